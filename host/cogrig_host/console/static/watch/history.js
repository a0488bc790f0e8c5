// One run's plots and alerts, and its export.

import { alertItem } from "../alerts/item.js";
import { call, path, poll, query, Unreachable } from "../api.js";
import { card, fill, h, problemLine, redraw } from "../dom.js";
import { exportControls } from "../manage/export.js";
import { runPlots } from "../plots/run_plots.js";

/** Without `run`, it follows the rig's latest. `around` is a second to zoom to, and `onHistory` gets each reply. */
export function historyCards({ node, run, around, signal }, onHistory) {
  const [alerts, problem, whose] = [h("ul", { class: "list scrolling" }), problemLine(), h("span", { class: "faint" })];
  const plots = runPlots(run ? 0 : 120, around, () => refresh().catch(failed), signal);
  const alertProblem = problemLine();
  let shown = null;

  function draw(history) {
    plots.draw(history);
    fill(whose, !run && history.run && !history.live && ["of its last run, ", history.wearer ? ["worn by ", h("bdi", null, history.wearer)] : "with no wearer named"]);
    redraw(alerts, [history.run, history.alerts, history.live], () =>
      history.alerts.length ? history.alerts.toReversed().map((alert) => alertItem(alert, { problem: alertProblem, refresh })) : h("li", { class: "faint" }, "None in this run."),
    );
  }

  async function refresh() {
    const asked = query({ run, ...plots.wanted() });
    const history = await call("GET", path("rigs", node, "history") + asked);
    if (asked !== query({ run, ...plots.wanted() })) return;
    fill(problem);
    draw((shown = history));
    onHistory(history);
  }

  function failed(error) {
    fill(problem, !(error instanceof Unreachable) && (run || error.status !== 404) && error.message);
    if (shown) plots.draw({ ...shown, plots: shown.plots.map((plot) => ({ ...plot, now: null, pace: "full" })) });
  }

  // A run that has ended can still gain readings from the rig's backlog.
  poll(signal, () => (run && shown && !shown.live ? 15_000 : shown?.end - shown?.start > 360 ? 5000 : 1000), refresh, failed);
  return {
    plots: card(null, h("div", { class: "row spread" }, h("div", { class: "row" }, h("h2", null, "Readings"), whose), plots.controls), problem, plots.element),
    alerts: card("Alerts in this run", alertProblem, alerts),
    exporting: card("Export this run", exportControls((format) => path("rigs", node, "export") + query({ run: shown?.run ?? run, format }))),
  };
}
