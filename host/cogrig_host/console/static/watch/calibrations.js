// The calibrations that a rig runs, the way back from each, and its sittings.

import { call, path } from "../api.js";
import { action, card, h, notice, problemLine, redraw } from "../dom.js";
import { date } from "../format.js";

export function calibrationsCard(node) {
  const [body, problem] = [h("div", { class: "stack tight" }), problemLine()];

  const rollBack = (method) => async () => {
    if (confirm(`Go back to the ${method} calibration that ${node} had before?`)) await call("POST", path("rigs", node, "rollback"), { method });
  };

  function draw(rig, sittings) {
    const waiting = rig.queued.filter((kind) => ["push", "rollback"].includes(kind));
    const last = ["push", "rollback"].includes(rig.last_command?.kind) && rig.last_command;
    const running = Object.entries(rig.calibrations);
    redraw(body, [running, sittings, waiting, last, rig.run], () => [
      running.map(([method, id]) =>
        h("div", { class: "row spread" }, h("span", null, `${method} `, h("code", null, id)), !waiting.length && action("Roll back", "", problem, rollBack(method))),
      ),
      !running.length && h("p", { class: "faint small" }, rig.run ? "It has none of its own, so the shipped model serves. Calibrating fits one to this wearer." : "Not known until the rig connects."),
      waiting.length ? notice("warn small", `Waiting for the rig: ${waiting.join(", ")}.`) : last && notice(last.reason ? "bad small" : "good small", last.detail),
      h(
        "ul",
        { class: "list small" },
        sittings.map((each) =>
          h("li", null, h("a", { href: `#/rigs/${path(node, "calibrate", each.id)}` }, `${each.title}, ${date(each.created)}`), h("span", { class: "faint" }, ` ${each.state}`)),
        ),
      ),
    ]);
  }

  return { draw, element: card("Calibration", body, problem) };
}
