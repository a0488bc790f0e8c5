// One type of reading over wall-clock time. Its caption has the values under the cursor, or else the present ones.

import { fill, h, svg } from "../dom.js";
import { plain } from "../format.js";
import { paceChip } from "../watch/status.js";
import { axis, colour, mountChart, sharedCursor, withGaps } from "./canvas.js";
import { drawOverlays } from "./overlays.js";

const LINES = [["accent", []], ["warn", [6, 5]], ["good", [2, 4]]];

function clockLabels(_chart, splits, _axis, _space, step) {
  const day = { month: "short", day: "numeric" };
  const time = { hour: "numeric", minute: "2-digit", second: step < 60 ? "2-digit" : undefined, fractionalSecondDigits: step < 1 ? 2 : undefined };
  const format = new Intl.DateTimeFormat([], step < 86400 ? time : day);
  return splits.map((unix) => format.format(1000 * unix));
}

/** A reading between two unknown ones has no line, so it gets a dot. */
const lonePoints = (chart, series) => chart.data[series].flatMap((value, i, all) => (value != null && all[i - 1] == null && all[i + 1] == null ? [i] : []));

/** `onCursor` gets the time under the cursor or null, and `onZoom` the two ends of a drag. */
export function readingPlot(parent, plot, { isFirst, key, onCursor, onZoom }) {
  const names = Object.keys(plot.lines);
  const [values, area] = [h("span", { class: "row small values" }), h("div", { class: "chart", role: "img", "aria-label": `${plot.title} over time` })];
  const caption = h("figcaption", { class: "row spread" }, h("h3", null, plot.title, h("span", { class: "faint small" }, ` ${plot.unit}`)), values);
  parent.append(h("figure", { class: "plot" }, caption, area));
  let [overlays, range, reach] = [null, [0, 1], 0];

  const number = (value) => (value == null ? "" : ` ${plot.limits ? value.toFixed(2) : Number(value.toPrecision(3))}`);
  const legend = (valueOf) =>
    names.map((name, i) =>
      h("span", null, names.length > 1 && [svg("svg", { width: 26, height: 8, "aria-hidden": "true" }, svg("path", { class: `line line${i}`, d: "M1 4H21" })), plain(name)], h("strong", null, number(valueOf(name, i)))),
    );
  const unknown = (reason) => h("span", { class: "warn" }, `Unknown: ${plain(reason)}`);
  const cursorTime = () => (chart.cursor.left >= 0 ? chart.posToVal(chart.cursor.left, "x") : null);

  function showValues() {
    const [time, { now }, { idx }] = [cursorTime(), plot, chart.cursor];
    if (time != null) {
      const stretch = overlays.unknown.find((each) => each.start <= time && time < each.end);
      const isNear = Math.abs(chart.data[0][idx] - time) <= reach;
      return fill(values, stretch ? unknown(stretch.text) : isNear ? legend((_, i) => chart.data[i + 1][idx]) : "No reading");
    }
    const failed = now?.validated === false && h("span", { class: "warn" }, "calibration failed its test");
    fill(values, paceChip(plot.pace), failed, now?.reason && names.every((name) => now[name] == null) ? unknown(now.reason) : [now?.state, legend((name) => now?.[name])]);
  }

  function zoom() {
    const { left, width } = chart.select;
    if (width < 4) return;
    chart.setSelect({ width: 0, height: 0 }, false);
    onZoom(chart.posToVal(left, "x"), chart.posToVal(left + width, "x"));
  }

  const series = (_, i) => ({ stroke: () => colour(LINES[i][0]), dash: LINES[i][1], width: 1.5, points: { show: false, filter: lonePoints, size: 3 } });
  const chart = mountChart(area, {
    height: isFirst ? 190 : 112,
    padding: [8, 24, 0, 0],
    cursor: sharedCursor(key),
    scales: { x: { range: () => range }, y: { range: (_, low, high) => plot.limits ?? (low == null ? [0, 1] : uPlot.rangeNum(low, high, 0.1, true)) } },
    axes: [axis({ values: clockLabels, space: 84, size: 24, gap: 4 }), axis({ size: 38, space: isFirst ? 40 : 16, values: (_, splits) => splits.map((each) => Number(each.toPrecision(4))) })],
    series: [{}, ...names.map(series)],
    hooks: {
      drawAxes: [(drawn) => overlays && drawOverlays(drawn, overlays, isFirst)],
      setCursor: [() => overlays && (showValues(), isFirst && onCursor(cursorTime()))],
      setSelect: [zoom],
    },
  });

  /** `wall` turns the sample clock into Unix time. `shared` are the overlays that every plot has. */
  function update(next, view, wall, shared) {
    plot = next;
    [range, reach] = [[wall(view.start), wall(view.end)], (wall(plot.longest_step) - wall(0)) / 2];
    overlays = { ...shared, unknown: plot.unknown.map((each) => ({ ...each, start: wall(each.start), end: wall(each.end) })) };
    chart.batch(() => {
      chart.setData(withGaps(plot.times.map(wall), Object.values(plot.lines), 2 * reach));
      chart.setScale("x", { min: range[0], max: range[1] });
    });
    showValues();
  }

  return { update, chart };
}
