// The self-report after a block.

import { h } from "../dom.js";

const QUESTIONS = { workload: "How hard did your mind have to work?", stress: "How stressed did you feel?" };
const POINTS = [1, 2, 3, 4, 5, 6, 7, 8, 9];

const askOne = (stage, question) =>
  stage.until((resolve, _, signal) => {
    const buttons = POINTS.map((point) => h("button", { onclick: () => resolve(point) }, point));
    const ends = h("div", { class: "row spread aside" }, h("span", null, "Not at all"), h("span", null, "Extremely"));
    stage.show(h("div", { class: "words" }, h("h1", null, question), h("div", { class: "scale" }, buttons), ends));
    addEventListener("keydown", (event) => !event.repeat && POINTS.includes(Number(event.key)) && resolve(Number(event.key)), { signal });
  });

export async function askRatings(stage) {
  const ratings = {};
  for (const [name, question] of Object.entries(QUESTIONS)) ratings[name] = await askOne(stage, question);
  return ratings;
}
