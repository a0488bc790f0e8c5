// Finished blocks stay in this browser's storage until the host has them.

import { call, path, Unreachable } from "../api.js";

const PREFIX = "cogrig-unsaved-v1/";

const keys = () => Object.keys(localStorage).filter((key) => key.startsWith(PREFIX));

const route = (sitting, block) => path("sittings", sitting, "blocks", block);

export const keep = (sitting, block, performance) => localStorage.setItem(PREFIX + route(sitting, block), JSON.stringify(performance));

export const isUnsaved = (sitting, block) => keys().includes(PREFIX + route(sitting, block));

/** Throws if the host is out of reach. A block that the host rejects for good is dropped, and its reason thrown. */
export async function saveAll() {
  for (const key of keys()) {
    const content = localStorage.getItem(key);
    if (content == null) continue;
    const drop = () => localStorage.getItem(key) === content && localStorage.removeItem(key);
    try {
      await call("PUT", key.slice(PREFIX.length), JSON.parse(content));
      drop();
    } catch (error) {
      if (!(error instanceof Unreachable) && [404, 413, 422].includes(error.status)) drop();
      if (error.status !== 404) throw error;
    }
  }
}
