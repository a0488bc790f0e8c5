// A run's plots, with one cursor and one zoom for all.

import { fill, h, select } from "../dom.js";
import { capital, plain, span, stopwatch, timeOfDay } from "../format.js";
import { alertText } from "../watch/status.js";
import { overlayKey } from "./overlays.js";
import { readingPlot } from "./reading_plot.js";

const SPANS = [[120, "Last 2 min"], [900, "Last 15 min"], [3600, "Last hour"], [0, "Whole run"]];
const SHORTEST_S = 10;
const CURSOR_STEPS = 100;
const HELP = "Drag across a plot to zoom. By keyboard, the arrows move the cursor, + and − zoom, and 0 resets.";
let made = 0;

/** `wanted()` gives the stretch to fetch: the last `seconds`, or so many from `start`. `changed` is called when that changes. */
export function runPlots(seconds, around, changed, signal) {
  const key = `run-${made++}`;
  const area = h("div", { class: "stack tight plots", tabindex: 0, role: "group", "aria-label": "Plots", "aria-describedby": `${key}-help`, onkeydown, ondblclick: reset, onblur: () => placeCursor(null) });
  const [readout, spoken] = [h("p", { class: "readout small" }), h("p", { class: "unseen", role: "status" })];
  const zoomed = h("option", { value: "zoomed", hidden: true });
  const spans = select(SPANS, { "aria-label": "Time shown", onchange: () => ((seconds = Number(spans.value)), reset()) });
  const button = (sign, label, onclick) => h("button", { type: "button", "aria-label": label, title: label, onclick }, sign);
  const buttons = [button("‹", "Earlier", () => pan(-0.5)), button("−", "Zoom out", () => scale(2)), button("+", "Zoom in", () => scale(0.5)), button("›", "Later", () => pan(0.5))];
  const empty = h("p", { class: "faint" }, "Loading…");
  const body = h("div", { class: "stack tight", hidden: true }, readout, area, overlayKey(), h("p", { class: "faint small", id: `${key}-help` }, HELP), spoken);
  let [history, plots, layout, shared, cursor] = [null, [], null, null, null];
  let zoom = around == null ? null : { start: Math.max(around - 120, 0), seconds: 360 };
  spans.append(zoomed);
  showSpan();

  const wall = (t) => history.clock.zero + t / history.clock.speed;
  const sampleTime = (unix) => (unix - history.clock.zero) * history.clock.speed;
  const view = () => (zoom ? { start: zoom.start, end: zoom.start + zoom.seconds } : history);

  function showSpan() {
    zoomed.hidden = !zoom;
    fill(zoomed, zoom && `Zoomed: ${span(zoom.seconds)}`);
    spans.value = zoom ? "zoomed" : seconds;
  }

  function setZoom(next) {
    zoom = next;
    showSpan();
    if (history) draw(history);
    changed();
  }

  function reset() {
    setZoom(null);
  }

  function zoomTo(start, length) {
    const whole = Math.max(Math.ceil(history.newest), SHORTEST_S);
    const shown = Math.min(Math.max(Math.round(length), SHORTEST_S), whole);
    setZoom({ start: Math.round(Math.min(Math.max(start - (shown - length) / 2, 0), whole - shown)), seconds: shown });
  }

  function pan(share) {
    if (!plots.length) return;
    const { start, end } = view();
    zoomTo(start + share * (end - start), end - start);
  }

  function scale(factor) {
    if (!plots.length) return;
    const { start, end } = view();
    const centre = cursor == null ? (start + Math.min(end, history.newest)) / 2 : sampleTime(cursor);
    zoomTo(centre - factor * (centre - start), factor * (end - start));
  }

  /** At a share of the width, or nowhere. */
  function placeCursor(share) {
    for (const { chart } of plots) chart.setCursor(share == null ? { left: -10, top: -10 } : { left: share * chart.over.clientWidth, top: 10 });
    fill(spoken, share != null && [readout.textContent, ...[...area.querySelectorAll("figcaption")].map((each) => each.innerText)].join(". "));
  }

  function moveCursor(steps) {
    const { start, end } = view();
    const share = cursor == null ? 0.5 : (sampleTime(cursor) - start) / (end - start) + steps / CURSOR_STEPS;
    if (share < -1e-3 || share > 1.001) pan(Math.sign(steps) / 10);
    placeCursor(Math.min(Math.max(share, 0), 1));
  }

  function onkeydown(event) {
    const steps = event.shiftKey ? 10 : 1;
    const act = {
      ArrowLeft: () => moveCursor(-steps),
      ArrowRight: () => moveCursor(steps),
      Home: () => placeCursor(0),
      End: () => placeCursor(1),
      Escape: () => placeCursor(null),
      "+": () => scale(0.5),
      "=": () => scale(0.5),
      "-": () => scale(2),
      0: reset,
    }[event.key];
    if (!act || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    act();
  }

  function describe(time) {
    cursor = time;
    const { start, end } = view();
    if (time == null) {
      const times = new Intl.DateTimeFormat([], { dateStyle: "medium", timeStyle: "medium" }).formatRange(1000 * wall(start), 1000 * wall(end));
      return fill(readout, h("span", { class: "faint" }, times, history.step > 1.5 && ` · a reading every ${span(history.step)}; zoom in for all`));
    }
    const near = (wall(end) - wall(start)) / CURSOR_STEPS / 2;
    const stretches = [...shared.alerts, ...shared.moving].filter((each) => each.start <= time && time <= each.end).map((each) => each.text);
    const markers = shared.markers.filter((each) => Math.abs(each.t - time) <= near).slice(0, 2).map((each) => `Marker: ${each.text}`);
    fill(readout, h("strong", null, timeOfDay(time)), ` (${stopwatch(sampleTime(time))} into the run)`, [...stretches, ...markers].map((text) => ` · ${text}`));
  }

  function clear() {
    plots.forEach(({ chart }) => chart.destroy());
    fill(area);
  }

  function draw(next) {
    if (signal.aborted) return;
    history = next;
    [body.hidden, empty.hidden] = [!history.plots.length, history.plots.length > 0];
    fill(empty, "No readings yet.");
    const needed = JSON.stringify(history.plots.map((plot) => [plot.title, Object.keys(plot.lines)]));
    if (needed !== layout) {
      clear();
      const onZoom = (from, to) => zoomTo(sampleTime(from), sampleTime(to) - sampleTime(from));
      [plots, layout, cursor] = [history.plots.map((plot, i) => readingPlot(area, plot, { isFirst: !i, key, onCursor: describe, onZoom })), needed, null];
    }
    if (!plots.length) return;
    const inWallTime = (each, text) => ({ kind: each.kind, text, start: wall(each.start), end: wall(each.end ?? Math.max(history.newest, each.start)) });
    shared = {
      alerts: history.alerts.map((each) => inWallTime(each, alertText(each))),
      moving: history.moving.map((each) => inWallTime(each, capital(plain(each.text)))),
      markers: history.markers.map((each) => ({ ...each, t: wall(each.t) })),
    };
    plots.forEach((plot, i) => plot.update(history.plots[i], view(), wall, shared));
    describe(cursor);
  }

  signal.addEventListener("abort", clear);
  return { draw, wanted: () => zoom ?? { seconds }, controls: h("div", { class: "row plot-controls" }, spans, h("div", { class: "joined" }, buttons)), element: [empty, body] };
}
