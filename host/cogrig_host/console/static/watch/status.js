// What may be said of a rig now. Only a fresh reading gets a number and a bar.

import { facts, h } from "../dom.js";
import { capital, count, percent, plain, span } from "../format.js";

const IN_FLIGHT = 20; // So many messages can be on their way over a sound link.

export const needsSensors = (rig) => rig.state === "online" && rig.setup?.source === "none";

export function condition(rig) {
  const heard = rig.heard_s == null ? "not heard since the host started" : `last heard ${span(rig.heard_s)} ago`;
  const { reading } = rig;
  if (rig.state === "never_seen") return { kind: "offline", sign: "○", word: "Never seen", why: "enrolled, but it has not connected" };
  if (rig.state === "retired") return { kind: "offline", sign: "–", word: "Retired", why: "its data stays on the host" };
  if (rig.state === "offline") return { kind: "offline", sign: "✕", word: "Offline", why: `${plain(rig.reason)}, ${heard}` };
  if (rig.state === "stale") return { kind: "stale", sign: "‖", word: "Stale", why: rig.unreachable ? "the host does not answer" : heard };
  if (needsSensors(rig)) return { kind: "unknown", sign: "+", word: "Needs sensors", why: "online, and waiting to be set up" };
  if (!reading) return { kind: "unknown", sign: "?", word: "Unknown", why: "no workload reading yet" };
  if (!reading.fresh) return { kind: "stale", sign: "‖", word: "Stale", why: `last reading ${span(reading.age_s)} ago` };
  if (reading.pace === "shed") return { kind: "unknown", sign: "?", word: "Unknown", why: plain("shed") };
  if (reading.state == null) return { kind: "unknown", sign: "?", word: "Unknown", why: plain(reading.reason) };
  const overrun = rig.alerts.some((alert) => alert.kind === "falling_behind" && alert.reason === "overrun");
  const lag = reading.pace === "slowed" ? "slowed: the rig is behind" : overrun && "may be late: the rig is behind";
  const high = reading.state === "high" || (reading.state !== "low" && reading.score > 0.5);
  return { kind: high ? "high" : "low", sign: high ? "▲" : "▼", word: capital(reading.state), score: reading.score, lag };
}

/** For when the host is out of reach. */
export const outdated = (rig) =>
  rig.state === "online" ? { ...rig, state: "stale", unreachable: true, alerts: [], quality: null, timing: null, battery: null } : rig;

export function gauge(rig) {
  const { kind, sign, word, why, score, lag } = condition(rig);
  return h(
    "div",
    { class: `gauge ${kind} ${lag ? "lagging" : ""}` },
    h("span", { class: "sign", "aria-hidden": "true" }, sign),
    h("strong", null, word),
    score == null
      ? h("span", { class: "why" }, why)
      : [
          h("span", { class: "score" }, `load ${score.toFixed(2)}`),
          h("span", { class: "bar" }, h("span", { style: { width: `${100 * score}%` } })),
          lag && h("span", { class: "why" }, `! ${capital(lag)}`),
        ],
  );
}

export const alertText = (alert) => capital(plain(alert.kind)) + (alert.sensor ? `: ${alert.sensor}` : "");

export const alertChips = (rig) =>
  rig.alerts.map((alert) => h("strong", { class: "chip bad" }, `! ${alertText(alert)}`, alert.sees_movement === false && " (may be movement)"));

export const paceChip = (pace) => pace !== "full" && h("strong", { class: "chip warn" }, pace === "shed" ? "‖ paused" : `! ${pace}`);

export const wearerText = (rig) => rig.wearer ?? (rig.run ? "no wearer named" : "wearer not known");

export const handoverText = ({ handover }) => handover && `… Handover to ${handover.wearer ?? "nobody"} waits for the rig`;

export const inputChip = (rig) =>
  rig.input && rig.input !== "sensors" && h("span", { class: "chip warn" }, rig.input === "replay" ? "recording" : rig.input);

function sensors(rig) {
  if (rig.state !== "online") return "not known";
  const down = rig.sensors.filter((each) => each.state !== "streaming");
  if (down.length) return h("span", { class: "bad" }, down.map((each) => `${each.name} ${each.state}`).join(", "));
  const poor = rig.quality?.filter((each) => each.fault !== "good").length;
  const kinds = [...new Set(rig.streams.map((each) => plain(each.kind)))].join(", ");
  return [kinds || "none", poor > 0 && h("span", { class: "warn" }, ` (${poor} poor)`)];
}

function backlog(rig) {
  if (rig.state !== "online" || rig.backlog == null) return "not known";
  const raw = rig.storage?.raw >= 1e5 && `${(rig.storage.raw / 1e6).toFixed(1)} MB of signal`;
  return [rig.backlog > IN_FLIGHT && count(rig.backlog, "message"), raw].filter(Boolean).join(", ") || "up to date";
}

export function rigFacts(rig) {
  const calibrations = Object.entries(rig.calibrations).map(([method, id]) => `${method} ${id.slice(0, 6)}`);
  const battery = rig.battery == null ? (rig.state === "online" ? "not reported" : "not known") : percent(rig.battery / 100);
  return facts([
    ["Sensors", sensors(rig)],
    ["Battery", battery],
    ["Backlog", backlog(rig)],
    ["Calibration", calibrations.join(", ") || (rig.run ? "shipped model" : "not known")],
    rig.sensitivity && rig.sensitivity !== "normal" && ["Sensitivity", rig.sensitivity],
  ].filter(Boolean));
}
