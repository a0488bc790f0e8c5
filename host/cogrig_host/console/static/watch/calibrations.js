// The calibrations that a rig runs, the way back from each, and its sittings.

import { call, LONG, path } from "../api.js";
import { confirmed, openDialog } from "../dialog.js";
import { action, card, field, fill, h, notice, problemLine, redraw } from "../dom.js";
import { date } from "../format.js";
import { commandOutcome } from "../manage/command_outcome.js";

export function calibrationsCard(node, signal) {
  const [body, outcome, problem] = [h("div", { class: "stack tight" }), h("div", { class: "stack" }), problemLine()];
  let ran = null;

  const rollBack = (method) => async () => {
    if (!(await confirmed("Roll back?", `${node} goes back to the ${method} calibration that it had before.`, "Roll it back"))) return;
    fill(outcome, commandOutcome(node, await call("POST", path("rigs", node, "rollback"), { method }), signal));
  };

  function upload() {
    const file = h("input", { type: "file", accept: ".cogcal", required: true });
    async function submit() {
      const { command } = await call("POST", path("rigs", node, "calibration"), file.files[0], LONG);
      fill(outcome, commandOutcome(node, command, signal));
    }
    return openDialog({ title: `Push a calibration to ${node}`, content: field("A .cogcal file", file, "The rig checks it and switches at once. You can roll it back."), label: "Push", submit });
  }

  function draw(rig, sittings) {
    const waiting = rig.queued.filter((kind) => ["push", "rollback"].includes(kind));
    const running = Object.entries(rig.calibrations);
    // Under a calibration that runs, an earlier refusal would seem to be about that one.
    const refusal = !running.length && ["push", "rollback"].includes(rig.last_command?.kind) && rig.last_command.reason && rig.last_command;
    if (ran !== (ran = JSON.stringify(running)) && outcome.querySelector(".bad")) fill(outcome);
    const isTold = outcome.childElementCount > 0;
    redraw(body, [running, sittings, waiting, refusal, rig.run, isTold], () => [
      running.map(([method, id]) =>
        h("div", { class: "row spread", "data-key": method }, h("span", null, `${method} `, h("code", null, id)), !waiting.length && action("Roll back", "", problem, rollBack(method))),
      ),
      !running.length && h("p", { class: "faint small" }, rig.run ? "It has none of its own, so the shipped model serves. Calibrating fits one to this wearer." : "Not known until the rig connects."),
      !isTold && (waiting.length ? notice("warn small", `Waiting for the rig: ${waiting.join(", ")}.`) : refusal && notice("bad small", `✕ Refused. ${refusal.detail}`)),
      h(
        "ul",
        { class: "list small" },
        sittings.map((each) =>
          h("li", null, h("a", { href: `#/rigs/${path(node, "calibrate", each.id)}` }, `${each.title}, ${date(each.created)}`), h("span", { class: "faint" }, ` ${each.state}`)),
        ),
      ),
    ]);
  }

  return { draw, element: card("Calibration", body, outcome, problem, h("div", null, action("Upload a calibration…", "", problem, upload))) };
}
