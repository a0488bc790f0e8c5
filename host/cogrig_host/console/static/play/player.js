// Plays a script on the screen. Every time is taken from one origin, so a late frame delays nothing after it.

import { fill, h } from "../dom.js";
import { listenForPresses } from "./presses.js";
import { Stopped } from "./task_screen.js";
import { tracker } from "./tracking.js";

const rounded = (seconds) => Number(seconds.toFixed(4));

function chime() {
  const audio = new AudioContext();
  const [tone, volume] = [new OscillatorNode(audio, { frequency: 660 }), new GainNode(audio, { gain: 0.3 })];
  volume.gain.setTargetAtTime(0, 0.2, 0.2);
  tone.connect(volume).connect(audio.destination);
  tone.onended = () => audio.close();
  tone.start();
  tone.stop(1.2);
}

/** The block begins when performance.now() is `zero`, after a countdown; `begun` is called then. */
export function playScript(stage, script, zero, begun, colourSafe) {
  return stage.until((resolve, reject, signal) => {
    const slides = h("div", { class: colourSafe ? "slides colour-safe" : "slides" });
    const tracking = script.drift.length > 0 && tracker(script.drift, signal);
    const [onsets, presses] = [script.slides.map(() => null), []];
    const since = (ms) => (ms - zero) / 1000;
    let [showing, started] = [null, false];

    function show(key, items) {
      if (key === showing) return;
      showing = key;
      slides.classList.remove("answered");
      fill(slides, items.map(({ text, place, look }) => h("span", { class: look, "data-place": place }, text)));
    }

    function pressed(key, ms) {
      if (since(ms) < 0 || presses.length >= 5000) return;
      presses.push({ at: rounded(since(ms)), key });
      if (script.slides[showing]?.window) slides.classList.add("answered");
    }

    function frame() {
      if (signal.aborted) return;
      const at = since(performance.now());
      if (at >= 0 && !started) {
        started = true;
        begun();
      }
      if (at >= script.seconds) {
        if (script.chime) chime();
        return resolve({ onsets, presses, cursor: tracking ? tracking.cursor : [] });
      }
      const index = script.slides.findLastIndex((slide) => slide.at <= at && at < slide.at + slide.seconds);
      if (at < 0) show(`in ${Math.ceil(-at)}`, [{ text: `Starting in ${Math.ceil(-at)}`, place: "centre", look: "note" }]);
      else show(index, script.slides[index]?.items ?? []);
      if (index >= 0) onsets[index] ??= rounded(at);
      if (tracking) tracking.advance(Math.max(at, 0));
      pollGamepads(performance.now());
      requestAnimationFrame(frame);
    }

    const pollGamepads = listenForPresses(stage.body, script.keys, pressed, signal);
    const onHidden = () => reject(new Stopped("The page was hidden during the block, so that block was not kept. Play it again."));
    document.addEventListener("visibilitychange", onHidden, { signal });
    slides.classList.toggle("choices", script.keys.length > 1);
    stage.show(tracking && tracking.element, slides);
    frame();
  });
}
