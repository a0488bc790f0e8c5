// One run's plots and alerts, and its export.

import { call, download, path, poll, Unreachable } from "../api.js";
import { action, card, fill, h, problemLine, redraw } from "../dom.js";
import { date, plain, span, stopwatch, timeOfDay } from "../words.js";
import { linePlot } from "./plot.js";
import { alertText } from "./status.js";

const SPANS = [[120, "Last 2 min"], [900, "Last 15 min"], [3600, "Last hour"], [0, "Whole run"]];
const FORMATS = [["bdf", "CSV and BDF+"], ["edf", "CSV and EDF+"], ["csv", "CSV only"]];

const choice = (label, options, onchange) =>
  h("select", { "aria-label": label, onchange }, options.map(([value, text]) => h("option", { value }, text)));

function alertItem(alert, live) {
  const length = span((alert.end ?? alert.start) - alert.start);
  const ending = alert.end != null ? `for ${length}, then ${plain(alert.cleared)}` : live ? "still active" : "not cleared when last heard";
  return h(
    "li",
    null,
    h("strong", { class: alert.end == null && live ? "bad" : null }, alertText(alert)),
    h("p", { class: "faint small" }, `${timeOfDay(alert.time)} (${stopwatch(alert.start)} into the run), ${ending}`),
    alert.sees_movement === false && h("p", { class: "warn small" }, "The rig could not see movement, so this may have been physical effort."),
  );
}

export function historyCards(node, signal) {
  const [plots, alerts] = [h("div", { class: "stack" }), h("ul", { class: "list scrolling" })];
  const [problem, exportProblem] = [problemLine(), problemLine()];
  const [runs, spans] = [choice("Run", [], changed), choice("Time shown", SPANS, changed)];
  const format = choice("Format", FORMATS);
  format.className = "grow";
  let shown = null;

  function draw(history) {
    const shaded = history.alerts.map((alert) => ({ ...alert, end: alert.end ?? Math.max(history.newest, alert.start), text: alertText(alert) }));
    fill(plots, h("p", { class: "faint" }, "No readings yet."));
    const width = plots.clientWidth;
    if (history.plots.length) fill(plots, history.plots.map((plot, i) => linePlot(plot, history, i ? [] : shaded, width, i ? 96 : 170)));
    redraw(alerts, [history.alerts, history.live], () =>
      history.alerts.length ? history.alerts.toReversed().map((alert) => alertItem(alert, history.live)) : h("li", { class: "faint" }, "None in this run."),
    );
  }

  async function refresh() {
    const query = () => `run=${encodeURIComponent(runs.value)}&seconds=${spans.value}`;
    const asked = query();
    const history = await call("GET", `${path("rigs", node, "history")}?${asked}`);
    if (asked !== query()) return;
    const chosen = runs.value;
    redraw(runs, history.runs, () =>
      history.runs.map((each, i) => h("option", { value: i ? each.run : "" }, i ? date(each.started) : "Latest run")),
    );
    runs.value = chosen;
    runs.hidden = history.runs.length < 2;
    fill(problem);
    draw((shown = history));
  }

  function failed(error) {
    fill(problem, !(error instanceof Unreachable) && error.status !== 404 && error.message);
    if (shown) draw({ ...shown, live: false, plots: shown.plots.map((plot) => ({ ...plot, now: null, pace: "full" })) });
  }

  function changed() {
    refresh().catch(failed);
  }

  poll(signal, () => (spans.value === "120" ? 1000 : 5000), refresh, failed);
  const save = () => download(`${path("rigs", node, "export")}?run=${encodeURIComponent(shown?.run ?? "last")}&format=${format.value}`);
  return {
    plots: card(null, h("div", { class: "row spread" }, h("h2", null, "Readings"), h("div", { class: "row" }, runs, spans)), problem, plots),
    alerts: card("Alerts", alerts),
    exporting: card("Export this run", h("div", { class: "row" }, format, action("Download", "", exportProblem, save)), exportProblem),
  };
}
