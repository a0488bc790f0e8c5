// The node's codes and numbers, in an operator's words.

const CODES = {
  no_baseline: "no baseline yet",
  unsure: "the signals do not say which",
  gap: "no samples",
  flat: "flat line",
  railed: "at the amplifier's limit",
  not_body: "not a signal from a body",
  mains: "mains hum",
  muscle: "muscle noise",
  artefact: "large artefacts",
  no_beat: "no heartbeat found",
  no_steady_beat: "no steady heartbeat",
  no_reference: "needs five minutes of signal",
  ended: "its input ended",
  stopped: "it was stopped",
  failed: "it failed",
  shed: "paused, because the rig is behind",
  overrun: "the rig did not finish it in time",
  caught_up: "it caught up",
  exertion: "exertion explains the heart rate",
  acceleration: "motion",
  eeg: "EEG",
  ecg: "ECG",
  eog: "EOG",
  eda: "skin",
  rr: "beats",
  no_readings: "the host has no readings",
};

export const plain = (code) => (Object.hasOwn(CODES, code) ? CODES[code] : String(code).replaceAll("_", " "));

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const count = (number, thing) => `${number} ${thing}${number === 1 ? "" : "s"}`;

export const percent = (share) => `${Math.round(100 * share)} %`;

export function span(seconds) {
  for (const [unit, size] of [["d", 86400], ["h", 3600], ["min", 60]]) {
    if (seconds >= 2 * size) return `${Math.round(seconds / size)} ${unit}`;
  }
  return `${Math.round(seconds)} s`;
}

export function stopwatch(seconds) {
  const whole = Math.max(Math.floor(seconds), 0);
  const two = (number) => String(Math.floor(number) % 60).padStart(2, "0");
  if (whole < 3600) return `${Math.floor(whole / 60)}:${two(whole)}`;
  return `${Math.floor(whole / 3600)}:${two(whole / 60)}:${two(whole)}`;
}

export const timeOfDay = (unix) => new Date(1000 * unix).toLocaleTimeString();

export const date = (unix) => new Date(1000 * unix).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

export const megabytes = (bytes) => `${(bytes / 1e6).toFixed(1)} MB`;

/** Of a date such as 2026-03-01, which is the host's and has no time zone. */
export const dayText = (day) => new Date(`${day}T12:00`).toLocaleDateString([], { weekday: "short", day: "numeric", month: "short", year: "numeric" });
