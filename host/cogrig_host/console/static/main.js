// Chooses the page by the address's fragment.

import { watchAlerts } from "./alerts/notifications.js";
import { call, sleep } from "./api.js";
import { fill, h, notice, redraw } from "./dom.js";
import { rigHref, UPLOADS, wearerHref } from "./links.js";

const SECTIONS = { Rigs: "#/", Alerts: "#/alerts", Wearers: "#/wearers" };
// The address, the page's module and function, its section, and its name under a rig or wearer.
const PAGES = [
  [/^#\/rigs\/(?<node>[^/]+)\/calibrate\/(?<sitting>\d+)$/, "./calibrate/guided_calibration.js", "guidedCalibrationPage", "Rigs", "Calibrate"],
  [/^#\/rigs\/(?<node>[^/]+)\/calibrate$/, "./calibrate/fit_check.js", "fitCheckPage", "Rigs", "Calibrate"],
  [/^#\/rigs\/(?<node>[^/]+)\/sensors$/, "./setup/page.js", "sensorsPage", "Rigs", "Sensors"],
  [/^#\/rigs\/(?<node>[^/]+)\/runs\/(?<run>[^/]+)(?:\/(?<t>\d{1,11}))?$/, "./watch/run.js", "runPage", "Rigs", "Run"],
  [/^#\/rigs\/(?<node>[^/]+)$/, "./watch/rig.js", "rigPage", "Rigs"],
  [/^#\/wearers\/(?<wearer>[^/]+)\/days\/(?<day>[\d-]+)$/, "./wearers/day.js", "dayPage", "Wearers", "Day"],
  [/^#\/wearers\/(?<wearer>[^/]+)$/, "./wearers/wearer.js", "wearerPage", "Wearers"],
  [/^#\/wearers$/, "./wearers/list.js", "wearersPage", "Wearers"],
  [/^#\/alerts(?:\?|$)/, "./alerts/page.js", "alertsPage", "Alerts"],
  [/^/, "./watch/fleet.js", "fleetPage", "Rigs"],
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

async function show(event) {
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  const [pattern, file, page, section, name] = PAGES.find(([each]) => each.test(location.hash));
  const parts = Object.entries(pattern.exec(location.hash).groups ?? {});
  const given = Object.fromEntries(parts.map(([key, text]) => [key, text && decoded(text)]));
  showPlace(given, given.node === UPLOADS ? "Wearers" : section, name);
  const main = document.querySelector("main");
  main.className = ["Calibrate", "Day"].includes(name) ? "stack narrow" : "stack";
  main.replaceChildren();
  const module = await import(file).catch(() => null);
  if (signal.aborted) return;
  fill(main, module ? module[page]({ ...given, signal }) : notice("bad", "This page did not load. Check that cogrig-host is running, and reload."));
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
// The other pages load once the first is drawn, so that they open even if the host is away for a moment.
setTimeout(() => PAGES.forEach(([, file]) => import(file).catch(() => {})), 3000);
showProblems();
watchAlerts();
