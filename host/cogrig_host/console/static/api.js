// Talks to the host.

export class Unreachable extends Error {}

export class Refused extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

export const path = (...parts) => parts.map(encodeURIComponent).join("/");

export async function request(method, route, body, patience = 10_000) {
  let response;
  try {
    const content = body instanceof Blob ? body : JSON.stringify(body);
    response = await fetch(`api/${route}`, { method, body: content, signal: AbortSignal.timeout(patience) });
  } catch {
    throw new Unreachable("The host does not answer. Check that cogrig-host is running.");
  }
  if (!response.ok) throw new Refused(await response.text(), response.status);
  return response;
}

export const call = async (method, route, body) => (await request(method, route, body)).json();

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

export async function download(route) {
  const response = await request("GET", route, undefined, 600_000);
  const link = document.createElement("a");
  link.download = /filename="(.*)"/.exec(response.headers.get("content-disposition"))[1];
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
