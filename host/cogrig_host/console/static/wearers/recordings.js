// Uploading a wearer's recordings, training on them, and what has become of that work.

import { call, path, query, upload } from "../api.js";
import { reportCard } from "../calibrate/report.js";
import { openDialog } from "../dialog.js";
import { action, field, h, hint, notice, select } from "../dom.js";
import { date, span } from "../format.js";
import { runHref, wearerHref } from "../links.js";

const MAX_BYTES = 2 ** 31;
const METHODS = ["workload", "ensemble", "cepstral", "gauges"];

const runText = (run) => `${date(run.started)}, ${span(run.length)}, ${run.uploaded ? "uploaded" : run.node} (${run.run.slice(0, 4)})`;
const runChoices = (runs) => runs.map((run, i) => [i, runText(run)]);
const runName = (run) => run && { node: run.node, run: run.run };

/** Without a `wearer`, it asks for the name. `runs` are theirs that have signal. */
export function recordingDialog(wearer, runs) {
  const name = h("input", { type: "text", required: true, maxlength: 100, autocomplete: "off" });
  const picker = h("input", { type: "file", multiple: true, required: true });
  const baseline = select([["", "Its own first minute"], ...runChoices(runs)]);
  const rate = h("input", { type: "number", min: 0, step: "any" });
  const [channels, unit, device] = ["Fp1,Fp2,ECG", "uV", "cyton"].map((placeholder) => h("input", { type: "text", placeholder, autocapitalize: "off" }));
  const bar = h("progress", { value: 0, hidden: true, "aria-label": "Uploaded so far" });

  async function submit(signal) {
    const [files, whose] = [[...picker.files], wearer ?? name.value.trim()];
    const body = new Blob(files);
    if (body.size > MAX_BYTES) throw new Error("That is larger than the limit of 2 GiB. Split the recording.");
    const about = {
      wearer: whose,
      files: files.map((file) => [file.name, file.size]),
      baseline: runName(runs[baseline.value]),
      rate: rate.value ? Number(rate.value) : null,
      ...Object.fromEntries(Object.entries({ channels, unit, device }).map(([key, input]) => [key, input.value.trim() || null])),
    };
    bar.hidden = false;
    await upload(`recordings${query({ about: JSON.stringify(about) })}`, body, (share) => (bar.value = share), signal).finally(() => (bar.hidden = true));
    if (!wearer) location.hash = wearerHref(whose);
  }

  return openDialog({
    title: "Upload a recording",
    content: [
      !wearer && field("Whose it is", name),
      field("The recording", picker, "Any format that cogrig reads, up to 2 GiB. Choose several files if they were recorded together."),
      runs.length > 0 && field("The wearer at rest", baseline),
      h(
        "details",
        null,
        h("summary", { class: "small" }, "What the file does not say"),
        h("div", { class: "form-fields" }, field("Sampling rate, Hz", rate), field("Channels", channels), field("Unit", unit), field("Device of a raw capture", device)),
      ),
      bar,
    ],
    label: "Upload",
    submit,
  });
}

export function trainingDialog(wearer, runs) {
  const [list, rows] = [h("ol", { class: "list stretches" }), new Map()];
  const method = select(METHODS.map((each) => [each, each]));

  function addRow(value, place = 0) {
    const [run, label] = [select(runChoices(runs)), h("input", { type: "text", value, required: true, maxlength: 40, pattern: "[\\p{L}\\p{N}_][\\p{L}\\p{N}_ .+\\-]*", title: "Letters, digits and spaces" })];
    const [start, end] = ["start", "end"].map((placeholder) => h("input", { type: "number", min: 0, step: "any", placeholder }));
    const remove = h("button", { type: "button", "aria-label": "Remove this stretch", onclick: () => (item.remove(), rows.delete(item), add.focus()) }, "✕");
    const item = h("li", { class: "stretch" }, field("Recording", run), field("Label", label), field("From, s", start), field("To, s", end), remove);
    const number = (input) => (input.value ? Number(input.value) : null);
    run.value = place;
    rows.set(item, () => ({ ...runName(runs[run.value]), label: label.value.trim(), start: number(start), end: number(end) }));
    list.append(item);
    return run;
  }

  const add = h("button", { type: "button", onclick: () => addRow(rows.size % 2 ? "high" : "low").focus() }, "Add a stretch");
  addRow("low", Math.min(1, runs.length - 1));
  addRow("high");
  return openDialog({
    title: "Train on recordings",
    content: [
      hint("Say which stretches were low load and which high. Each day's first low one is its baseline. With two or more others of each label, the result can be tested."),
      list,
      h("div", { class: "row spread ends" }, add, field("Method", method)),
    ],
    label: "Train",
    async submit() {
      if (rows.size < 2) throw new Error("Give at least two stretches: one of low load, and one of high.");
      await call("POST", "trainings", { wearer, method: method.value, stretches: [...rows.values()].map((row) => row()) });
    },
  });
}

/** `keep` is called with a job that has trained a calibration. */
export function jobItem(job, problem, refresh, keep) {
  const dismiss = action(job.running ? "Cancel" : job.report ? "Discard" : "Dismiss", "", problem, () => call("DELETE", path("jobs", job.id)).then(refresh));
  return h(
    "div",
    { class: "stack tight job", "data-key": job.id },
    h("h3", null, job.title, job.running && "…"),
    job.running && [h("progress", { "aria-label": job.title }), hint("You can leave this page. The host carries on.")],
    job.failure && notice("bad", `✕ ${job.failure}`),
    job.run && notice("good", "✓ It is stored as a run."),
    job.report && reportCard(job.report),
    job.warnings?.map((warning) => notice("warn small", warning)),
    h(
      "div",
      { class: "row" },
      job.run && h("a", { class: "button primary", href: runHref(job.node, job.run) }, "Look at it"),
      job.report && action("Keep it…", "primary", problem, () => keep(job).then(refresh)),
      dismiss,
    ),
  );
}
