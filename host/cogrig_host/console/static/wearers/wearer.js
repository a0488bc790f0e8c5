// One wearer's page: their days, runs, calibrations, false alerts and settings.

import { call, poll, query, Unreachable } from "../api.js";
import { action, card, fill, h, hint, problemLine, redraw } from "../dom.js";
import { count, date, dayText, megabytes, percent, span } from "../format.js";
import { rigLink, runHref, wearerHref } from "../links.js";
import { exportControls } from "../manage/export.js";
import { forgetDialog } from "../manage/forget.js";
import { assignDialog, commandOutcomes, keepCalibrationDialog, sensitivityDialog } from "./dialogs.js";
import { whereabouts } from "./list.js";
import { jobItem, recordingDialog, trainingDialog } from "./recordings.js";

const DAYS_SHOWN = 10;
const RUNS_STALE_MS = 30_000;

const orNone = (items, text) => (items.length ? items : h("li", { class: "faint" }, text));

const runItem = (run) =>
  h(
    "li",
    { class: "row spread", "data-key": run.run },
    h("a", { href: runHref(run.node, run.run) }, date(run.started)),
    h("span", { class: "faint small" }, rigLink(run.node), ` · ${span(run.length)} · ${run.raw_bytes ? `${megabytes(run.raw_bytes)} of signal` : "no signal"}`),
  );

const calibrationItem = ({ id, method, montage, source, node, added, rolled_back }) =>
  h(
    "li",
    null,
    h("div", { class: "row" }, h("strong", null, method), h("code", null, id), rolled_back && h("span", { class: "chip warn" }, "rolled back")),
    hint([source, node && `on ${node}`].filter(Boolean).join(" "), added && `, ${date(added)}`, montage?.length > 0 && ` · ${montage.join(" ")}`),
  );

const falseAlerts = (wearer, found) => [
  found?.alerts
    ? [
        h("p", null, h("span", { class: "figure" }, percent(found.share)), ` ${found.wrong} of ${count(found.alerts, "alert")}`),
        hint(found.per_hour != null && `${found.per_hour.toFixed(2)} an hour, over ${span(3600 * found.hours)} in the last 30 days. `, "An alert that nobody marked counts as right."),
      ]
    : h("p", { class: "faint" }, "No alert about their load in the last 30 days."),
  h("a", { class: "small", href: `#/alerts${query({ wearer })}` }, "Their alerts"),
];

export function wearerPage({ wearer, signal }) {
  const [where, outcome, jobList, dayList, wrong, settings] = ["grow", "stack tight", "stack", "days", "stack tight", "row spread"].map((name) => h("div", { class: name }));
  const [runList, calibrations, problem, failure] = [h("ul", { class: "list scrolling" }), h("ul", { class: "list" }), problemLine(), problemLine()];
  const tell = (commands) => fill(outcome, commandOutcomes(commands, signal));
  const button = (label, tone, open) => action(label, tone, problem, () => open().then(() => signal.aborted || refresh()));
  const withSignal = () => runs.filter((run) => run.raw_bytes);
  let [view, runs, runsAt, runsFor, isWorking] = [null, [], 0, null, false];

  async function train() {
    if (!withSignal().length) throw new Error("The host has no raw signal of this wearer. Upload a recording first.");
    await trainingDialog(wearer, withSignal());
  }

  async function forget() {
    if (await forgetDialog({ wearer })) location.hash = "#/wearers";
  }

  const assign = button("Assign a rig…", "primary", () => assignDialog({ wearer }, (node, command) => tell({ [node]: command })));
  const columns = h(
    "div",
    { class: "columns", hidden: true },
    h(
      "div",
      { class: "stack" },
      card("Days", dayList),
      card("Runs and recordings", runList, h("div", { class: "row" }, button("Upload a recording…", "", () => recordingDialog(wearer, withSignal())), button("Train on recordings…", "", train))),
      card("Calibrations", calibrations, h("div", null, button("Upload a calibration…", "", () => keepCalibrationDialog(view, tell)))),
    ),
    h(
      "div",
      { class: "stack" },
      card("False alerts", wrong),
      card("Settings", settings),
      card("Their data", exportControls((format) => `export${query({ wearer, format })}`, "Export all"), h("div", null, action("Forget this wearer…", "danger", problem, forget))),
    ),
  );

  async function refreshRuns(key) {
    if (key === runsFor && performance.now() - runsAt < RUNS_STALE_MS) return;
    const reply = await call("GET", `wearer/runs${query({ wearer })}`);
    [runs, runsAt, runsFor] = [reply.runs, performance.now(), key];
    const days = reply.days.slice(0, DAYS_SHOWN);
    redraw(runList, runs, () => orNone(runs.map(runItem), "None yet."));
    redraw(dayList, days, () => (days.length ? days.map((day) => h("a", { class: "button", href: wearerHref(wearer, "days", day) }, dayText(day))) : h("p", { class: "faint" }, "None yet.")));
  }

  async function refresh() {
    const jobs = await call("GET", `jobs${query({ wearer })}`);
    isWorking = jobs.some((job) => job.running);
    const keep = (job) => keepCalibrationDialog(view, tell, job);
    redraw(jobList, jobs, () => jobs.length > 0 && card("Work on recordings", jobs.map((job) => jobItem(job, problem, refresh, keep))));
    // A wearer whose first recording is still being read is not known yet.
    view = await call("GET", `wearer${query({ wearer })}`).catch((error) => (error.status === 404 && jobs.length ? null : Promise.reject(error)));
    fill(failure);
    columns.hidden = assign.hidden = !view;
    if (!view) return;
    redraw(where, [view.nodes, view.awaited_nodes, view.nodes.length || view.last_worn], () => whereabouts(view));
    redraw(calibrations, view.calibrations, () => orNone(view.calibrations.map(calibrationItem), "None, so the shipped model serves. Calibrate from their rig's page."));
    redraw(wrong, view.false_alerts, () => falseAlerts(wearer, view.false_alerts));
    redraw(settings, view.sensitivity, () => [
      h("span", null, "Alert sensitivity: ", h("strong", null, view.sensitivity ?? "the rig's own")),
      button("Change…", "compact", () => sensitivityDialog(wearer, tell)),
    ]);
    await refreshRuns(JSON.stringify([view.runs, isWorking]));
  }

  poll(signal, () => (isWorking ? 1000 : 2500), refresh, (error) => {
    fill(failure, !(error instanceof Unreachable) && error.message);
    if (error.status === 404) columns.hidden = assign.hidden = true;
  });
  return [h("div", { class: "row" }, h("h1", null, h("bdi", null, wearer)), where, assign), failure, problem, outcome, jobList, columns];
}
