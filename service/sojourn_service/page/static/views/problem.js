// Why there is no answer.

import { el, prose } from "../dom.js";

/** An error may have a `field`, which names it in place of its pointer. `remedy` is a button. */
export function problemView({ title, detail, errors = [] }, remedy) {
  const placed = ({ field, pointer, detail }) => [
    (field || pointer) && [field ?? el("code", {}, pointer), ": "],
    prose(detail),
  ];
  return el("section", { class: "card problem" },
    el("h2", {}, title),
    errors.length > 1
      ? el("ul", {}, errors.map((error) => el("li", {}, placed(error))))
      : el("p", {}, errors[0]?.field ? placed(errors[0]) : prose(detail)),
    remedy && el("div", { class: "buttons" }, remedy));
}
