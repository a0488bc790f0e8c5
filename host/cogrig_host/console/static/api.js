// Talks to the host.

export class Unreachable extends Error {}

export class Refused extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

export const path = (...parts) => parts.map(encodeURIComponent).join("/");

/** A wearer's name may hold anything, so it goes into a query and never into a path. */
export const query = (values) => `?${new URLSearchParams(Object.entries(values).filter(([, value]) => value != null && value !== ""))}`;

const NO_ANSWER = "The host does not answer. Check that cogrig-host is running.";

export async function request(method, route, body, patience = 10_000) {
  let response;
  try {
    const content = body instanceof Blob ? body : JSON.stringify(body);
    response = await fetch(`api/${route}`, { method, body: content, signal: AbortSignal.timeout(patience) });
  } catch {
    throw new Unreachable(NO_ANSWER);
  }
  if (!response.ok) throw new Refused(await response.text(), response.status);
  return response;
}

export const call = async (method, route, body, patience) => (await request(method, route, body, patience)).json();

/** In milliseconds, for what the host may take long over. */
export const LONG = 600_000;

/** Unlike fetch, XMLHttpRequest tells how far it has come. `progress` gets that as a share. */
export const upload = (route, blob, progress, signal) =>
  new Promise((resolve, reject) => {
    const sending = new XMLHttpRequest();
    sending.open("POST", `api/${route}`);
    sending.upload.onprogress = (event) => progress(event.loaded / (event.total || 1));
    sending.onload = () => (sending.status === 200 ? resolve(JSON.parse(sending.responseText)) : reject(new Refused(sending.responseText, sending.status)));
    sending.onerror = sending.onabort = () => reject(new Unreachable(NO_ANSWER));
    signal.addEventListener("abort", () => sending.abort());
    sending.send(blob);
  });

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Run `step` until `signal` aborts, `ms()` after each end. */
export async function poll(signal, ms, step, failed) {
  while (!signal.aborted) {
    let failure = null;
    try {
      await step();
    } catch (error) {
      failure = error;
    }
    if (signal.aborted) return;
    document.getElementById("link-lost").hidden = !(failure instanceof Unreachable);
    if (failure) failed(failure);
    await sleep(ms());
  }
}

export function saveFile(name, blob) {
  const link = Object.assign(document.createElement("a"), { download: name, href: URL.createObjectURL(blob) });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

export async function download(route) {
  const response = await request("GET", route, undefined, LONG);
  saveFile(/filename="(.*)"/.exec(response.headers.get("content-disposition"))[1], await response.blob());
}
