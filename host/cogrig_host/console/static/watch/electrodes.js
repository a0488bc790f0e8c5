// The electrodes on a head seen from above, each with a sign as well as a colour.

import { h, svg } from "../dom.js";
import { plain } from "../format.js";

const REMEDIES = {
  gap: "check the sensor's link, and that it is worn",
  flat: "check that its lead is plugged in",
  railed: "press it back on to the skin",
  not_body: "check that it is worn, and that the sensor is not sending a test signal",
  mains: "improve its contact, or move away from power cables",
  muscle: "relax the jaw and brow",
  artefact: "sit still, and secure its lead",
  no_beat: "check the chest electrodes",
};

const look = (fault) => (fault === "good" ? ["good", "✓"] : ["mains", "muscle"].includes(fault) ? ["warn", "~"] : ["bad", "✕"]);

function electrode({ channel, fault, place: [right, forward] }, radius) {
  const [tone, sign] = look(fault);
  return svg(
    "g",
    { class: `electrode ${tone}`, transform: `translate(${84 * right} ${-84 * forward}) scale(${radius / 10})` },
    svg("title", null, `${channel}: ${plain(fault)}`),
    svg("circle", { r: 10 }),
    svg("text", { y: 4, class: "mark" }, sign),
    svg("text", { y: 19 }, channel),
  );
}

export function headMap(quality) {
  if (!quality) return h("p", { class: "faint" }, "Not known: the rig is sending no signal quality.");
  const placed = quality.filter((each) => each.place);
  const poor = quality.filter((each) => each.fault !== "good");
  return [
    placed.length > 0 &&
      svg(
        "svg",
        { class: "head", viewBox: "-122 -122 244 240", role: "img", "aria-label": "Electrodes, seen from above with the nose up" },
        svg("path", { class: "skull", d: "M-13 -103L0 -119L13 -103M-104 -18c-14 -4 -14 40 0 36M104 -18c14 -4 14 40 0 36" }),
        svg("circle", { class: "skull", r: 105 }),
        placed.map((each) => electrode(each, placed.length > 21 ? 6 : 10)),
      ),
    h(
      "div",
      { class: "row centred" },
      quality.filter((each) => !each.place).map(({ channel, fault }) => h("span", { class: `chip ${look(fault)[0]}` }, `${look(fault)[1]} ${channel}`)),
    ),
    poor.length
      ? [...new Set(poor.map((each) => each.fault))].map((fault) => {
          const names = poor.filter((each) => each.fault === fault).map((each) => each.channel);
          return h("p", { class: `notice small ${look(fault)[0]}` }, h("strong", null, names.join(", ")), `: ${plain(fault)}; ${REMEDIES[fault] ?? "check it"}.`);
        })
      : h("p", { class: "good small centred" }, "Every channel is good."),
  ];
}
