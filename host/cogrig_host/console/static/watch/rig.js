// One rig's page.

import { call, path, poll, Unreachable } from "../api.js";
import { card, fill, h, notice, problemLine, redraw } from "../dom.js";
import { changeNotice } from "../setup/page.js";
import { percent, plain } from "../format.js";
import { calibrationsCard } from "./calibrations.js";
import { headMap } from "./electrodes.js";
import { historyCards } from "./history.js";
import { messageCard } from "./message.js";
import { alertChips, gauge, inputChip, outdated, rigFacts, wearerText } from "./status.js";
import { timingReport } from "./timing.js";
import { tracesCard } from "./traces.js";

function notes(rig) {
  if (rig.state !== "online") return null;
  const { baseline, context } = rig;
  const why = baseline?.reason ? ` (${plain(baseline.reason)})` : "";
  return [
    ["trying", "rolled_back"].includes(rig.setup?.change?.state) && changeNotice(rig),
    baseline?.state === "taking" && notice("warn small", `Taking a baseline, ${percent(baseline.progress ?? 0)} done${why}. The wearer should rest.`),
    baseline?.state === "due" && notice("warn small", `A new baseline is due${why}.`),
    rig.alerts.filter((each) => each.kind === "falling_behind").map((each) => notice("warn small", each.detail)),
    rig.sees_movement === false &&
      notice("warn small", "The rig cannot see movement, so walking may read as mental load. Add or reconnect an accelerometer, or keep the wearer seated."),
    context && h("p", { class: "faint small" }, `The wearer is ${plain(context)}.`),
    rig.sensors.filter((each) => each.detail).map((each) => notice("warn small", `${each.name}: ${each.detail}`)),
  ];
}

export function rigPage({ node, signal }) {
  const [who, now, head, timing] = ["row grow", "now", "stack tight", "stack"].map((name) => h("div", { class: name }));
  const [history, message, calibrations] = [historyCards(node, signal), messageCard(node), calibrationsCard(node)];
  const problem = problemLine();
  const calibrate = h("a", { class: "button primary", href: `#/rigs/${path(node, "calibrate")}` }, "Calibrate");
  const sensors = h("a", { class: "button", href: `#/rigs/${path(node, "sensors")}` }, "Sensors");
  const details = h("div", { class: "stack details" }, tracesCard(node, signal), card("Timing", timing));
  const columns = h(
    "div",
    { class: "columns" },
    h("div", { class: "stack" }, card(null, now), history.plots, details),
    h("div", { class: "stack" }, card("Electrodes", head), history.alerts, message.element, calibrations.element, history.exporting),
  );
  let rig = null;

  function draw() {
    fill(who, h("span", { class: "faint" }, rig.wearer && "worn by ", wearerText(rig)), inputChip(rig));
    fill(now, h("div", { class: "stack tight" }, gauge(rig), rig.alerts.length > 0 && h("div", { class: "row" }, alertChips(rig)), notes(rig)), rigFacts(rig));
    redraw(timing, [rig.timing, rig.cpu], () => timingReport(rig.timing, rig.cpu));
    redraw(head, rig.quality, () => headMap(rig.quality));
  }

  async function refresh() {
    const reply = await call("GET", path("rigs", node));
    rig = reply.rig;
    fill(problem);
    draw();
    calibrations.draw(rig, reply.sittings);
    await message.refresh();
  }

  poll(signal, () => 1000, refresh, (error) => {
    fill(problem, !(error instanceof Unreachable) && error.message);
    columns.hidden = calibrate.hidden = sensors.hidden = error.status === 404;
    if (rig) {
      rig = outdated(rig);
      draw();
    }
  });
  return [h("div", { class: "row" }, h("h1", null, node), who, sensors, calibrate), problem, columns];
}
