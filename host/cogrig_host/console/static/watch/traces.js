// The last seconds of raw signal. The rig sends them only while this asks.

import { call, path, sleep } from "../api.js";
import { card, fill, h, hint, problemLine } from "../dom.js";
import { axis, colour, mountChart, sharedCursor, withGaps } from "../plots/canvas.js";

const SHOWN_S = 6;
const chartOptions = { padding: [3, 10, 3, 10], cursor: sharedCursor("traces"), select: { show: false } };
const seconds = { time: false, range: [-SHOWN_S, 0] };

function traceRow(parent, { channel, unit, step }) {
  const [label, area] = [h("span", { class: "faint" }), h("div", { class: "chart" })];
  parent.append(h("div", { class: "trace" }, h("p", null, h("strong", null, channel), label), area));
  let [points, range] = [[], ""];
  const showValue = (chart) => {
    const value = chart.cursor.left >= 0 && chart.data[1][chart.cursor.idx];
    fill(label, typeof value === "number" ? `= ${Number(value.toPrecision(4))} ${unit}` : range);
  };
  const chart = mountChart(area, {
    ...chartOptions,
    height: 42,
    scales: { x: seconds, y: { range: (_, low, high) => (low < high ? [low, high] : [(low ?? 0) - 1, (low ?? 0) + 1]) } },
    axes: [{ show: false }, { show: false }],
    series: [{}, { stroke: () => colour("accent"), width: 1, points: { show: false } }],
    hooks: { setCursor: [showValue] },
  });

  function draw(until) {
    points = points.filter(([t]) => t > until - SHOWN_S);
    const known = points.map(([, value]) => value).filter((value) => value != null);
    range = known.length ? `${Number((Math.max(...known) - Math.min(...known)).toPrecision(2))} ${unit}` : "no samples";
    chart.setData(withGaps(points.map(([t]) => t - until), [points.map(([, value]) => value)], 2.5 * step));
    showValue(chart);
  }

  const add = (trace) => points.push(...trace.values.map((value, i) => [trace.t + i * trace.step, value]));
  return { add, draw, chart };
}

export function tracesCard(node, signal) {
  const [rows, scale, problem] = [h("div"), h("div", { class: "chart" }), problemLine()];
  const figure = h("div", { role: "img", "aria-label": "Raw traces", hidden: true }, rows, h("div", { class: "trace" }, h("span"), scale));
  const channels = new Map();
  let [watching, timeAxis] = [null, null];

  function clear() {
    channels.forEach((each) => each.chart.destroy());
    channels.clear();
    timeAxis?.destroy();
    [timeAxis, figure.hidden] = [null, true];
    fill(rows);
  }

  function draw({ traces, until }) {
    figure.hidden = !traces.length && !channels.size;
    for (const trace of traces) {
      const key = `${trace.stream} ${trace.channel}`;
      if (!channels.has(key)) channels.set(key, traceRow(rows, trace));
      channels.get(key).add(trace);
    }
    channels.forEach((each) => each.draw(until));
    const labels = axis({ size: 22, grid: { show: false }, values: (_, splits) => splits.map((each) => (each ? `${each} s` : "now")) });
    timeAxis ??= mountChart(scale, { ...chartOptions, padding: [0, 12, 0, 10], cursor: { show: false }, height: 26, scales: { x: seconds }, axes: [labels, { show: false }], series: [{}, {}] });
    timeAxis.setData([[-SHOWN_S, 0], [null, null]]);
  }

  async function watch(mine) {
    let [run, after] = [null, 0];
    while (watching === mine && !signal.aborted) {
      try {
        const reply = await call("GET", `${path("rigs", node, "traces")}?after=${after}`);
        if (watching !== mine || signal.aborted) return;
        if (reply.run !== run) clear();
        [run, after] = [reply.run, reply.last];
        draw(reply);
        fill(problem);
      } catch (error) {
        if (watching !== mine) return;
        clear();
        fill(problem, error.message);
      }
      await sleep(300);
    }
  }

  function toggle() {
    watching = watching ? null : {};
    fill(button, watching ? "Hide traces" : "Show traces");
    clear();
    fill(problem);
    if (watching) watch(watching);
  }

  signal.addEventListener("abort", clear);
  const button = h("button", { onclick: toggle }, "Show traces");
  const about = hint(`The last ${SHOWN_S} s, each channel scaled to the range beside its name. The rig sends them only while they show.`);
  return card(null, h("div", { class: "row spread" }, h("h2", null, "Raw signal"), button), about, problem, figure);
}
