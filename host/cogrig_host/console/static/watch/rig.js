// One rig's page.

import { call, path, poll, query, Unreachable } from "../api.js";
import { action, card, fill, h, notice, problemLine, redraw } from "../dom.js";
import { changeNotice } from "../setup/page.js";
import { date, percent, plain } from "../format.js";
import { rigHref, runHref, wearerLink } from "../links.js";
import { enrollAgainDialog, retireDialog } from "../manage/enroll.js";
import { exportControls } from "../manage/export.js";
import { forgetDialog } from "../manage/forget.js";
import { calibrationsCard } from "./calibrations.js";
import { headMap } from "./electrodes.js";
import { historyCards } from "./history.js";
import { messageCard } from "./message.js";
import { alertChips, gauge, inputChip, outdated, rigFacts, wearerText } from "./status.js";
import { timingReport } from "./timing.js";
import { tracesCard } from "./traces.js";
import { wearerCard } from "./wearer_card.js";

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

const runItem = (node, { run, started, wearer }) =>
  h("li", { "data-key": run }, h("a", { href: runHref(node, run) }, date(started)), h("span", { class: "faint" }, " ", h("bdi", null, wearer ?? "no wearer named")));

function manageCard(node) {
  const problem = problemLine();
  const buttons = h("div", { class: "row" });
  const forget = action("Forget its data…", "danger", problem, () => forgetDialog({ node }));
  const draw = (isRetired) =>
    redraw(buttons, isRetired, () => [
      action(isRetired ? "Enroll again…" : "Get its file…", "", problem, () => enrollAgainDialog(node, isRetired)),
      !isRetired && action("Retire…", "danger", problem, () => retireDialog(node)),
      forget,
    ]);
  return { draw, element: card("This rig", exportControls((format) => `export${query({ node, format })}`, "Export all"), buttons, problem) };
}

export function rigPage({ node, signal }) {
  const [who, now, head, timing] = ["row grow", "now", "stack tight", "stack"].map((name) => h("div", { class: name }));
  const runs = h("ul", { class: "list small scrolling" });
  const history = historyCards({ node, signal }, (reply) =>
    redraw(runs, reply.runs, () => (reply.runs.length ? reply.runs.map((run) => runItem(node, run)) : h("li", { class: "faint" }, "None yet."))),
  );
  const [message, calibrations, wearing, manage] = [messageCard(node), calibrationsCard(node, signal), wearerCard(node, signal), manageCard(node)];
  const problem = problemLine();
  const calibrate = h("a", { class: "button primary", href: rigHref(node, "calibrate") }, "Calibrate");
  const buttons = h("div", { class: "row" }, h("a", { class: "button", href: rigHref(node, "sensors") }, "Sensors"), calibrate);
  const details = h("div", { class: "stack details" }, tracesCard(node, signal), card("Timing", timing), h("div", { class: "pair" }, card("Runs", runs), h("div", { class: "stack" }, history.exporting, manage.element)));
  const columns = h(
    "div",
    { class: "columns with-details" },
    h("div", { class: "stack" }, card(null, now), history.plots),
    h("div", { class: "stack side" }, wearing.element, card("Electrodes", head), history.alerts, message.element, calibrations.element),
    details,
  );
  let rig = null;

  function draw() {
    redraw(who, [rig.wearer, rig.run, rig.input], () => [h("span", { class: "faint" }, rig.wearer ? ["worn by ", wearerLink(rig.wearer)] : wearerText(rig)), inputChip(rig)]);
    fill(now, h("div", { class: "stack tight" }, gauge(rig), rig.alerts.length > 0 && h("div", { class: "row" }, alertChips(rig)), notes(rig)), rigFacts(rig));
    redraw(timing, [rig.timing, rig.cpu], () => timingReport(rig.timing, rig.cpu));
    redraw(head, rig.quality, () => headMap(rig.quality));
    wearing.draw(rig);
    manage.draw(rig.state === "retired");
    for (const part of [buttons, wearing.element, message.element, calibrations.element]) part.hidden = rig.state === "retired";
  }

  async function refresh() {
    const reply = await call("GET", path("rigs", node));
    rig = reply.rig;
    fill(problem);
    columns.hidden = false;
    draw();
    calibrations.draw(rig, reply.sittings);
    await message.refresh();
  }

  poll(signal, () => 1000, refresh, (error) => {
    fill(problem, !(error instanceof Unreachable) && error.message);
    if (rig) {
      rig = outdated(rig);
      draw();
    }
    if (error.status === 404) columns.hidden = buttons.hidden = true;
  });
  return [h("div", { class: "row" }, h("h1", null, node), who, buttons), problem, columns];
}
