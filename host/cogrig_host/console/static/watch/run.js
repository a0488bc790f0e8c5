// One run's page, under the name of the wearer whose run it was.

import { h, notice, redraw } from "../dom.js";
import { date, span } from "../format.js";
import { rigLink, wearerLink } from "../links.js";
import { historyCards } from "./history.js";

export function runPage({ node, run, t, signal }) {
  const [title, who, missing] = [h("h1", null, "Run"), h("p", { class: "faint" }), h("div", { class: "stack" })];
  const cards = historyCards({ node, run, around: t && Number(t), signal }, (history) => {
    const { wearer, started, uploaded, live } = history;
    columns.hidden = !history.run;
    redraw(missing, history.run, () => !history.run && notice("warn", `The host has no such run of ${node}.`));
    if (!history.run) return;
    redraw(title, started, () => `${uploaded ? "Recording" : "Run"} of ${date(started ?? 0)}`);
    const length = live ? "still running" : span(history.newest);
    redraw(who, [wearer, length], () => [wearer ? ["Worn by ", wearerLink(wearer)] : "No wearer named", " · ", rigLink(node), ` · ${length}`]);
  });
  const columns = h("div", { class: "columns" }, h("div", { class: "stack" }, cards.plots), h("div", { class: "stack" }, cards.alerts, cards.exporting));
  return [h("div", null, title, who), missing, columns];
}
