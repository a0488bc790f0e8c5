// Whether the rig keeps up: its latencies against their budgets, and its processor.

import { facts, h, notice } from "../dom.js";
import { capital, plain } from "../format.js";
import { paceChip } from "./status.js";

const STAGES = { sensors: "From the sensors", queue: "In the queue", signals: "Signal analysis", publish: "Publishing" };

const ms = (value) => (value == null ? "–" : value >= 100 ? Math.round(value) : value.toFixed(1));

const table = (heading, rows) =>
  h(
    "div",
    { class: "sideways", tabindex: 0, role: "group", "aria-label": heading[0] },
    h(
      "table",
      { class: "small" },
      h("tr", null, heading.map((name) => h("th", { scope: "col" }, name))),
      rows.map(([name, ...cells]) => h("tr", null, h("th", { scope: "row" }, name), cells.map((cell) => h("td", null, cell)))),
    ),
  );

const estimatorRow = ([name, each]) => [
  [name, " ", paceChip(each.pace)],
  ms(each.latency.p50_ms),
  each.latency.p99_ms > each.budget_ms ? h("strong", { class: "bad" }, `! ${ms(each.latency.p99_ms)}`) : ms(each.latency.p99_ms),
  each.budget_ms,
  each.overruns,
  each.drops,
  `${ms(each.p50_ms)} / ${ms(each.p99_ms)}`,
];

export function timingReport(timing, cpu) {
  if (!timing) return h("p", { class: "faint" }, "Not known: the rig is not reporting it.");
  const { p50_ms, p99_ms } = timing.sample_to_publish;
  const processor = [cpu?.percent != null && `${Math.round(cpu.percent)} % of one core`, cpu?.temperature_c != null && `${Math.round(cpu.temperature_c)} °C`];
  return [
    cpu?.throttling?.length > 0 && notice("warn small", `! The processor is held back: ${cpu.throttling.map(plain).join(", ")}. Check the rig's supply and cooling.`),
    facts([
      ["Sample to broker", p50_ms == null ? "not measured yet" : `${ms(p50_ms)} ms at the median, 99 % within ${ms(p99_ms)} ms`],
      ["Processor", processor.filter(Boolean).join(", ") || "not reported"],
    ]),
    table(["Estimator, ms", "p50", "p99", "Budget", "Overruns", "Drops", "Own work, p50 / p99"], Object.entries(timing.estimators).map(estimatorRow)),
    table(["Stage, ms", "p50", "p99"], Object.entries(timing.stages).map(([name, each]) => [STAGES[name] ?? capital(name), ms(each.p50_ms), ms(each.p99_ms)])),
  ];
}
