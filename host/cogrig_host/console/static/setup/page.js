// The page on which a rig's sensors are found, chosen and fitted.

import { call, path, poll, Unreachable } from "../api.js";
import { confirmed } from "../dialog.js";
import { action, card, fill, h, notice, problemLine, redraw } from "../dom.js";
import { headMap } from "../watch/electrodes.js";
import { condition, outdated } from "../watch/status.js";
import { plain } from "../format.js";
import { sensorForm } from "./form.js";
import { doctorCard, scanCard } from "./scan_and_doctor.js";

/** What has become of the latest change of sensors. */
export function changeNotice(rig) {
  const [change, last] = [rig.setup?.change, rig.last_command];
  if (rig.queued.includes("configure")) return notice("warn", "The change waits for the rig.");
  if (last?.kind === "configure" && last.reason) return notice("bad", last.detail);
  if (change?.state === "rolled_back") return notice("bad", h("strong", null, "The new sensors were rolled back. "), change.detail);
  if (change?.state === "trying") return notice("warn", change.detail);
  return change && notice(change.reason ? "warn" : "good", "The new sensors are saved. ", change.detail);
}

function obstacle(rig) {
  if (rig.state === "online" && !rig.setup) {
    return notice("warn", h("strong", null, "Upgrade this rig. "), "Its cogrig is too old to be set up from here. Until then, name its sensors in its rig.toml.");
  }
  if (rig.state === "online") return !rig.setup.changeable && notice("warn", "This rig's input is fixed by the command that started it, so its sensors cannot be changed.");
  if (rig.reason === "stopped" && rig.setup?.change?.state === "trying") return null;
  const { word, why } = condition(rig);
  return notice("warn", `${word}: ${why}. Switch the rig on, within reach of this host.`);
}

const sensorState = ({ name, state, detail, worn }) =>
  h(
    "li",
    null,
    h("strong", { class: `chip ${{ streaming: "good", lost: "bad" }[state] ?? "warn"}` }, plain(state)),
    ` ${name}`,
    worn === false && h("span", { class: "warn" }, " (not worn)"),
    detail && h("p", { class: "faint small" }, detail),
  );

export function sensorsPage({ node, signal }) {
  const [blocked, outcome, contact] = [1, 2, 3].map(() => h("div", { class: "stack tight" }));
  const [problem, refusal, form] = [problemLine(), problemLine(), sensorForm()];
  const [scan, doctor] = [scanCard(node, form), doctorCard(node)];
  const send = async (setup) => {
    await call("POST", path("rigs", node, "sensors"), setup);
    sent = form.edits();
  };
  const apply = action("Apply", "primary", refusal, async () => {
    if (!form.value().sensors.length) throw new Error("Add a sensor first.");
    await send(form.value());
  });
  const reset = action("Go back to rig.toml's sensors", "", refusal, async () => {
    if (await confirmed(`Drop the sensors that were set here for ${node}?`, "The rig starts a new run with the sensors in its rig.toml.", "Drop them")) await send({ sensors: [] });
  });
  const controls = h(
    "fieldset",
    { class: "stack bare", disabled: true },
    scan.element,
    card(
      "2. Choose sensors and sites",
      form.element,
      h("div", { class: "row" }, apply, reset),
      h("p", { class: "faint small" }, "Applying starts a new run. If the rig fails with the new sensors, or none connects in 60 s while the earlier ones did, it goes back to those."),
      refusal,
      outcome,
    ),
  );
  const columns = h("div", { class: "columns" }, controls, h("div", { class: "stack" }, card("3. Check the contact", contact), doctor.element));
  let [rig, loaded, sent] = [null, null, 0];

  function draw() {
    const online = rig.state === "online";
    fill(blocked, obstacle(rig));
    fill(outcome, changeNotice(rig));
    controls.disabled = !(online && rig.setup?.changeable && loaded);
    reset.hidden = rig.setup?.source !== "host";
    const sensors = online ? rig.sensors.map(({ name, state, detail, worn }) => ({ name, state, detail, worn })) : [];
    const none = rig.setup?.source === "none";
    redraw(contact, [sensors, rig.quality, none], () =>
      none ? h("p", { class: "faint" }, "The rig has no sensors yet.") : [h("ul", { class: "list" }, sensors.map(sensorState)), headMap(rig.quality)],
    );
  }

  async function refresh() {
    rig = (await call("GET", path("rigs", node))).rig;
    draw();
    if (rig.state === "online" && rig.setup) {
      if (loaded !== rig.run) {
        const [devices, settings] = await Promise.all([call("GET", "devices"), call("GET", path("rigs", node, "sensors"))]);
        // What was typed stays, so that a change that was rolled back can be corrected.
        if (!loaded || (form.edits() === sent && rig.setup.change?.state !== "rolled_back")) form.load(devices, settings);
        loaded = rig.run;
        draw();
      }
      await Promise.all([scan.refresh(), doctor.refresh(rig.run)]);
    }
    fill(problem);
  }

  poll(signal, () => 1000, refresh, (error) => {
    // A rig that is about to start a new run does not answer for a moment.
    const restarting = rig?.queued.includes("configure") || rig?.setup?.change?.state === "trying";
    fill(problem, !(error instanceof Unreachable || restarting) && error.message);
    columns.hidden = error.status === 404;
    if (rig && error instanceof Unreachable) {
      rig = outdated(rig);
      draw();
    }
  });
  const done = h("a", { class: "button", href: `#/rigs/${path(node)}` }, "Watch the rig");
  return [h("div", { class: "row spread" }, h("h1", null, `Sensors of ${node}`), done), problem, blocked, columns];
}
