// The forms that hand a rig to a wearer, and that set a wearer's sensitivity and calibration.

import { call, LONG, path, query } from "../api.js";
import { openDialog } from "../dialog.js";
import { field, h, hint, notice, select } from "../dom.js";
import { commandOutcome } from "../manage/command_outcome.js";
import { wearerText } from "../watch/status.js";

const HANDOVER = "The rig starts a new run under this name, with their calibration if it fits, and takes a new baseline. Let them rest for the first minute.";
const LEVELS = [
  ["", "The rig's own", "As its rig.toml says."],
  ["low", "Low", "Fewer alerts: the load must be higher, and for longer."],
  ["normal", "Normal", "Suits most wearers."],
  ["high", "High", "Earlier alerts, and more false ones."],
];

export const commandOutcomes = (commands, signal) => Object.entries(commands).map(([node, command]) => commandOutcome(node, command, signal));

/** Give the `node` or the `wearer`, and it asks for the rest. `onGiven` gets the rig and the command. */
export async function assignDialog({ node, wearer }, onGiven) {
  const [rigs, wearers] = await Promise.all([node ? [] : call("GET", "rigs"), wearer ? [] : call("GET", "wearers")]);
  if (!node && !rigs.length) throw new Error("There is no rig yet. Enroll one under Rigs.");
  const rigText = (rig) => `${rig.node} (${rig.state === "online" ? "" : "not online, "}${wearerText(rig)})`;
  const rig = select(rigs.map((each) => [each.node, rigText(each)]));
  const name = h("input", { type: "text", required: true, maxlength: 100, list: "known-wearers", autocomplete: "off" });
  const nobody = h("input", { type: "checkbox", onchange: () => (name.disabled = nobody.checked) });
  return openDialog({
    title: node ? `Hand ${node} over` : wearer ? ["Assign a rig to ", h("bdi", null, wearer)] : "Assign a wearer to a rig",
    content: [
      !wearer && [field("Wearer", name, "Choose a known name, or type a new one."), h("datalist", { id: "known-wearers" }, wearers.map((each) => h("option", { value: each.name })))],
      node ? h("label", { class: "check" }, nobody, "Nobody wears it now") : field("Rig", rig),
      hint(HANDOVER),
    ],
    label: "Assign",
    async submit() {
      const { command } = await call("POST", path("rigs", node ?? rig.value, "wearer"), { wearer: wearer ?? (nobody.checked ? null : name.value.trim()) });
      onGiven(node ?? rig.value, command);
    },
  });
}

/** `onGiven` gets the commands, by rig. */
export async function sensitivityDialog(wearer, onGiven) {
  const { sensitivity } = await call("GET", `wearer${query({ wearer })}`);
  const option = ([value, text, help]) =>
    h("label", { class: "check" }, h("input", { type: "radio", name: "level", value, checked: value === (sensitivity ?? "") }), h("strong", null, text), h("span", { class: "faint small" }, help));
  const levels = h("div", { role: "radiogroup", "aria-label": "Sensitivity" }, LEVELS.map(option));
  return openDialog({
    title: ["Alert sensitivity for ", h("bdi", null, wearer)],
    content: [levels, hint("It follows the wearer from rig to rig.")],
    label: "Save",
    submit: async () => void onGiven((await call("POST", "wearer/sensitivity", { wearer, level: levels.querySelector(":checked").value || null })).commands),
  });
}

/** For a file, or with `job` for what that has trained. */
export function keepCalibrationDialog({ name, nodes }, onGiven, job) {
  const isDoubtful = ["poor", "untested"].includes(job?.report.verdict);
  const file = h("input", { type: "file", accept: ".cogcal", required: true });
  const push = h("input", { type: "checkbox", checked: nodes.length > 0 && !isDoubtful });
  return openDialog({
    title: job ? "Keep this calibration?" : "Upload a calibration",
    content: [
      !job && field("A .cogcal file", file),
      isDoubtful && notice("bad", `${job.report.headline} A confident wrong reading is worse than none.`),
      h("p", null, "It goes with ", h("bdi", null, name), " to the next rig that it fits."),
      nodes.length > 0 && h("label", { class: "check" }, push, `Also push it to ${nodes.join(", ")} now`),
    ],
    label: job ? (isDoubtful ? "Keep it anyway" : "Keep it") : "Upload",
    tone: isDoubtful ? "danger" : "primary",
    async submit() {
      const route = (job ? path("jobs", job.id, "keep") : "wearer/calibration") + query({ wearer: name, push: push.checked || null });
      onGiven((await call("POST", route, file.files[0], LONG)).commands);
    },
  });
}
