// A wearer's day. The host writes the page, as for `cogrig-host report`, and this frames it.

import { call, download, query } from "../api.js";
import { action, fill, h, notice, problemLine, select } from "../dom.js";
import { dayText } from "../format.js";
import { wearerHref } from "../links.js";

export function dayPage({ wearer, day, signal }) {
  const [problem, body] = [problemLine(), h("div", { class: "stack" })];
  const route = (more) => `wearer/day${query({ wearer, date: day, ...more })}`;
  const frame = h("iframe", { class: "day-frame", title: "The day's report", sandbox: "allow-same-origin allow-modals", onload: fitHeight });
  const resizing = new ResizeObserver(fitHeight);
  const controls = h("div", { class: "row" });

  function fitHeight() {
    const page = frame.contentDocument?.documentElement;
    if (page) frame.style.height = `${Math.ceil(page.getBoundingClientRect().height) + 4}px`;
  }

  function open(chosen) {
    day = chosen;
    history.replaceState(null, "", wearerHref(wearer, "days", day));
    // Setting `src` would add a step to the browser's history.
    frame.contentWindow.location.replace(new URL(`api/${route()}`, location.href));
  }

  function draw({ days }) {
    if (signal.aborted) return;
    if (!days.includes(day)) return fill(body, notice("warn", "The host has no readings of this wearer on that day."));
    const choice = select(days.map((each) => [each, dayText(each)]), { "aria-label": "Day", onchange: () => open(choice.value) });
    choice.value = day;
    fill(controls, choice, action("Download", "", problem, () => download(route({ download: 1 }))), action("Print", "primary", problem, () => frame.contentWindow.print()));
    fill(body, frame);
    open(day);
    resizing.observe(body);
  }

  signal.addEventListener("abort", () => resizing.disconnect());
  call("GET", `wearer/runs${query({ wearer })}`).then(draw, (error) => fill(problem, error.message));
  return [h("div", { class: "row spread" }, h("h1", null, "Day report"), controls), problem, body];
}
