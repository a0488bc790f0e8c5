// A line plot over a run's time. Where nothing is known, the line breaks.

import { h, svg } from "../dom.js";
import { plain, stopwatch } from "../words.js";
import { paceChip } from "./status.js";

const LEFT = 44;
const BELOW = 20;

function limits(plot) {
  if (plot.limits) return plot.limits;
  const values = Object.values(plot.lines).flat().filter((value) => value != null);
  if (!values.length) return [0, 1];
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const step = 10 ** Math.floor(Math.log10(Math.max(high - low, Math.abs(high) / 10, 1e-3)));
  return [Math.floor(low / step) * step, (Math.floor(high / step) + 1) * step];
}

function trace(times, values, longestStep, x, y) {
  let last = -Infinity;
  const moves = values.map((value, i) => {
    const joined = times[i] - last <= longestStep;
    last = value == null ? -Infinity : times[i];
    return value == null ? "" : `${joined ? "L" : "M"}${x(times[i]).toFixed(1)} ${y(value).toFixed(1)}${joined ? "" : "h.1"}`;
  });
  return moves.join("");
}

function latest(plot, name) {
  const value = plot.now?.[name];
  return value == null ? "" : ` ${plot.limits ? value.toFixed(2) : Number(value.toPrecision(3))}`;
}

/** The rig's own troubles are grey, so that they do not pass for load. */
function shade(alert, x, height) {
  const [left, width, ofWearer] = [x(alert.start), x(alert.end) - x(alert.start), ["overload", "performance_drop"].includes(alert.kind)];
  return svg(
    "g",
    { class: `shade ${ofWearer ? "bad" : "faint"}` },
    svg("rect", { x: left, y: 6, width, height: height - BELOW - 6 }),
    width > 7 * alert.text.length && svg("text", { x: left + 4, y: height - BELOW - (ofWearer ? 5 : 19) }, alert.text),
  );
}

/** `shaded` are the spans of alerts. */
export function linePlot(plot, { start, end }, shaded, width, height) {
  const [low, high] = limits(plot);
  const x = (t) => LEFT + ((width - LEFT - 2) * (Math.max(t, start) - start)) / (end - start);
  const y = (value) => 6 + ((height - BELOW - 6) * (high - value)) / (high - low);
  const step = [10, 30, 60, 120, 300, 600, 1800, 3600, 14400].find((each) => (end - start) / each < width / 90) ?? 86400;
  const ticks = [];
  for (let t = Math.ceil(start / step) * step; x(t) < width - 20; t += step) ticks.push(t);
  const names = Object.keys(plot.lines);
  const unknown = plot.now?.reason && !names.some((name) => latest(plot, name));
  const legend = names.map((name, i) =>
    h(
      "span",
      null,
      names.length > 1 && [svg("svg", { width: 26, height: 8 }, svg("path", { class: `line line${i}`, d: "M1 4H21" })), plain(name)],
      h("strong", null, latest(plot, name)),
    ),
  );
  return h(
    "figure",
    { class: "plot" },
    h(
      "figcaption",
      { class: "row spread" },
      h("h3", null, plot.title, h("span", { class: "faint small" }, ` ${plot.unit}`)),
      h(
        "span",
        { class: "row small" },
        paceChip(plot.pace),
        plot.now?.validated === false && h("span", { class: "warn" }, "calibration failed its test"),
        unknown ? h("span", { class: "warn" }, `Unknown: ${plain(plot.now.reason)}`) : [plot.now?.state, legend],
      ),
    ),
    names.length > 0 && svg(
      "svg",
      { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${plot.title} over time` },
      shaded.filter((each) => each.end > start).map((each) => shade(each, x, height)),
      [low, (low + high) / 2, high].map((value) => [
        svg("path", { class: "grid", d: `M${LEFT} ${y(value)}H${width}` }),
        svg("text", { x: LEFT - 6, y: y(value) + 4, "text-anchor": "end" }, Number(value.toPrecision(3))),
      ]),
      ticks.map((t) => svg("text", { x: x(t), y: height - 4, "text-anchor": "middle" }, stopwatch(t))),
      names.map((name, i) => svg("path", { class: `line line${i}`, d: trace(plot.times, plot.lines[name], plot.longest_step, x, y) })),
    ),
  );
}
