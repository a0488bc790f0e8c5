// Builds elements. Strings only ever become text nodes, so a name or a message cannot become markup.

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

export const h = (tag, attributes, ...children) => build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const CONTROLS = "a[href], button, input, select, summary, [tabindex]";

/** `data-key` tells apart the rows of a list, whose controls are alike. */
const rowOf = (control) => control.closest("[data-key]")?.dataset.key;

/** Gives a function that puts the focus on the control that has taken the focused one's place. */
function rememberFocus(element) {
  const focused = document.activeElement;
  if (focused === element || !element.contains(focused)) return null;
  const row = rowOf(focused);
  const inRow = () => [...element.querySelectorAll(CONTROLS)].filter((each) => rowOf(each) === row);
  const [place, overall] = [inRow().indexOf(focused), [...element.querySelectorAll(CONTROLS)].indexOf(focused)];
  return () => {
    const [alike, all] = [inRow(), [...element.querySelectorAll(CONTROLS)]];
    const same = alike.find((each) => each === focused) ?? alike.find((each) => each.textContent === focused.textContent);
    const near = alike[Math.min(place, alike.length - 1)] ?? all[Math.min(overall, all.length - 1)];
    (same ?? near)?.focus({ preventScroll: true });
  };
}

export function fill(element, ...children) {
  const content = children.flat(Infinity).filter((child) => child || child === 0);
  // A screen reader would read an alert out again at every poll.
  if (content.length === 1 && !element.firstElementChild && content[0] === element.textContent) return element;
  const restoreFocus = rememberFocus(element);
  element.replaceChildren(...content);
  restoreFocus?.();
  return element;
}

const drawn = new WeakMap();

/** Redraw only when `data` has changed, so that a poll takes away neither the focus nor a click. */
export function redraw(element, data, draw) {
  const key = JSON.stringify(data);
  if (drawn.get(element) !== key) fill(element, draw());
  drawn.set(element, key);
}

export const card = (title, ...children) =>
  h("section", { class: "card stack tight" }, title && h("h2", null, title), children);

export const notice = (tone, ...children) => h("p", { class: `notice ${tone}` }, children);

export const problemLine = () => h("p", { class: "notice bad", role: "alert" });

export const facts = (rows) =>
  h("dl", { class: "facts" }, rows.map(([name, value]) => [h("dt", null, name), h("dd", null, value)]));

export const hint = (...children) => h("p", { class: "faint small" }, children);

export const field = (label, control, help) =>
  h("div", { class: "form-field" }, h("label", null, h("span", null, label), control), help && hint(help));

export const select = (options, attributes) => h("select", attributes, options.map(([value, text]) => h("option", { value }, text)));

/** Runs `act` unless it still runs for `button`, and puts a failure into `problem`. `disabled` would drop the focus. */
export async function whileBusy(button, problem, act) {
  if (button.ariaDisabled) return;
  button.ariaDisabled = "true";
  fill(problem);
  try {
    await act();
  } catch (error) {
    fill(problem, error.message);
  }
  button.ariaDisabled = null;
}

export function action(label, tone, problem, act) {
  const button = h("button", { type: "button", class: tone, onclick: () => whileBusy(button, problem, act) }, label);
  return button;
}
