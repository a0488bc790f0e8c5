// The choice of a format, and the download of an export.

import { download } from "../api.js";
import { action, h, problemLine, select } from "../dom.js";

const FORMATS = [["bdf", "CSV and BDF+"], ["edf", "CSV and EDF+"], ["csv", "CSV only"]];

/** `route` gives the address for a format. */
export function exportControls(route, label = "Download") {
  const [format, problem] = [select(FORMATS, { "aria-label": "Format", class: "grow" }), problemLine()];
  return [h("div", { class: "row" }, format, action(label, "", problem, () => download(route(format.value)))), problem];
}
