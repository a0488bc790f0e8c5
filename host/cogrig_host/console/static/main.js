// Chooses the page by the address's fragment.

import { call, sleep } from "./api.js";
import { fitCheckPage } from "./calibrate/fit_check.js";
import { guidedCalibrationPage } from "./calibrate/guided_calibration.js";
import { fill, h, notice, redraw } from "./dom.js";
import { sensorsPage } from "./setup/page.js";
import { fleetPage } from "./watch/fleet.js";
import { rigPage } from "./watch/rig.js";

const PAGES = [
  [/^#\/rigs\/([^/]+)\/calibrate\/(\d+)$/, guidedCalibrationPage],
  [/^#\/rigs\/([^/]+)\/calibrate$/, fitCheckPage],
  [/^#\/rigs\/([^/]+)\/sensors$/, sensorsPage],
  [/^#\/rigs\/([^/]+)$/, rigPage],
  [/^/, fleetPage],
];
const decoded = (text) => new URLSearchParams(`text=${text}`).get("text"); // Unlike decodeURIComponent, it takes a stray %.
let leaving = new AbortController();

function show() {
  leaving.abort();
  leaving = new AbortController();
  const [pattern, page] = PAGES.find(([each]) => each.test(location.hash));
  const [node, sitting] = pattern.exec(location.hash).slice(1).map(decoded);
  const calibrating = page === fitCheckPage || page === guidedCalibrationPage;
  fill(
    document.getElementById("trail"),
    h("a", { href: "#/" }, "Rigs"),
    node && h("a", { href: `#/rigs/${encodeURIComponent(node)}` }, node),
    calibrating && h("a", null, "Calibrate"),
    page === sensorsPage && h("a", null, "Sensors"),
  );
  document.title = node ? `${node} · cogrig` : "cogrig";
  const main = document.querySelector("main");
  main.className = calibrating ? "stack narrow" : "stack";
  fill(main, page({ node, sitting, signal: leaving.signal }));
  scrollTo(0, 0);
}

/** Above every page, what is wrong with the host itself. The pages say so when it does not answer. */
async function showProblems() {
  for (;;) {
    const problems = await call("GET", "problems").catch(() => []);
    redraw(document.getElementById("host-problems"), problems, () => problems.map((each) => notice(each.is_failure ? "bad" : "warn", each.text)));
    await sleep(3000);
  }
}

addEventListener("hashchange", show);
show();
showProblems();
