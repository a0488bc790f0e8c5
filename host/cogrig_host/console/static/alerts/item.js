// One alert in a list, with the buttons that mark it.

import { call } from "../api.js";
import { action, h } from "../dom.js";
import { date, plain, span, stopwatch, timeOfDay } from "../format.js";
import { rigLink, runHref, wearerLink } from "../links.js";
import { alertText } from "../watch/status.js";

export const markAlerts = (alerts, marks) => call("POST", "alerts/marks", { alerts: alerts.map(({ key, seq }) => [key, seq]), ...marks });

function ending({ state, t, end_t, cleared }) {
  if (state === "cleared") return `for ${span(end_t - t)}${cleared ? `, then ${plain(cleared)}` : ""}`;
  return state === "active" ? "still active" : "not cleared when last heard";
}

/** In the fleet's list, it also names its rig, wearer and day. */
export function alertItem(alert, { problem, refresh, inFleet }) {
  const { acknowledged, wrong_by, state } = alert;
  const mark = (label, marks) => action(label, "compact", problem, () => markAlerts([alert], marks).then(refresh));
  const when = inFleet ? date(alert.time) : `${timeOfDay(alert.time)} (${stopwatch(alert.t)} into the run)`;
  return h(
    "li",
    { class: "alert-item", "data-key": `${alert.key} ${alert.seq}` },
    h(
      "div",
      null,
      h(
        "div",
        { class: "row" },
        h("a", { href: runHref(alert.node, alert.run, alert.t), class: state === "active" ? "bad" : null }, h("strong", null, alertText(alert))),
        inFleet && h("span", null, rigLink(alert.node), alert.wearer && [" · ", wearerLink(alert.wearer)]),
        inFleet && state === "active" && h("strong", { class: "chip bad" }, "! Active"),
        acknowledged && h("span", { class: "chip faint" }, "✓ Acknowledged"),
        wrong_by && h("span", { class: "chip warn" }, `✕ Wrong, says the ${wrong_by}`),
      ),
      h("p", { class: "faint small" }, `${when}, ${ending(alert)}`, inFleet && alert.sees_movement !== false && alert.detail && `. ${alert.detail}`),
      alert.sees_movement === false && h("p", { class: "warn small" }, "The rig could not see movement, so this may have been physical effort."),
    ),
    h(
      "div",
      { class: "row" },
      alert.can_be_wrong && (wrong_by ? mark("Not wrong", { wrong: false }) : mark("Mark as wrong", { wrong: true, acknowledged: true })),
      mark(acknowledged ? "Reopen" : "Acknowledge", { acknowledged: !acknowledged }),
    ),
  );
}
