// Responses from the keyboard, a pointer or a gamepad's buttons.

const KEYS = { " ": "space", ArrowUp: "up", ArrowDown: "down", ArrowLeft: "left", ArrowRight: "right" };

export const keyOf = (event) => KEYS[event.key];

export const gamepads = () => [...(navigator.getGamepads?.() ?? [])].filter(Boolean);

/** Calls `pressed(key, ms)`. Gamepads send no events, so call what this returns in every frame. */
export function listenForPresses(surface, keys, pressed, signal) {
  const take = (key, ms) => keys.includes(key) && pressed(key, ms);
  const onKey = (event) => {
    if (keyOf(event)) event.preventDefault();
    if (!event.repeat) take(keyOf(event), event.timeStamp);
  };
  const onPointer = (event) => take(keys.length > 1 ? event.target.dataset.place : "space", event.timeStamp);
  addEventListener("keydown", onKey, { signal });
  surface.addEventListener("pointerdown", onPointer, { signal });
  let held = false;
  return (ms) => {
    const down = gamepads().some((pad) => pad.buttons.some((button) => button.pressed));
    if (down && !held) take("space", ms);
    held = down;
  };
}
