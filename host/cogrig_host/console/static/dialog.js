// Modal forms. They are outside the page's polled parts, so no refresh can wipe them.

import { fill, h, problemLine, whileBusy } from "./dom.js";

/**
 * `submit` runs when the form is sent, and gets a signal that aborts when the dialog closes. If it throws, the form
 * stays and shows why. If it gives content, that replaces the form. Resolves to whether it was sent.
 */
export function openDialog({ title, content, label, tone = "primary", submit = () => {} }) {
  const [problem, closed, opener] = [problemLine(), new AbortController(), document.activeElement];
  const closeButton = (text) => h("button", { type: "button", onclick: () => dialog.close() }, text);
  const [send, cancel] = [h("button", { class: tone }, label), closeButton("Cancel")];
  const heading = h("h2", { id: "dialog-title" }, title);
  let sent = false;

  async function run() {
    const outcome = await submit(closed.signal);
    sent = true;
    if (!outcome) return dialog.close();
    const close = closeButton("Close");
    fill(form, heading, h("div", { class: "stack", role: "status" }, outcome), h("div", { class: "row last" }, close));
    close.focus();
  }

  const onsubmit = (event) => {
    event.preventDefault();
    whileBusy(send, problem, run);
  };
  const form = h("form", { class: "stack", onsubmit }, heading, content, problem, h("div", { class: "row last" }, cancel, send));
  const dialog = h("dialog", { class: "card modal", "aria-labelledby": heading.id }, form);
  document.body.append(dialog);
  dialog.showModal();
  addEventListener("hashchange", () => dialog.close(), { signal: closed.signal });
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => {
      closed.abort();
      dialog.remove();
      if (!opener.isConnected) document.querySelector("main").focus({ preventScroll: true });
      resolve(sent);
    }),
  );
}

export const confirmed = (title, text, label, tone = "danger") => openDialog({ title, content: h("p", null, text), label, tone });
