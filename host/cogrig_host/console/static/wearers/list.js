// All wearers, each with their rig and their false alerts.

import { call, poll, Unreachable } from "../api.js";
import { action, card, fill, h, hint, problemLine, redraw } from "../dom.js";
import { count, date, percent } from "../format.js";
import { rigLink, wearerLink } from "../links.js";
import { assignDialog, commandOutcomes } from "./dialogs.js";
import { recordingDialog } from "./recordings.js";

const MANY = 8;

export function whereabouts({ nodes, awaited_nodes, last_worn }) {
  const rigs = (list) => list.map((node, i) => [i > 0 && ", ", rigLink(node)]);
  return [
    nodes.length > 0 ? ["On ", rigs(nodes)] : h("span", { class: "faint" }, last_worn ? `Last worn ${date(last_worn)}` : "Has worn no rig yet"),
    awaited_nodes.length > 0 && h("span", { class: "warn" }, " … waiting for ", rigs(awaited_nodes)),
  ];
}

const falseAlertText = (found) => (found?.alerts ? `${found.wrong} of ${count(found.alerts, "alert")} false (${percent(found.share)})` : "No alerts in 30 days");

const row = (wearer) =>
  h(
    "li",
    { class: "wearer-row", "data-key": wearer.name },
    h("strong", null, wearerLink(wearer.name)),
    h("span", { class: "small" }, whereabouts(wearer)),
    h("span", { class: "small faint" }, `${count(wearer.runs, "run")}, ${wearer.calibrations.length ? "calibrated" : "not calibrated"}`),
    h("span", { class: "small" }, falseAlertText(wearer.false_alerts)),
  );

export function wearersPage({ signal }) {
  const [list, outcome, problem, failure] = [h("ul", { class: "list" }), h("div", { class: "stack" }), problemLine(), problemLine()];
  const search = h("input", { type: "search", placeholder: "Find a wearer", "aria-label": "Find a wearer", hidden: true, oninput: draw });
  let wearers = [];

  function draw() {
    const shown = wearers.filter((each) => each.name.toLowerCase().includes(search.value.trim().toLowerCase()));
    const none = wearers.length ? "No wearer matches." : "No wearers yet. Assign one to a rig, or upload a recording of one.";
    search.hidden = wearers.length < MANY && !search.value;
    redraw(list, [shown, none], () => (shown.length ? shown.map(row) : h("li", { class: "faint" }, none)));
  }

  async function refresh() {
    wearers = await call("GET", "wearers");
    fill(failure);
    draw();
  }

  poll(signal, () => 3000, refresh, (error) => fill(failure, !(error instanceof Unreachable) && error.message));
  const assign = () => assignDialog({}, (node, command) => fill(outcome, commandOutcomes({ [node]: command }, signal))).then(refresh);
  return [
    h("div", { class: "row" }, h("h1", { class: "grow" }, "Wearers"), search, action("Upload a recording…", "", problem, () => recordingDialog(null, [])), action("Assign a wearer…", "primary", problem, assign)),
    problem,
    failure,
    outcome,
    card(null, list),
    hint("False alerts are those of the last 30 days that the wearer or an operator marked as wrong."),
  ];
}
