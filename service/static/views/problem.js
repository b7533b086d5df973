// Why there is no answer.

import { el, prose } from "../dom.js";

/** `remedy` is an optional button. */
export function problemView({ title, detail, errors = [] }, remedy) {
  const place = (pointer) => pointer && [el("code", {}, pointer), ": "];
  return el("section", { class: "card problem" },
    el("h2", {}, title),
    errors.length > 1
      ? el("ul", {}, errors.map((error) => el("li", {}, place(error.pointer), prose(error.detail))))
      : el("p", {}, prose(detail)),
    remedy && el("div", { class: "buttons" }, remedy));
}
