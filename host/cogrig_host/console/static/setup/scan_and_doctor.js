// The scan for sensors and the doctor's checks. Both run on the rig, which is asked until they have finished.

import { call, path } from "../api.js";
import { action, card, fill, h, notice, problemLine } from "../dom.js";

const SIGNS = { ok: ["good", "✓"], warning: ["warn", "!"], fault: ["bad", "✕"] };

function job(route, draw) {
  const element = h("div", { class: "stack tight", "aria-live": "polite" });
  let running = false;
  const take = (reply) => {
    running = reply.running;
    fill(element, running ? h("progress", { "aria-label": "The rig is working" }) : draw(reply));
  };
  return {
    element,
    start: async (body) => take(await call("POST", route, body)),
    refresh: async () => running && take(await call("GET", route)),
  };
}

export function scanCard(node, form) {
  const problem = problemLine();
  const port = h("input", { type: "text", class: "grow", placeholder: "Also try a port, such as /dev/serial0", "aria-label": "Another port to try" });

  const row = (found) =>
    h(
      "li",
      { class: "row spread" },
      h(
        "div",
        { class: "grow" },
        h("strong", null, found.sensor?.device ?? (found.link === "audio_device" ? "audio device" : "not recognised")),
        " ",
        h("bdi", null, found.description),
        h("p", { class: "faint small" }, h("code", null, found.where), " ", found.advice),
      ),
      action(found.link === "audio_device" ? "Use as earpiece" : "Add", "", problem, () => form.add(found)),
    );

  const scan = job(path("rigs", node, "scan"), ({ found, faults, age_s }) => [
    faults.map((fault) => notice("warn small", fault)),
    h("ul", { class: "list found" }, found.map(row)),
    age_s == null
      ? notice("warn small", "The rig started a new run during the scan. Scan again.")
      : !found.length && h("p", { class: "faint" }, "Nothing new was found. Switch the sensors on, and close the apps that use them."),
  ]);
  const start = action("Scan", "primary", problem, () => scan.start({ ports: [port.value.trim()].filter(Boolean) }));
  const hint = h("p", { class: "faint small" }, "Switch the sensors on first. A scan takes 12 to 30 s, and leaves out the sensors that the rig already has.");
  return { refresh: scan.refresh, element: card("1. Find sensors", h("div", { class: "row" }, start, port), hint, problem, scan.element) };
}

function finding({ check, state, detail, remedy }) {
  const [tone, sign] = SIGNS[state] ?? SIGNS.warning;
  return h("li", null, h("strong", { class: tone, title: state }, `${sign} ${check}`), ` ${detail}`, remedy && h("p", { class: "remedy" }, remedy));
}

export function doctorCard(node) {
  const problem = problemLine();
  const rank = (each) => ["fault", "warning", "ok"].indexOf(each.state);
  const checks = job(path("rigs", node, "doctor"), ({ findings }) => h("ul", { class: "list small findings" }, findings.sort((a, b) => rank(a) - rank(b)).map(finding)));
  const again = action("Check again", "", problem, checks.start);
  let checked = null;
  again.hidden = true;

  /** Each run is checked once, since its sensors decide what the machine needs. */
  async function refresh(run) {
    await (checked === run ? checks.refresh() : checks.start());
    [checked, again.hidden] = [run, false];
  }

  return { refresh, element: card("The rig's machine", checks.element, h("div", null, again), problem) };
}
