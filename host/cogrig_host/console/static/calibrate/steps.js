// Where the operator is in a calibration.

import { h } from "../dom.js";

const STEPS = ["Fit check", "Tasks", "Train", "Report", "Push"];

export const steps = (current) =>
  h(
    "ol",
    { class: "steps" },
    STEPS.map((name, i) =>
      h("li", { class: i < current ? "past" : null, "aria-current": i === current && "step" }, h("span", null, i < current ? "✓" : i + 1), name),
    ),
  );
