// A sitting's blocks: how each went, and the way to repeat it.

import { action, h } from "../dom.js";
import { span } from "../format.js";

function item(block, i, problem, play) {
  const [tone, sign] = block.flags.length || block.unsaved ? ["warn", "!"] : block.done ? ["good", "✓"] : ["faint", "○"];
  const ratings = Object.entries(block.ratings).map(([name, value]) => `${name} ${value} of 9`);
  return h(
    "li",
    { class: "block", "data-key": i },
    h("strong", { class: `chip ${tone}`, role: "img", "aria-label": { warn: "Flagged", good: "Done", faint: "To do" }[tone] }, sign),
    h(
      "div",
      null,
      h("strong", null, `${i + 1}. ${block.title}`),
      h("span", { class: "faint small" }, ` ${[block.label, span(block.seconds)].filter(Boolean).join(", ")}`),
      h("p", { class: "faint small" }, [...block.summary, ...ratings].join(" · ")),
      block.flags.map((flag) => h("p", { class: "warn small" }, flag)),
      block.unsaved && h("p", { class: "warn small" }, "Finished, and kept in this browser until the host answers."),
    ),
    block.done && play && action("Repeat", "", problem, () => play([i])),
  );
}

export const blockList = (blocks, problem, play) => h("ol", { class: "list" }, blocks.map((block, i) => item(block, i, problem, play)));
