// The choice of a protocol, with the way to copy one and to add one's own.

import { call, download, path } from "../api.js";
import { action, fill, h, notice, problemLine } from "../dom.js";
import { count, span } from "../format.js";

export function protocolChoice(node, onchange) {
  const [list, problem] = [h("div", { class: "protocols", role: "radiogroup", "aria-label": "Protocol", onchange }), problemLine()];
  let protocols = [];
  const chosen = () => protocols.find((each) => each.name === list.querySelector(":checked")?.value);

  async function load(wanted) {
    const offered = await call("GET", path("rigs", node, "protocols"));
    const name = wanted ?? chosen()?.name;
    protocols = offered;
    const option = (each, i) =>
      h(
        "label",
        { class: "protocol", "data-key": each.name },
        h("input", { type: "radio", name: "protocol", value: each.name, checked: name ? each.name === name : !i }),
        h("strong", null, each.title),
        h("span", { class: "faint small" }, `${span(each.seconds)}, ${count(each.blocks, "block")}, for ${each.method}`),
        h("span", { class: "small" }, each.about),
        each.lack && h("span", { class: "warn small" }, `! ${each.lack}`),
        each.too_short && h("span", { class: "warn small" }, `! ${each.too_short}`),
      );
    fill(list, protocols.map((each, i) => (each.error ? notice("bad small", each.error) : option(each, i))));
    onchange();
  }

  async function upload() {
    const [file] = picker.files;
    const name = file.name.replace(/(\.toml)?(\.txt)?$/i, "");
    try {
      await call("PUT", path("protocols", name), file);
      fill(problem);
      await load(name);
    } catch (error) {
      fill(problem, error.message);
    }
    picker.value = "";
  }

  const picker = h("input", { type: "file", accept: ".toml,.txt", hidden: true, onchange: upload });
  const reload = () => load().catch((error) => fill(problem, error.message));
  const element = [
    list,
    h(
      "details",
      null,
      h("summary", { class: "small" }, "Make your own protocol"),
      h(
        "div",
        { class: "row" },
        action("Download the chosen one", "", problem, () => download(path("protocols", chosen().name))),
        h("button", { onclick: () => picker.click() }, "Upload an edited copy"),
        picker,
      ),
      h("p", { class: "faint small" }, "A protocol is a short text file. Edit it in a plain text editor, and give it a new name."),
    ),
    problem,
  ];
  return { element, chosen, reload };
}
