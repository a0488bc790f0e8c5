// The form for a rig's sensors. Each is kept as the table that rig.toml would have.

import { fill, h } from "../dom.js";

const LINKS = { port: "Port", address: "Bluetooth LE", rfcomm: "Bluetooth Classic" };
const ROWS = { Fp: "1z2", AF: "73z48", F: "73z48", FC: "51z26", T: "78", C: "3z4", CP: "51z26", P: "73z48", PO: "73z48", O: "1z2" };
const SITES = [...Object.entries(ROWS).flatMap(([row, places]) => [...places].map((place) => row + place)), "ECG", "EOG", "EDA"];

// What is not a number is sent as it was typed, so that the host can say what is wrong with it.
const number = (text) => (Number.isFinite(Number(text)) ? Number(text) : text);
const words = (text) => text.split(",").map((each) => each.trim());
const PARSE = { text: (text) => text, number, words, numbers: (text) => words(text).map(number) };

const labelled = (label, control) => h("label", { class: "setting" }, h("span", { class: "faint small" }, label), control);

const textInput = (value, changed, more) => h("input", { type: "text", value, spellcheck: "false", oninput: (event) => changed(event.target.value.trim()), ...more });

const select = (choices, chosen, changed) =>
  h("select", { onchange: (event) => changed(event.target.value) }, choices.map(([value, label]) => h("option", { value, selected: value === chosen }, label)));

export function sensorForm() {
  const element = h("div", { class: "stack tight" });
  let [devices, setup, edits] = [[], { sensors: [] }, 0];
  const kindOf = (sensor) => devices.find((each) => each.device === sensor.device) ?? { links: [], sites: null, options: [] };
  const linkOf = (sensor) => Object.keys(LINKS).find((key) => typeof sensor[key] === "string");

  function set(table, key, value) {
    if (value === undefined) delete table[key];
    else table[key] = value;
    edits += 1;
  }

  function change(act) {
    act();
    edits += 1;
    draw();
  }

  /** Two sensors of one kind need names. */
  function named(sensor, others) {
    const taken = new Set(others.map((each) => each.name || each.device));
    let name = sensor.device;
    for (let n = 2; taken.has(name); n += 1) name = `${sensor.device}-${n}`;
    return { ...sensor, name: name === sensor.device ? undefined : name };
  }

  function chooseDevice(sensor, device) {
    const [{ links, sites }, link] = [kindOf({ device }), linkOf(sensor)];
    const place = links.includes(link) ? { [link]: sensor[link] } : {};
    const others = setup.sensors.filter((each) => each !== sensor);
    setup.sensors[setup.sensors.indexOf(sensor)] = named({ device, ...place, ...(sites && { sites: [...sites] }) }, others);
  }

  function linkFields(sensor, { links }) {
    if (!links.length) return null;
    const link = linkOf(sensor) ?? links[0];
    const move = (key) => change(() => Object.assign(sensor, { [link]: undefined }, { [key]: sensor[link] ?? "" }));
    return [
      labelled("Link", select(links.map((key) => [key, LINKS[key]]), link, move)),
      labelled(link === "port" ? "Port" : "Address", textInput(sensor[link], (text) => set(sensor, link, text || undefined), { placeholder: link === "port" ? "/dev/…" : "00:11:22:33:44:55" })),
    ];
  }

  function siteFields(sensor, { sites }) {
    if (!sites) return null;
    sensor.sites ??= [];
    while (sensor.sites.length < Math.max(sites.length, 1)) sensor.sites.push("");
    return [
      h(
        "div",
        { class: "sites" },
        sensor.sites.map((site, i) => labelled(`Input ${i + 1}`, textInput(site, (text) => set(sensor.sites, i, text), { list: "sites", placeholder: "unused" }))),
      ),
      !sites.length && h("div", null, h("button", { type: "button", onclick: () => change(() => sensor.sites.push("")) }, "One more input")),
      h("p", { class: "faint small" }, "A scan can only guess the sites. Name what each input is really on."),
    ];
  }

  function option(sensor, { key, type, default: usual }) {
    if (type === "flag") return labelled(key, h("input", { type: "checkbox", checked: sensor[key] ?? usual, onchange: (event) => set(sensor, key, event.target.checked) }));
    const changed = (text) => set(sensor, key, text ? PARSE[type](text) : undefined);
    return labelled(key, textInput(String(sensor[key] ?? ""), changed, { placeholder: String(usual || "") }));
  }

  function sensorFields(sensor, i) {
    const kind = kindOf(sensor);
    const choices = [["", "Choose…"], ...devices.map(({ device }) => [device, device])];
    return h(
      "fieldset",
      { class: "sensor stack tight" },
      h("legend", null, `Sensor ${i + 1}`),
      h(
        "div",
        { class: "row ends" },
        labelled("Device", select(choices, sensor.device, (device) => change(() => chooseDevice(sensor, device)))),
        linkFields(sensor, kind),
        h("button", { type: "button", onclick: () => change(() => setup.sensors.splice(i, 1)) }, "Remove"),
      ),
      siteFields(sensor, kind),
      h("details", null, h("summary", { class: "small" }, "More settings"), h("div", { class: "options" }, [{ key: "name", type: "text" }, ...kind.options].map((each) => option(sensor, each)))),
    );
  }

  function draw() {
    const mains = [["", "As in rig.toml"], ["50", "50 Hz"], ["60", "60 Hz"]];
    fill(
      element,
      setup.sensors.map(sensorFields),
      h(
        "div",
        { class: "row ends" },
        h("button", { type: "button", onclick: () => change(() => setup.sensors.push({ device: "" })) }, "Add one by hand"),
        labelled("Mains", select(mains, String(setup.mains ?? ""), (text) => set(setup, "mains", Number(text) || null))),
        labelled("Earpiece", textInput(setup.audio_device, (text) => set(setup, "audio_device", text), { placeholder: "usb, or a Bluetooth address" })),
      ),
      h("datalist", { id: "sites" }, SITES.map((value) => h("option", { value }))),
    );
  }

  return {
    element,
    edits: () => edits,
    value: () => setup,
    load(catalogue, { sensors, mains, audio_device }) {
      [devices, setup] = [catalogue, { sensors, mains, audio_device }];
      draw();
    },
    /** `found` is a line of a scan. */
    add({ where, link, sensor }) {
      if (setup.sensors.some((each) => each[link] === where)) throw new Error(`${where} is already in the list below.`);
      change(() => {
        if (link === "audio_device") setup.audio_device = where;
        else setup.sensors.push(named(structuredClone(sensor) ?? { device: "", [link]: where }, setup.sensors));
      });
    },
  };
}
