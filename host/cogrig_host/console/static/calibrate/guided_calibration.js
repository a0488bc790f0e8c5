// A sitting, from its first block to its push. All that it shows is on the host, so a reload resumes it.

import { call, download, path, poll, Unreachable } from "../api.js";
import { confirmed } from "../dialog.js";
import { action, card, fill, h, notice, problemLine, redraw } from "../dom.js";
import { count, span } from "../format.js";
import { blockList } from "./blocks.js";
import { pushCard } from "./push.js";
import { reportCard } from "./report.js";
import { playBlocks } from "./play_blocks.js";
import { steps } from "./steps.js";
import { isUnsaved, saveAll } from "./unsaved_blocks.js";

function step(sitting) {
  if (sitting.report) return sitting.running ? 5 : sitting.waiting ? 4 : 3;
  return sitting.blocks.every((block) => block.done) ? 2 : 1;
}

export function guidedCalibrationPage({ node, sitting: id, signal }) {
  const [heading, next, rest] = [0, 1, 2].map(() => h("div", { class: "stack" }));
  const [problem, route] = [problemLine(), path("sittings", id)];
  let [sitting, playing, pollFailed, refusedAt] = [null, false, false, null];

  async function play(indices) {
    playing = true;
    try {
      await playBlocks(sitting, indices, signal);
    } catch (error) {
      // The banner says that, and unlike this line it goes when the host is back.
      if (!(error instanceof Unreachable)) throw error;
    } finally {
      playing = false;
      await refresh().catch(failed);
    }
  }

  async function train() {
    await call("POST", `${route}/training`);
    await refresh();
  }

  async function discard() {
    if (!(await confirmed("Discard this calibration?", "Its responses, report and calibration are deleted from the host.", "Delete them"))) return;
    await call("DELETE", route);
    location.hash = `#/rigs/${path(node)}`;
  }

  function nextStep() {
    const { blocks, report, training } = sitting;
    const left = blocks.flatMap((block, i) => (block.done || block.unsaved ? [] : [i]));
    const flagged = blocks.filter((block) => block.flags.length).length;
    if (training) {
      const what = training === "fetching" ? "Fetching the recording from the rig" : "Training, and testing on unseen blocks";
      return card(`${what}…`, h("progress", { "aria-label": what }), h("p", { class: "faint small" }, "You can leave this page. The host carries on."));
    }
    if (report) return [reportCard(report, blocks.length), report.calibration && pushCard(sitting, problem, refresh)];
    if (left.length) {
      const seconds = left.reduce((sum, i) => sum + blocks[i].seconds, 0);
      const advice = sitting.spoken ? "The rig speaks each task. You start each block here, and keep this page open." : "Seat the wearer at this screen. Each block explains itself, and waits for them.";
      const label = left.length < blocks.length ? "Continue the tasks" : "Start the tasks";
      const start = Object.assign(action(label, "primary", problem, () => play(left)), { disabled: !sitting.online });
      return card(`${count(left.length, "block")} to do, ${span(seconds)}`, sitting.too_short && notice("warn", `! ${sitting.too_short}`), h("p", null, advice), h("div", { class: "row" }, start));
    }
    return card(
      "The tasks are done",
      sitting.failure && notice("bad", `Training failed. ${sitting.failure}`),
      flagged > 0 && notice("warn", `${count(flagged, "block")} flagged below. Repeat ${flagged > 1 ? "them" : "it"} first, for a better calibration.`),
      h("p", null, "The host fetches the recording from the rig, trains on it, and tests the result."),
      sitting.wrong_alerts > 0 && h("p", null, `It also learns from ${count(sitting.wrong_alerts, "alert")} marked as wrong.`),
      h("div", { class: "row" }, action("Fetch and train", "primary", problem, train)),
    );
  }

  function draw() {
    sitting.blocks.forEach((block, i) => (block.unsaved = isUnsaved(id, i)));
    redraw(heading, step(sitting), () => [h("h1", null, `Calibrate ${node}`, sitting.wearer && ` for ${sitting.wearer}`), steps(step(sitting))]);
    const away = !sitting.online && !sitting.report && notice("warn", `${node} is not online. Finished blocks are kept, and you can go on when it is back.`);
    redraw(next, sitting, () => [away, nextStep()]);
    const locked = Boolean(sitting.training || sitting.push);
    redraw(rest, [sitting.blocks, locked, sitting.report], () => [
      card(sitting.title, blockList(sitting.blocks, problem, !locked && play)),
      h(
        "div",
        { class: "row" },
        sitting.blocks.some((block) => block.done) && action("Download the data", "", problem, () => download(`${route}/files`)),
        action("Discard", "danger", problem, discard),
      ),
    ]);
  }

  async function refresh() {
    if (playing) return;
    await saveAll();
    sitting = await call("GET", route);
    // A refusal is about the step at which it came.
    const now = JSON.stringify([step(sitting), sitting.training, sitting.online]);
    if (pollFailed || now !== refusedAt) fill(problem);
    [pollFailed, refusedAt] = [false, now];
    draw();
  }

  function failed(error) {
    if (!(error instanceof Unreachable)) fill(problem, error.message);
    // A block that the host rejected is not sent again, so its reason must stay.
    pollFailed = ![413, 422].includes(error.status);
    if (error.status === 404) [next, rest].forEach((part) => fill(part));
    else if (sitting) draw();
  }

  poll(signal, () => 700, refresh, failed);
  return [heading, problem, next, rest];
}
