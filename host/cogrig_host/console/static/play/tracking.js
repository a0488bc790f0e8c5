// Compensatory tracking: the ring drifts, and the control sets its velocity.

import { h } from "../dom.js";
import { gamepads, keyOf } from "./presses.js";

const FULL_SPEED = 1.2; // Half-widths of the field a second.
const DEAD_ZONE = 0.08;
const SAMPLE_S = 0.1;

const clamp = (value) => Math.max(-1, Math.min(1, value));

const displacement = (waves, at) => waves.reduce((sum, wave) => sum + wave.amplitude * Math.sin(2 * Math.PI * wave.hz * at + wave.phase), 0);

function listenForControl(field, signal) {
  const held = new Set();
  let pointer = [0, 0];
  const onKey = (event) => {
    if (!keyOf(event) || keyOf(event) === "space") return;
    held[event.type === "keydown" ? "add" : "delete"](keyOf(event));
    pointer = [0, 0];
  };
  const onPointer = (event) => {
    const { left, top, width } = field.getBoundingClientRect();
    pointer = [event.clientX - left, event.clientY - top].map((offset) => clamp((2 * offset) / width - 1));
  };
  addEventListener("keydown", onKey, { signal });
  addEventListener("keyup", onKey, { signal });
  addEventListener("blur", () => held.clear(), { signal });
  addEventListener("pointermove", onPointer, { signal });
  addEventListener("pointerup", (event) => event.pointerType === "touch" && (pointer = [0, 0]), { signal });
  return () => {
    const stick = gamepads().map((pad) => pad.axes.slice(0, 2)).find((axes) => Math.hypot(...axes) > DEAD_ZONE);
    if (stick) pointer = [0, 0];
    return stick ?? (held.size ? [held.has("right") - held.has("left"), held.has("down") - held.has("up")] : pointer);
  };
}

export function tracker(drift, signal) {
  const ring = h("div", { class: "ring" });
  const element = h("div", { class: "field" }, ring);
  const [control, steered, cursor] = [listenForControl(element, signal), [0, 0], []];
  let last = 0;

  function advance(at) {
    const place = control().map((deflection, axis) => {
      const drifted = displacement(drift[axis], at);
      const position = clamp(drifted + steered[axis] + FULL_SPEED * deflection * (at - last));
      steered[axis] = position - drifted;
      return position;
    });
    if (!cursor.length || Math.floor(at / SAMPLE_S) > Math.floor(last / SAMPLE_S)) cursor.push([at, ...place].map((value) => Number(value.toFixed(4))));
    last = at;
    Object.assign(ring.style, { left: `${50 + 50 * place[0]}%`, top: `${50 + 50 * place[1]}%` });
  }

  return { element, cursor, advance };
}
