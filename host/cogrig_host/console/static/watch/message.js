// A box for a message to the wearer, and what became of those that were sent.

import { call, path } from "../api.js";
import { action, card, h, problemLine, redraw } from "../dom.js";
import { plain } from "../format.js";

const STATES = {
  queued: "waiting for the rig",
  sent: "on the rig",
  held: "held back",
  delivered: "delivered",
  acknowledged: "acknowledged by the wearer",
};

export function messageCard(node) {
  const text = h("input", { type: "text", class: "grow", maxlength: 200, placeholder: "The rig speaks it", "aria-label": "Message" });
  const priority = h(
    "select",
    { "aria-label": "Priority", class: "grow" },
    h("option", { value: "normal" }, "When load allows"),
    h("option", { value: "urgent" }, "Urgent: at once"),
    h("option", { value: "low" }, "Low priority"),
  );
  const [problem, list, sent] = [problemLine(), h("ul", { class: "list small" }), []];
  const send = action("Send", "primary", problem, async () => {
    const message = await call("POST", path("rigs", node, "messages"), { text: text.value, priority: priority.value });
    sent.unshift({ ...message, text: text.value, state: "queued" });
    sent.length = Math.min(sent.length, 5);
    text.value = "";
    await refresh();
  });
  text.addEventListener("keydown", (event) => event.key === "Enter" && send.click());

  async function refresh() {
    for (const message of sent.filter((each) => Object.hasOwn(STATES, each.state) && each.state !== "acknowledged")) {
      Object.assign(message, await call("GET", path("rigs", node, "messages", message.command, message.id)));
    }
    redraw(list, sent, () => sent.map((each) => h("li", null, h("q", null, each.text), h("span", { class: "faint" }, ` ${STATES[each.state] ?? each.state}${each.reason ? ` (${plain(each.reason)})` : ""}`))));
  }

  return { refresh, element: card("Message the wearer", h("div", { class: "row" }, text), h("div", { class: "row" }, priority, send), problem, list) };
}
