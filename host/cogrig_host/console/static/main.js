// Chooses the page by the address's fragment.

import { alertsPage } from "./alerts/page.js";
import { watchAlerts } from "./alerts/notifications.js";
import { call, sleep } from "./api.js";
import { fitCheckPage } from "./calibrate/fit_check.js";
import { guidedCalibrationPage } from "./calibrate/guided_calibration.js";
import { fill, h, notice, redraw } from "./dom.js";
import { rigHref, UPLOADS, wearerHref } from "./links.js";
import { sensorsPage } from "./setup/page.js";
import { fleetPage } from "./watch/fleet.js";
import { rigPage } from "./watch/rig.js";
import { runPage } from "./watch/run.js";
import { dayPage } from "./wearers/day.js";
import { wearersPage } from "./wearers/list.js";
import { wearerPage } from "./wearers/wearer.js";

const SECTIONS = { Rigs: "#/", Alerts: "#/alerts", Wearers: "#/wearers" };
// The address, the page, its section, and its name under a rig or wearer.
const PAGES = [
  [/^#\/rigs\/(?<node>[^/]+)\/calibrate\/(?<sitting>\d+)$/, guidedCalibrationPage, "Rigs", "Calibrate"],
  [/^#\/rigs\/(?<node>[^/]+)\/calibrate$/, fitCheckPage, "Rigs", "Calibrate"],
  [/^#\/rigs\/(?<node>[^/]+)\/sensors$/, sensorsPage, "Rigs", "Sensors"],
  [/^#\/rigs\/(?<node>[^/]+)\/runs\/(?<run>[^/]+)(?:\/(?<t>\d{1,11}))?$/, runPage, "Rigs", "Run"],
  [/^#\/rigs\/(?<node>[^/]+)$/, rigPage, "Rigs"],
  [/^#\/wearers\/(?<wearer>[^/]+)\/days\/(?<day>[\d-]+)$/, dayPage, "Wearers", "Day"],
  [/^#\/wearers\/(?<wearer>[^/]+)$/, wearerPage, "Wearers"],
  [/^#\/wearers$/, wearersPage, "Wearers"],
  [/^#\/alerts(?:\?|$)/, alertsPage, "Alerts"],
  [/^/, fleetPage, "Rigs"],
];
const decoded = (text) => new URLSearchParams(`text=${text}`).get("text"); // Unlike decodeURIComponent, it takes a stray %.
let leaving = new AbortController();

function showPlace({ node, wearer }, section, name) {
  for (const link of document.querySelectorAll("#sections a")) link.ariaCurrent = link.getAttribute("href") === SECTIONS[section] ? "true" : null;
  const [subject, href] = node === UPLOADS ? [] : node ? [node, rigHref(node)] : wearer ? [wearer, wearerHref(wearer)] : [];
  const trail = document.getElementById("trail");
  fill(trail, subject && [h("a", { href: SECTIONS[section] }, section), name ? [h("a", { href }, subject), h("span", null, name)] : h("span", null, subject)]);
  trail.hidden = !subject;
  document.title = [name, subject ?? section, "cogrig"].filter(Boolean).join(" · ");
}

function show(event) {
  leaving.abort();
  leaving = new AbortController();
  const [pattern, page, section, name] = PAGES.find(([each]) => each.test(location.hash));
  const parts = Object.entries(pattern.exec(location.hash).groups ?? {});
  const given = Object.fromEntries(parts.map(([key, text]) => [key, text && decoded(text)]));
  showPlace(given, given.node === UPLOADS ? "Wearers" : section, name);
  const main = document.querySelector("main");
  main.className = ["Calibrate", "Day"].includes(name) ? "stack narrow" : "stack";
  main.replaceChildren();
  fill(main, page({ ...given, signal: leaving.signal }));
  if (event) main.focus({ preventScroll: true });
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
watchAlerts();
