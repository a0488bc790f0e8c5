// The fit check, and the start of a sitting.

import { call, path, poll } from "../api.js";
import { confirmed } from "../dialog.js";
import { action, card, fill, h, notice, problemLine, redraw } from "../dom.js";
import { headMap } from "../watch/electrodes.js";
import { count, date, span } from "../format.js";
import { runHref } from "../links.js";
import { measureClock, MOST_ERROR_S } from "./clock.js";
import { protocolChoice } from "./protocols.js";
import { steps } from "./steps.js";

const SIGNS = { good: "✓", warn: "!", bad: "✕", faint: "…" };

function checks(rig, clock) {
  if (rig?.state !== "online") return [["bad", "The rig is not online. Switch it on, and bring it within reach of the network."]];
  const poor = rig.quality?.filter((each) => each.fault !== "good").length;
  return [
    ["good", "The rig is online."],
    rig.storage?.recording ? ["good", "It records its raw signal."] : ["bad", "It does not record raw signal. Check its disk, and the record setting in rig.toml."],
    !clock ? ["faint", "Measuring its clock."]
    : clock.failure ? ["bad", clock.failure]
    : [clock.error <= MOST_ERROR_S ? "good" : "warn", `Its clock is matched to within ${Math.ceil(1000 * clock.error)} ms.`],
    !rig.quality ? ["warn", "Its signal quality is not known yet."]
    : poor ? ["warn", `${count(poor, "channel")} of ${rig.quality.length} to put right before you start.`]
    : ["good", "The signal is good."],
    rig.baseline?.state === "taking" && ["warn", "It is still taking its baseline. Let the wearer rest until that is done."],
    rig.wearer ? ["good", `The wearer is ${rig.wearer}.`] : ["warn", "No wearer is assigned, so this calibration will serve whoever wears the rig."],
    rig.input !== "sensors" && ["warn", "This signal is simulated or replayed. It will not follow the tasks, so expect a poor verdict."],
  ].filter(Boolean);
}

export function fitCheckPage({ node, signal }) {
  const [head, list, resume] = [h("div", { class: "stack tight" }), h("ul", { class: "checks" }), h("div", { class: "stack" })];
  const [problem, unfit, starting] = [problemLine(), h("p", { class: "notice warn" }), h("div", { class: "row" })];
  const colourSafe = h("input", { type: "checkbox" });
  const colourChoice = h("label", { hidden: true }, colourSafe, " Colour-blind-safe: mark the targets with a box, not with green");
  const mains = h("select", null, h("option", { value: 50 }, "50 Hz (most of the world)"), h("option", { value: 60 }, "60 Hz (most of the Americas)"));
  const mainsChoice = h("label", { class: "row", hidden: true }, "Mains frequency here", mains);
  const protocols = protocolChoice(node, () => {
    mains.value = protocols.chosen()?.mains ?? 50;
    draw();
  });
  const [useMarked, marked] = [h("input", { type: "checkbox" }), h("ul", { class: "notes small" })];
  const markedOffer = Object.assign(
    card(
      "Learn from wrong alerts",
      h("p", null, "These alerts were marked as wrong. The calibration can learn the signal under them as low load."),
      marked,
      h("label", { class: "check" }, useMarked, "Train on these stretches too"),
    ),
    { hidden: true },
  );
  let [rig, clock, offeredFor, stretches] = [null, null, null, []];

  async function start() {
    const { too_short } = protocols.chosen();
    if (too_short && !(await confirmed("Play this protocol anyway?", too_short, "Play it anyway"))) return;
    const choice = { node, protocol: protocols.chosen().name, colour_safe: colourSafe.checked, mains: mainsChoice.hidden ? null : Number(mains.value) };
    const sitting = await call("POST", "sittings", { ...choice, with_wrong_alerts: useMarked.checked && !markedOffer.hidden });
    location.hash = `#/rigs/${path(node, "calibrate", sitting)}`;
  }

  function draw() {
    const [found, chosen] = [checks(rig, clock), protocols.chosen()];
    redraw(list, found, () => found.map(([tone, text]) => h("li", null, h("strong", { class: tone }, SIGNS[tone]), text)));
    redraw(head, [rig?.quality], () => headMap(rig?.quality));
    markedOffer.hidden = !stretches.length || chosen?.method !== "workload";
    redraw(marked, stretches, () => stretches.map((each) => h("li", null, h("a", { href: runHref(each.node, each.run, each.start) }, date(each.time)), `: ${span(each.end - each.start)} of signal`)));
    colourChoice.hidden = !chosen?.coloured;
    // The gauges use no notch, and choose their bands around the mains.
    mainsChoice.hidden = chosen?.method !== "gauges";
    fill(unfit, chosen?.lack && `This protocol does not suit the rig. ${chosen.lack}`);
    const ready = Boolean(chosen) && !chosen.lack && found.every(([tone]) => tone === "good" || tone === "warn");
    redraw(starting, ready, () =>
      ready ? action("Continue to the tasks", "primary", problem, start) : h("button", { class: "primary", disabled: true }, "Continue to the tasks"),
    );
  }

  async function refresh() {
    const reply = await call("GET", path("rigs", node));
    const open = reply.sittings.find((each) => each.unfinished);
    redraw(resume, [open], () => open && notice("warn", `A calibration is unfinished (${open.state}). `, h("a", { href: `#/rigs/${path(node, "calibrate", open.id)}` }, "Go on with it")));
    rig = reply.rig;
    draw();
    const abilities = JSON.stringify([rig.state, rig.streams, rig.cues?.parts, rig.wearer]);
    if (abilities !== offeredFor) {
      stretches = await call("GET", path("rigs", node, "wrong-alerts"));
      await protocols.reload();
    }
    offeredFor = abilities;
    if (rig.state === "online" && (clock?.run !== rig.run || clock.error > MOST_ERROR_S)) {
      clock = await measureClock(node).catch((error) => ({ failure: error.message }));
      draw();
    }
  }

  poll(signal, () => 1000, refresh, () => {
    rig = null;
    draw();
  });
  return [
    h("h1", null, `Calibrate ${node}`),
    steps(0),
    resume,
    card("Check the fit", h("div", { class: "now" }, list, head)),
    card("Choose the tasks", protocols.element, colourChoice, mainsChoice, unfit),
    markedOffer,
    problem,
    starting,
  ];
}
