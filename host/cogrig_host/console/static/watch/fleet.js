// All rigs at a glance.

import { call, path, poll, Unreachable } from "../api.js";
import { card, fill, h, problemLine, redraw } from "../dom.js";
import { count } from "../format.js";
import { rigLink } from "../links.js";
import { enrollDialog } from "../manage/enroll.js";
import { alertChips, condition, gauge, handoverText, inputChip, needsSensors, outdated, rigFacts, wearerText } from "./status.js";

const MANY = 7; // From so many rigs on, some are out of sight.
const MOST_NAMED = 12;
const inOrder = new Intl.Collator([], { numeric: true }).compare;

const needsAttention = (rig) => rig.alerts.length > 0 || Boolean(rig.conflict) || condition(rig).score == null;

const firstSteps = () =>
  card(
    "No rigs yet",
    h("p", { class: "faint" }, "A rig shows here as soon as it is enrolled."),
    h(
      "ol",
      { class: "stack tight numbered" },
      h("li", null, "Let rigs reach this host: ", h("code", { class: "command" }, "cogrig-host serve --listen 0.0.0.0")),
      h("li", null, "Press Enroll a rig, or run ", h("code", { class: "command" }, "cogrig-host enroll rig-1 --wearer NAME")),
      h("li", null, "Copy rig-1.toml to the Pi, and start it: ", h("code", { class: "command" }, "cogrig run --config rig-1.toml --wait-for-sensors")),
      h("li", null, "Press its tile here, and choose its sensors."),
    ),
    h("p", { class: "faint" }, "To look around without hardware, run ", h("code", { class: "command" }, "cogrig-host demo --duration 900")),
  );

const retiredRigs = (nodes) =>
  nodes.length > 0 && h("details", null, h("summary", { class: "small" }, count(nodes.length, "retired rig")), h("div", { class: "row links" }, nodes.map(rigLink)));

const tile = (rig) => [
  h(
    "div",
    { class: "row spread" },
    h("div", null, h("h2", null, rig.node), h("p", { class: "faint" }, wearerText(rig))),
    inputChip(rig),
  ),
  gauge(rig),
  rig.alerts.length > 0 && h("div", { class: "row" }, alertChips(rig)),
  rig.handover && h("p", { class: "notice warn small" }, handoverText(rig)),
  rig.conflict && h("p", { class: "notice warn" }, rig.conflict),
  rig.lost_messages > 0 && h("p", { class: "notice warn" }, `${count(rig.lost_messages, "message")} lost to a damaged outbox`),
  rigFacts(rig),
];

function summary(rigs) {
  const number = (...kinds) => rigs.filter((rig) => kinds.includes(condition(rig).kind)).length;
  const alerted = rigs.filter((rig) => rig.alerts.length).length;
  return [
    h("span", { class: "chip faint" }, `${number("low", "high")} of ${count(rigs.length, "rig")} reading`),
    alerted > 0 && h("strong", { class: "chip bad" }, `${alerted} with alerts`),
    ["unknown", "stale", "offline"].map((kind) => number(kind) > 0 && h("span", { class: "chip warn" }, `${number(kind)} ${kind}`)),
  ];
}

const alertLinks = (nodes) =>
  nodes.length > 0 &&
  h(
    "p",
    { class: "notice bad row" },
    h("strong", null, "! Alerts on"),
    nodes.slice(0, MOST_NAMED).map(rigLink),
    nodes.length > MOST_NAMED && `and ${nodes.length - MOST_NAMED} more`,
  );

export function fleetPage({ signal }) {
  const [grid, totals, empty, alerted] = ["rigs", "row grow", "stack", "stack"].map((name) => h("div", { class: name }));
  const search = h("input", { type: "search", placeholder: "Find a rig or wearer", "aria-label": "Find a rig or wearer", oninput: draw });
  const attention = h("input", { type: "checkbox", onchange: draw });
  const filters = h("div", { class: "row", hidden: true }, h("label", { class: "row" }, attention, "Needs attention"), search);
  const [problem, tiles] = [problemLine(), new Map()];
  const [enroll, retired] = [h("button", { class: "primary", onclick: enrollDialog }, "Enroll a rig"), h("div", { class: "stack" })];
  let rigs = null;

  function draw() {
    if (!rigs) return;
    const wanted = search.value.trim().toLowerCase();
    const links = rigs.map((rig) => {
      if (!tiles.has(rig.node)) tiles.set(rig.node, h("a", { "data-key": rig.node }));
      const link = tiles.get(rig.node);
      link.href = `#/rigs/${path(rig.node)}${needsSensors(rig) ? "/sensors" : ""}`;
      link.className = `card stack tight rig ${condition(rig).kind} ${rig.alerts.length ? "alerted" : ""}`;
      link.hidden = !`${rig.node} ${rig.wearer ?? ""}`.toLowerCase().includes(wanted) || (attention.checked && !needsAttention(rig));
      return link.hidden ? link : fill(link, tile(rig));
    });
    redraw(grid, rigs.map((rig) => rig.node), () => links);
    fill(totals, rigs.length > 0 && summary(rigs));
    const none = rigs.length > 0 && links.every((link) => link.hidden);
    redraw(empty, [rigs.length, none], () => (rigs.length ? none && h("p", { class: "faint" }, "No rig matches.") : firstSteps()));
    filters.hidden = rigs.length < MANY;
    const named = filters.hidden ? [] : rigs.filter((rig) => rig.alerts.length).map((rig) => rig.node);
    redraw(alerted, named, () => alertLinks(named));
  }

  async function refresh() {
    const known = rigs?.length;
    rigs = (await call("GET", "rigs")).sort((a, b) => inOrder(a.node, b.node));
    fill(problem);
    draw();
    if (rigs.length === known) return;
    const nodes = await call("GET", "retired-rigs");
    redraw(retired, nodes, () => retiredRigs(nodes));
  }

  poll(signal, () => 1000, refresh, (error) => {
    rigs = rigs?.map(outdated);
    fill(problem, !(error instanceof Unreachable) && error.message);
    draw();
  });
  return [h("div", { class: "row" }, h("h1", null, "Rigs"), totals, filters, enroll), problem, alerted, empty, grid, retired];
}
