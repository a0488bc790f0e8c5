// Draws alerts, unknown stretches, walking and markers under a plot's lines. Each has a shape of its own.

import { h } from "../dom.js";
import { colour } from "./canvas.js";

const OF_WEARER = ["overload", "performance_drop"];

export const overlayKey = () =>
  h(
    "ul",
    { class: "row small faint key", "aria-label": "Key" },
    ["Alert", "Unknown", "Walking", "Marker"].map((name) => h("li", null, h("span", { class: `swatch ${name.toLowerCase()}` }), name)),
  );

/** Times are in the chart's own x. Only the first plot is `labelled`. */
export function drawOverlays(chart, { alerts, unknown, moving, markers }, labelled) {
  const { ctx } = chart;
  const { left, top, width, height } = chart.bbox;
  const px = uPlot.pxRatio;
  const x = (time) => Math.min(Math.max(chart.valToPos(time, "x", true), left - 9 * px), left + width + 9 * px);
  const paint = (name, alpha, draw) => {
    ctx.save();
    ctx.beginPath();
    ctx.rect(left, top, width, height);
    ctx.clip();
    ctx.beginPath();
    ctx.setLineDash([]);
    Object.assign(ctx, { fillStyle: colour(name), strokeStyle: colour(name), globalAlpha: alpha, lineWidth: px });
    Object.assign(ctx, { font: `${11 * px}px system-ui, sans-serif`, textAlign: "left", textBaseline: "alphabetic" });
    draw();
    ctx.restore();
  };
  const extent = ({ start, end }) => [x(start), Math.max(x(end) - x(start), 1.5 * px)];
  const label = (name, text, [from, length], y) =>
    labelled && paint(name, 1, () => ctx.measureText(text).width + 8 * px < from + length - Math.max(from, left) && ctx.fillText(text, Math.max(from, left) + 4 * px, y));
  const line = (x0, y0, x1, y1) => (ctx.moveTo(x0, y0), ctx.lineTo(x1, y1));

  paint("faint", 0.4, () => {
    unknown.map(extent).forEach(([from, length]) => ctx.rect(from, top, length, height));
    ctx.clip();
    ctx.beginPath();
    for (let at = left - height; at < left + width; at += 7 * px) line(at, top + height, at + height, top);
    ctx.stroke();
  });
  for (const alert of alerts) {
    // The rig's own troubles are grey, so that they do not pass for load.
    const [[from, length], ofWearer] = [extent(alert), OF_WEARER.includes(alert.kind)];
    const name = ofWearer ? "bad" : "faint";
    paint(name, 0.12, () => ctx.fillRect(from, top, length, height));
    paint(name, 1, () => ctx.fillRect(from, top, length, (ofWearer ? 3 : 1) * px));
    label(name, alert.text, [from, length], top + height / 2 + (ofWearer ? -6 : 14) * px);
  }
  for (const stretch of moving) {
    const [from, length] = extent(stretch);
    paint("good", 1, () => {
      ctx.lineWidth = 5 * px;
      ctx.setLineDash([5 * px, 2 * px]);
      line(from, top + height - 2.5 * px, from + length, top + height - 2.5 * px);
      ctx.stroke();
    });
    label("good", stretch.text, [from, length], top + height - 9 * px);
  }
  markers.forEach((marker, i) => {
    const at = x(marker.t);
    paint("ink", 0.7, () => {
      ctx.setLineDash([2 * px, 3 * px]);
      line(at, top, at, top + height);
      ctx.stroke();
      ctx.fill(new Path2D(`M${at - 4 * px} ${top}h${8 * px}l${-4 * px} ${7 * px}z`));
    });
    label("ink", marker.text, [at + 2 * px, (markers[i + 1] ? x(markers[i + 1].t) : left + width) - at], top + 17 * px);
  });
}
