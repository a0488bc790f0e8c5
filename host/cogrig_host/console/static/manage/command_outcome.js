// What has become of a command that this page gave.

import { call, path, poll } from "../api.js";
import { h, notice, redraw } from "../dom.js";

/** It asks until the rig has answered, or `signal` aborts. `remedy` follows a refusal. */
export function commandOutcome(node, command, signal, remedy = "") {
  const [element, answered] = [h("div", { role: "status" }), new AbortController()];
  const draw = ({ state, detail }) =>
    redraw(element, state, () =>
      state === "queued" ? notice("warn small", `… Waiting for ${node}. If it is offline, this is done when it returns.`)
      : state === "done" ? notice("good small", `✓ ${node}: ${detail}`)
      : notice("bad small", `✕ ${node} refused it. ${detail} ${remedy}`),
    );
  const refresh = async () => {
    const result = await call("GET", path("commands", command));
    draw(result);
    if (result.state !== "queued") answered.abort();
  };
  draw({ state: "queued" });
  poll(AbortSignal.any([signal, answered.signal]), () => 700, refresh, () => {});
  return element;
}
