// Leads the wearer through blocks: instruction, clock, task, self-report, and saving.

import { call, path } from "../api.js";
import { playScript } from "../play/player.js";
import { askRatings } from "../play/ratings.js";
import { speakScript } from "../play/speaking.js";
import { TaskScreen, Stopped } from "../play/task_screen.js";
import { measureClock } from "./clock.js";
import { keep, saveAll } from "./unsaved_blocks.js";

const PRACTICE_S = 20;

/** Another sequence than the real one, cut short. Nothing of it is kept. */
async function practise(stage, sitting, route) {
  const { script } = await call("GET", route);
  const zero = performance.now() + 1000 * sitting.countdown_s;
  await playScript(stage, { ...script, seconds: Math.min(script.seconds, PRACTICE_S) }, zero, () => {}, sitting.colour_safe);
}

async function playBlock(stage, sitting, index) {
  const route = path("sittings", sitting.id, "blocks", index);
  const { seed, script } = await call("GET", route);
  const spoken = script.speech.length > 0;
  const heading = `Block ${index + 1} of ${sitting.blocks.length}`;
  const instruction = spoken ? `The rig will say: “${script.instruction}”` : script.instruction;
  const choices = script.keys.length || script.drift.length ? ["Start", "Practise first"] : ["Start"];
  while ((await stage.ask(heading, script.title, instruction, choices)) !== "Start") await practise(stage, sitting, route);
  stage.tell("Matching the rig's clock…");
  const clock = await measureClock(sitting.node);
  const zero = performance.now() + 1000 * (spoken ? -script.speech[0].at : sitting.countdown_s);
  const start = clock.sampleTime(zero);
  // The finished block carries its own times, so it can do without this marker.
  const begun = () => call("POST", `${route}/start`, { run: clock.run, t: start }).catch(() => {});
  const played = spoken
    ? await speakScript(stage, script, zero, begun, sitting)
    : await playScript(stage, script, zero, begun, sitting.colour_safe);
  const result = { seed, run: clock.run, start, speed: clock.speed, clock_error: clock.error, ...played };
  keep(sitting.id, index, result);

  stage.tell("Saving…");
  const after = await measureClock(sitting.node).catch(() => null);
  if (after?.run === clock.run) {
    const end = zero + 1000 * script.seconds;
    result.clock_error = Math.max(clock.error, Math.abs(after.sampleTime(end) - clock.sampleTime(end)) - after.error);
    keep(sitting.id, index, result);
  }
  if (spoken) result.performed = (await stage.ask(heading, "Did the wearer do the task?", "", ["Yes", "No"])) === "Yes";
  if (sitting.blocks[index].self_report) result.ratings = await askRatings(stage);
  keep(sitting.id, index, result);
  await saveAll();
  const { flags } = (await call("GET", path("sittings", sitting.id))).blocks[index];
  return flags.length > 0 && (await stage.ask(heading, "This block is flagged", flags.join(" "), ["Repeat it", "Keep it"])) === "Repeat it";
}

export async function playBlocks(sitting, indices, signal) {
  const stage = new TaskScreen(signal);
  try {
    for (const index of indices) {
      while (await playBlock(stage, sitting, index));
    }
  } catch (error) {
    if (!(error instanceof Stopped) || error.message) throw error;
  } finally {
    stage.close();
  }
}
