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

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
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

/** A button that is disabled while `act` runs, and puts a failure into `problem`. */
export function action(label, tone, problem, act) {
  const onclick = async () => {
    button.disabled = true;
    fill(problem);
    try {
      await act();
    } catch (error) {
      fill(problem, error.message);
    }
    button.disabled = false;
  };
  const button = h("button", { type: "button", class: tone, onclick }, label);
  return button;
}
