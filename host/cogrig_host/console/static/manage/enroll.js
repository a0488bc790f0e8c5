// Enrolling a rig, and retiring one.

import { call, LONG, path, saveFile } from "../api.js";
import { openDialog } from "../dialog.js";
import { field, h, notice } from "../dom.js";
import { count } from "../format.js";

async function enroll(enrolment) {
  const { text, broker, warnings } = await call("POST", "rigs", enrolment, LONG);
  const name = `${enrolment.name}.toml`;
  const save = () => saveFile(name, new Blob([text], { type: "application/toml" }));
  save();
  return [
    notice("good", `✓ ${name} is downloaded. It holds the rig's password for ${broker}, so keep it private.`),
    warnings.map((warning) => notice("warn small", warning)),
    h(
      "ol",
      { class: "stack tight numbered" },
      h("li", null, "Copy the file to the Pi, and start the rig there:", h("code", { class: "command" }, `chmod 600 ${name}`), h("code", { class: "command" }, `cogrig run --config ${name} --wait-for-sensors`)),
      h("li", null, "Press its tile here, and choose its sensors."),
    ),
    h("div", null, h("button", { type: "button", onclick: save }, "Download it again")),
  ];
}

const brokerField = (input) =>
  h("details", null, h("summary", { class: "small" }, "The rig reaches the broker by another address"), field("Broker", input, "As in mqtts://host.example:8883."));

export function enrollDialog() {
  const [name, wearer, broker] = [true, false, false].map((required) => h("input", { type: "text", required, maxlength: required ? 64 : 100, autocomplete: "off", autocapitalize: "off" }));
  return openDialog({
    title: "Enroll a rig",
    content: [field("The rig's name", name, "Letters, digits, dots and dashes, as in rig-1."), field("Its first wearer (optional)", wearer), brokerField(broker)],
    label: "Enroll and download",
    submit: () => enroll({ name: name.value.trim(), wearer: wearer.value.trim() || null, broker: broker.value.trim() || null }),
  });
}

export function enrollAgainDialog(node, isRetired) {
  const broker = h("input", { type: "text", autocapitalize: "off" });
  return openDialog({
    title: isRetired ? `Enroll ${node} again` : `The file for ${node}`,
    content: [h("p", null, isRetired ? "It gets a new password, so it needs the new file." : "The rig keeps its password. Use the file to set up a new card for it."), brokerField(broker)],
    label: "Download",
    submit: () => enroll({ name: node, again: true, broker: broker.value.trim() || null }),
  });
}

export const retireDialog = (node) =>
  openDialog({
    title: `Retire ${node}?`,
    content: h("p", null, "It loses its password, its waiting commands are cancelled, and it leaves the list of rigs. Its data stays, and you can enroll it again."),
    label: "Retire it",
    tone: "danger",
    async submit() {
      const { cancelled, warnings } = await call("POST", path("rigs", node, "retire"), undefined, LONG);
      return [notice("good", `✓ ${node} is retired, with ${count(cancelled, "command")} cancelled.`), warnings.map((warning) => notice("warn small", warning))];
    },
  });
