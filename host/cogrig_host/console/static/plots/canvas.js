// What all uPlot charts share: the page's colours, and a width that follows the page's.

import { h } from "../dom.js";

const resolved = new Map();
const charts = new Set();

/** A canvas knows neither variables nor light-dark(). */
export function colour(name) {
  if (!resolved.has(name)) {
    const probe = document.body.appendChild(h("span", { style: { color: `var(--${name})` } }));
    resolved.set(name, getComputedStyle(probe).color);
    probe.remove();
  }
  return resolved.get(name);
}

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  resolved.clear();
  charts.forEach((chart) => chart.redraw());
});

export const axis = (more) => ({
  stroke: () => colour("faint"),
  font: "11px system-ui, sans-serif",
  grid: { stroke: () => colour("line"), width: 1 },
  ticks: { show: false },
  ...more,
});

/** Charts with one `key` share the cursor, and not the drag that zooms. */
export const sharedCursor = (key) => ({
  y: false,
  sync: { key, filters: { pub: (type) => type === "mousemove" } },
  drag: { setScale: false },
  bind: { dblclick: () => null },
  points: { size: 7 },
});

/** A chart as wide as `element`. Call its `destroy` when it is no longer shown. */
export function mountChart(element, options) {
  const chart = new uPlot({ width: element.clientWidth || 300, legend: { show: false }, ...options }, options.series.map(() => []), element);
  const resizing = new ResizeObserver(() => element.clientWidth && element.clientWidth !== chart.width && chart.setSize({ width: element.clientWidth, height: options.height }));
  resizing.observe(element);
  charts.add(chart);
  chart.hooks.destroy = [() => (resizing.disconnect(), charts.delete(chart))];
  return chart;
}

/** Columns for uPlot, with a null wherever two times are more than `longestStep` apart. */
export function withGaps(times, lines, longestStep) {
  const columns = [times, ...lines].map(() => []);
  times.forEach((t, i) => {
    if (i && t - times[i - 1] > longestStep) columns.forEach((column, k) => column.push(k ? null : (t + times[i - 1]) / 2));
    columns.forEach((column, k) => column.push(k ? lines[k - 1][i] : t));
  });
  return columns;
}
