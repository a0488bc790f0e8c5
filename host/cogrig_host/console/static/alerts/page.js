// The fleet's alerts in one list. The filters are in the address, so that other pages can link to them.

import { call, poll, query, Unreachable } from "../api.js";
import { action, card, field, fill, h, problemLine, redraw, select } from "../dom.js";
import { capital, count, plain } from "../format.js";
import { alertItem, markAlerts } from "./item.js";
import { soundSwitch } from "./notifications.js";

const PAGE = 50;
const MOST = 1000;
const KINDS = ["overload", "performance_drop", "poor_signal", "sensor_lost", "battery_low", "falling_behind", "storage_failed"];
const SHOWN = {
  "": ["All", {}],
  open: ["Not acknowledged", { acknowledged: false }],
  active: ["Active now", { state: "active" }],
  acknowledged: ["Acknowledged", { acknowledged: true }],
  wrong: ["Marked as wrong", { wrong: true }],
};

export function alertsPage({ signal }) {
  const given = new URLSearchParams(location.hash.split("?")[1]);
  const filters = { show: select(Object.entries(SHOWN).map(([name, [text]]) => [name, text])), kind: h("select"), node: h("select"), wearer: h("select") };
  const [list, summary, problem, failure] = [h("ul", { class: "list alerts" }), h("p", { class: "faint grow" }), problemLine(), problemLine()];
  let [most, open] = [PAGE, []];
  const acknowledgeAll = action("Acknowledge all shown", "compact", problem, () => markAlerts(open, { acknowledged: true }).then(refresh));
  const older = action("Show older", "", problem, () => ((most += 3 * PAGE), refresh()));
  older.hidden = acknowledgeAll.hidden = true;

  /** The chosen value stays on offer, even if the host no longer knows it. */
  function offer(name, values, text = (value) => value) {
    const chosen = filters[name].options.length ? filters[name].value : (given.get(name) ?? "");
    fill(filters[name], [...new Set(["", ...values, chosen])].map((value) => h("option", { value }, value ? text(value) : "All")));
    filters[name].value = chosen;
  }

  const chosen = () => Object.fromEntries(Object.entries(filters).map(([name, control]) => [name, control.value]));
  const asked = ({ show, ...others } = chosen()) => `alerts${query({ ...others, ...SHOWN[show][1], most })}`;

  async function refresh() {
    const route = asked();
    const { alerts, more } = await call("GET", route);
    if (route !== asked()) return;
    open = alerts.filter((alert) => !alert.acknowledged);
    const none = Object.values(chosen()).some(Boolean) ? "No alert matches these filters." : "No alerts. They show here as soon as a rig raises one.";
    fill(summary, alerts.length ? `${more ? "The newest " : ""}${count(alerts.length, "alert")}, ${open.length || "none"} to acknowledge` : none);
    redraw(list, alerts, () => alerts.map((alert) => alertItem(alert, { problem, refresh, inFleet: true })));
    for (const [button, isNeeded] of [[acknowledgeAll, open.length > 0], [older, more && most < MOST]]) {
      if (!isNeeded && button === document.activeElement) list.querySelector("a")?.focus({ preventScroll: true });
      button.hidden = !isNeeded;
    }
    fill(failure);
  }

  const failed = (error) => fill(failure, !(error instanceof Unreachable) && error.message);

  function onchange() {
    most = PAGE;
    history.replaceState(null, "", `#/alerts${query(chosen())}`);
    refresh().catch(failed);
  }

  filters.show.value = Object.hasOwn(SHOWN, given.get("show")) ? given.get("show") : "";
  offer("kind", KINDS, (kind) => capital(plain(kind)));
  ["node", "wearer"].forEach((name) => offer(name, []));
  Promise.all(["rigs", "retired-rigs", "wearers"].map((route) => call("GET", route))).then(([rigs, retired, wearers]) => {
    offer("node", [...rigs.map((rig) => rig.node), ...retired]);
    offer("wearer", wearers.map((wearer) => wearer.name));
  }, failed);
  poll(signal, () => 2000, refresh, failed);
  return [
    h("div", { class: "row spread" }, h("h1", null, "Alerts"), soundSwitch()),
    h("div", { class: "form-fields", onchange }, field("Show", filters.show), field("Kind", filters.kind), field("Rig", filters.node), field("Wearer", filters.wearer)),
    failure,
    card(null, h("div", { class: "row" }, summary, acknowledgeAll), problem, list, older),
  ];
}
