// The verdict, and the unseen blocks that it rests on.

import { card, h, notice } from "../dom.js";
import { percent } from "../format.js";

const VERDICTS = {
  good: ["good", "✓ Good"],
  fair: ["warn", "~ Fair"],
  poor: ["bad", "✕ Poor"],
  untested: ["bad", "? Not tested"],
};

const testedRow = (each, blocks) =>
  h(
    "li",
    { class: "tested small" },
    h("span", null, each.block < blocks ? `Block ${each.block + 1}: ` : "Wrong alert: ", h("strong", null, each.label)),
    each.right != null &&
      h(
        "span",
        { class: "shares", "aria-hidden": "true" },
        h("span", { class: "right", style: { width: `${100 * each.right}%` } }),
        h("span", { class: "unsure", style: { width: `${100 * each.unknown}%` } }),
      ),
    h("span", { class: "faint" }, [each.right != null && `${percent(each.right)} right`, each.unknown >= 0.005 && `${percent(each.unknown)} unknown`, each.detail].filter(Boolean).join(", ")),
  );

/** What was tested past the protocol's `blocks` is the signal under a wrong alert. */
export function reportCard(report, blocks = Infinity) {
  const [tone, word] = VERDICTS[report.verdict];
  return card(
    null,
    h("div", { class: `notice verdict ${tone}` }, h("h2", null, word), h("p", null, report.headline)),
    h("ul", { class: "notes small" }, report.notes.map((note) => h("li", null, note))),
    report.warnings.length > 0 && h("div", { class: "notice warn small" }, report.warnings.map((warning) => h("p", null, warning))),
    report.tested.length > 0 && [h("h3", null, "Each block, read by a model that was trained without it"), h("ul", { class: "list" }, report.tested.map((each) => testedRow(each, blocks)))],
  );
}
