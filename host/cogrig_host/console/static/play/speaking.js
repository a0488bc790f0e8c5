// Plays a script through the rig's voice, and shows the operator what is said.

import { call, path } from "../api.js";
import { fill, h } from "../dom.js";
import { Stopped } from "./task_screen.js";

const MOST_LATE_S = 5; // A browser holds back the timers of a page that is out of sight.

export function speakScript(stage, script, zero, begun, { node, wearer }) {
  return stage.until((resolve, reject, signal) => {
    const [line, bar, sending] = [h("h1"), h("progress", { max: script.seconds, value: 0 }), []];
    const timers = [setInterval(() => (bar.value = (performance.now() - zero) / 1000), 250)];
    const at = (seconds, act) => timers.push(setTimeout(act, zero + 1000 * seconds - performance.now()));
    signal.addEventListener("abort", () => timers.forEach(clearTimeout));
    stage.show(h("div", { class: "words" }, h("p", { class: "aside" }, "The rig says"), line, bar));
    at(0, begun);
    script.speech.forEach(({ at: seconds, text }, i) =>
      at(seconds, async () => {
        if (performance.now() - zero > 1000 * (seconds + MOST_LATE_S)) {
          return reject(new Stopped("The page fell asleep during the block, so that block was not kept. Keep the page in view, and play it again."));
        }
        fill(line, text);
        sending.push(call("POST", path("rigs", node, "prompts"), { text, wearer }).catch(() => null));
        if (i === script.speech.length - 1) resolve({ said: (await Promise.all(sending)).map((id) => id ?? "") });
      }),
    );
  });
}
