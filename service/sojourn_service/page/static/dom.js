// Building elements. Strings only ever become text nodes, so nothing is parsed as markup.

export const byId = (id) => document.getElementById(id);

/** Children may nest in lists; null, undefined and false are left out. */
export function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...present(children));
  return element;
}

export const present = (nodes) => nodes.flat(Infinity).filter((node) => node != null && node !== false);

export function button(label, action, look = "") {
  const element = el("button", { type: "button", class: look }, label);
  element.addEventListener("click", action);
  return element;
}

/** A message of the API, with its `names` set as code. */
export const prose = (text) =>
  String(text).split(/`([^`]+)`/).map((part, index) => (index % 2 ? el("code", {}, part) : part));

export const narrow = matchMedia("(max-width: 860px)");
