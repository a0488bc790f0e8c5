// Deletes a wearer's or a rig's data, after showing what would go.

import { call, LONG, query } from "../api.js";
import { openDialog } from "../dialog.js";
import { field, h, notice } from "../dom.js";
import { count, megabytes } from "../format.js";
import { commandOutcome } from "./command_outcome.js";

const MOST_NAMED = 8;

const amount = (held) => `${count(held.runs, "run")}, with ${count(held.messages, "message")} and ${megabytes(held.raw_bytes)} of raw signal`;

/** `whose` has a `wearer` or a `node`. Resolves to whether the data was deleted. */
export async function forgetDialog(whose) {
  const [name, held] = [whose.wearer ?? whose.node, await call("GET", `forget${query(whose)}`, undefined, LONG)];
  const typed = h("input", { type: "text", required: true, autocomplete: "off", autocapitalize: "off" });
  const rigs = held.nodes.slice(0, MOST_NAMED).join(", ") + (held.nodes.length > MOST_NAMED ? ", …" : "");
  const deleted = [
    `From the host: ${amount(held)}.`,
    `${count(held.calibrations, "calibration")}, ${count(held.guided_calibrations, "guided calibration")} and ${count(held.commands, "command")}.`,
    whose.wearer && "Their name and settings.",
    ...held.copies.map((copy) => `The same from the earlier database ${copy}.`),
    ...held.damaged.map((file) => `All that was set aside with ${file}, which is damaged.`),
    held.nodes.length > 0 && `The same from ${count(held.nodes.length, "rig")}: ${rigs}.`,
  ];
  return openDialog({
    title: [whose.wearer ? "Forget " : "Forget the data of ", h("bdi", null, name), "?"],
    content: [
      h("div", { class: "stack tight" }, h("p", null, "This deletes:"), h("ul", { class: "notes" }, deleted.filter(Boolean).map((line) => h("li", null, line)))),
      notice("bad", "It cannot be undone. Backups and exports that you made are not reached."),
      field("Type the name to confirm", typed),
    ],
    label: "Delete for good",
    tone: "danger",
    async submit(signal) {
      const confirmation = typed.value.trim().normalize() === name.trim().normalize() ? name : typed.value;
      const done = await call("POST", "forget", { ...whose, confirmation }, LONG);
      const orders = Object.entries(done.commands);
      return [
        notice("good", `✓ Deleted from the host: ${amount(done)}.`),
        orders.slice(0, MOST_NAMED).map(([node, command]) => commandOutcome(node, command, signal, "It keeps its copy until you run cogrig forget on it.")),
        orders.length > MOST_NAMED && h("p", null, `${count(orders.length - MOST_NAMED, "more rig")} will do the same when online.`),
      ];
    },
  });
}
