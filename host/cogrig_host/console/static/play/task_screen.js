// The dark, full-page surface that the wearer sees.

import { fill, h } from "../dom.js";

/** The block was given up. Without a message, somebody chose that. */
export class Stopped extends Error {}

export class TaskScreen {
  #ending = new AbortController();
  #awake;

  /** It stops on Escape, on its Stop button, and when `signal` aborts. */
  constructor(signal) {
    this.signal = AbortSignal.any([signal, this.#ending.signal]);
    this.body = h("div", { class: "scene" });
    const stop = h("button", { class: "stop", tabindex: -1, onclick: () => this.#ending.abort() }, "Stop (Esc)");
    this.element = h("dialog", { class: "stage", "aria-label": "Task", tabindex: -1, onclose: () => this.#ending.abort() }, this.body, stop);
    document.body.append(this.element);
    this.element.showModal();
    // Nobody touches the computer during a rest, and a screen that sleeps would lose the block.
    this.#awake = navigator.wakeLock?.request().catch(() => null);
  }

  show(...children) {
    fill(this.body, children);
    this.element.focus();
  }

  tell(text) {
    this.show(h("p", { class: "aside" }, text));
  }

  /** A promise that `begin` settles, unless the stage stops first. Its `signal` aborts at either end. */
  until(begin) {
    const over = new AbortController();
    return new Promise((resolve, reject) => {
      if (this.signal.aborted) throw new Stopped();
      this.signal.addEventListener("abort", () => reject(new Stopped()), { signal: over.signal });
      begin(resolve, reject, over.signal);
    }).finally(() => over.abort());
  }

  /** Enter takes the first choice. Space does not, since the wearer may still be pressing it for a task. */
  ask(heading, title, text, choices) {
    return this.until((resolve, _, signal) => {
      const buttons = choices.map((choice, i) => h("button", { class: i ? null : "primary", onclick: () => resolve(choice) }, choice));
      const hint = h("p", { class: "aside" }, `Enter: ${choices[0].toLowerCase()}`);
      this.show(h("div", { class: "words" }, h("p", { class: "aside" }, heading), h("h1", null, title), h("p", null, text), h("div", { class: "row centred" }, buttons), hint));
      const onEnter = (event) => event.key === "Enter" && !event.repeat && !buttons.includes(event.target) && resolve(choices[0]);
      addEventListener("keydown", onEnter, { signal });
    });
  }

  close() {
    this.#ending.abort();
    this.element.remove();
    this.#awake?.then((lock) => lock?.release());
  }
}
