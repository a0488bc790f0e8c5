// On a rig's page: the handover, a new baseline, and the sensitivity.

import { call, path } from "../api.js";
import { confirmed } from "../dialog.js";
import { action, card, fill, h, hint, notice, problemLine, redraw } from "../dom.js";
import { commandOutcome } from "../manage/command_outcome.js";
import { assignDialog, commandOutcomes, sensitivityDialog } from "../wearers/dialogs.js";
import { handoverText } from "./status.js";

export function wearerCard(node, signal) {
  const [body, outcome, problem] = [h("div", { class: "stack tight" }), h("div", { class: "stack tight" }), problemLine()];
  const tell = (commands) => fill(outcome, commandOutcomes(commands, signal));

  async function takeBaseline() {
    if (!(await confirmed("Take a new baseline?", "The wearer should sit still and rest for the next minute. The old baseline serves until then.", "Take it", "primary"))) return;
    fill(outcome, commandOutcome(node, (await call("POST", path("rigs", node, "baseline"))).command, signal));
  }

  function draw(rig) {
    const { wearer, sensitivity, handover } = rig;
    const refusal = !outcome.childElementCount && rig.last_command?.kind === "assign" && rig.last_command.reason && rig.last_command.detail;
    outcome.hidden = Boolean(handover);
    redraw(body, [wearer, sensitivity, handover, refusal, rig.state], () => [
      refusal && notice("bad small", `✕ The handover was refused. ${refusal}`),
      handover && notice("warn small", handoverText(rig), "."),
      h(
        "div",
        { class: "row" },
        action(wearer ? "Hand over…" : "Assign a wearer…", "", problem, () => assignDialog({ node }, (_, command) => tell({ [node]: command }))),
        rig.state === "online" && action("New baseline…", "", problem, takeBaseline),
      ),
      sensitivity &&
        h(
          "div",
          { class: "row spread" },
          h("span", { class: "small" }, "Alert sensitivity: ", h("strong", null, sensitivity)),
          wearer ? action("Change…", "compact", problem, () => sensitivityDialog(wearer, tell)) : hint("Assign a wearer to change it."),
        ),
    ]);
  }

  return { draw, element: card("Wearer", body, outcome, problem) };
}
