// Measures the offset between this page's clock and the rig's sample clock.

import { call, path } from "../api.js";

export const MOST_ERROR_S = 0.05;
const LEAST_TRIES = 6;
const MOST_TRIES = 20;

/**
 * The rig read its clock at some moment of the round trip. So the middle of the quickest trip is off
 * by no more than half of that trip, however unequal the two ways are.
 */
export async function measureClock(node) {
  let best = null;
  for (let i = 0; i < MOST_TRIES && (i < LEAST_TRIES || best.error > MOST_ERROR_S / 2); i++) {
    const sent = performance.now();
    const { run, t, speed } = await call("GET", path("rigs", node, "clock"));
    const half = (performance.now() - sent) / 2;
    const error = (speed * half) / 1000;
    if (best?.run !== run || error < best.error) {
      best = { run, speed, error, sampleTime: (ms) => t + (speed * (ms - sent - half)) / 1000 };
    }
  }
  return best;
}
