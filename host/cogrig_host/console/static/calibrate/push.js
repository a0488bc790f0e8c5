// What to do with a trained calibration: push it, and roll it back.

import { call, path } from "../api.js";
import { confirmed } from "../dialog.js";
import { action, card, h, notice } from "../dom.js";

export function pushCard(sitting, problem, refresh) {
  const { node, report, push } = sitting;
  const pushIt = async () => {
    const warning = `${report.headline} A confident wrong reading is worse than none.`;
    if (sitting.doubtful && !(await confirmed(`Push it to ${node} anyway?`, warning, "Push it"))) return;
    await call("POST", path("sittings", sitting.id, "push"), { despite_verdict: sitting.doubtful });
    await refresh();
  };
  const rollBack = async () => {
    await call("POST", path("rigs", node, "rollback"), { method: sitting.method });
    await refresh();
  };
  const remedy = sitting.blocks.some((block) => block.flags.length)
    ? "Put right what is flagged, repeat those blocks and train again"
    : "Check the fit, repeat the blocks that were read worst and train again";
  const watch = h("a", { class: "button primary", href: `#/rigs/${path(node)}` }, "Watch the rig");
  if (sitting.waiting) return card("Push", notice("warn", `Waiting for ${node}. The command stays queued until the rig is online.`));
  if (sitting.running) {
    const running = notice("good", `${node} now runs calibration ${report.calibration}.`);
    return card("Pushed", running, h("div", { class: "row" }, watch, action("Roll back", "", problem, rollBack)));
  }
  return card(
    "Push it?",
    push?.state === "refused" && notice("bad", `${node} refused it. ${push.detail}`),
    push?.state === "done" && notice("faint", `It was pushed, and ${node} does not report it as running.`),
    h("p", null, sitting.doubtful ? `Better not. ${remedy}, or discard it.` : "The rig switches to it at once, and you can roll it back."),
    h("div", { class: "row" }, action(sitting.doubtful ? "Push anyway" : `Push to ${node}`, sitting.doubtful ? "danger" : "primary", problem, pushIt)),
  );
}
