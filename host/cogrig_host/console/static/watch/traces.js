// The last seconds of raw signal. The rig sends them only while this asks.

import { call, path, sleep } from "../api.js";
import { card, fill, h, problemLine, svg } from "../dom.js";

const SHOWN_S = 6;
const ROW = 40;
const LEFT = 96;

function row(name, unit, points, i, end, width) {
  const values = points.map(([, value]) => value).filter((value) => value != null);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const range = high - low;
  let last = -Infinity;
  const moves = points.map(([t, value, step]) => {
    const joined = t - last < 2.5 * step;
    last = value == null ? -Infinity : t;
    const y = ROW * (i + 0.5) - (range ? ((value - low) / range - 0.5) * (ROW - 6) : 0);
    return value == null ? "" : `${joined ? "L" : "M"}${(width - ((end - t) / SHOWN_S) * (width - LEFT)).toFixed(1)} ${y.toFixed(1)}`;
  });
  return [
    svg("text", { class: "name", y: ROW * i + 18 }, name),
    svg("text", { y: ROW * i + 31 }, values.length ? `${Number(range.toPrecision(2))} ${unit}` : "no samples"),
    svg("path", { class: "line raw", d: moves.join("") }),
  ];
}

export function tracesCard(node, signal) {
  const [figure, problem] = [h("figure", { class: "plot" }), problemLine()];
  const hint = () => h("p", { class: "faint small" }, `The last ${SHOWN_S} s, each channel scaled to the range beside its name. The rig sends them only while they show.`);
  let watching = null;

  async function watch(mine) {
    const channels = new Map();
    let [run, after] = [null, 0];
    while (watching === mine && !signal.aborted) {
      try {
        const reply = await call("GET", `${path("rigs", node, "traces")}?after=${after}`);
        if (watching !== mine) return;
        if (reply.run !== run) channels.clear();
        [run, after] = [reply.run, reply.last];
        const { until } = reply;
        for (const trace of reply.traces) {
          const key = `${trace.stream} ${trace.channel}`;
          if (!channels.has(key)) channels.set(key, { ...trace, points: [] });
          channels.get(key).points.push(...trace.values.map((value, i) => [trace.t + i * trace.step, value, trace.step]));
        }
        const width = figure.clientWidth;
        const rows = [...channels.values()].map((each, i) => {
          each.points = each.points.filter(([t]) => t > until - SHOWN_S);
          return row(each.channel, each.unit, each.points, i, until, width);
        });
        fill(figure, rows.length > 0 && svg("svg", { viewBox: `0 0 ${width} ${ROW * rows.length}`, role: "img", "aria-label": "Raw traces" }, rows));
        fill(problem);
      } catch (error) {
        fill(figure);
        fill(problem, watching === mine && error.message);
      }
      await sleep(300);
    }
  }

  function toggle() {
    watching = watching ? null : {};
    fill(button, watching ? "Hide traces" : "Show traces");
    fill(figure);
    fill(problem);
    if (watching) watch(watching);
  }

  const button = h("button", { onclick: toggle }, "Show traces");
  return card(null, h("div", { class: "row spread" }, h("h2", null, "Raw signal"), button), hint(), problem, figure);
}
