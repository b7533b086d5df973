// The pieces that every view is made of.

import { el } from "../dom.js";
import { number } from "../format.js";

const MOST_ROWS = 300;

export const card = (...children) => el("section", { class: "card" }, children);
export const titled = (title, ...children) => card(el("h3", {}, title), children);
export const note = (...children) => el("p", { class: "note" }, children);
export const charts = (...figures) => el("div", { class: "charts" }, figures);

/** So that no line breaks between a number and its unit, or its margin. */
const glued = (text) => text.replace(/(?<=\d) (?=(µs|ms|s|min|h)\b)|(?<=±) /g, "\u00a0");
export const verdict = (title, lead) => [el("h2", {}, glued(title)), lead && el("p", { class: "lead" }, glued(lead))];

/** The card that opens an answer. */
export const headline = (title, lead, ...children) => card(verdict(title, lead), children);

/** Each item is `[label, value]`, or `[label, value, a smaller line]`. A margin or a noun is set small. */
export const tiles = (items) =>
  el("dl", { class: "tiles" }, items.filter(Boolean).map(([name, value, beside]) =>
    el("div", { class: "tile" },
      el("dt", {}, glued(name)),
      el("dd", { class: "value" }, glued(value).split(/ (?=±|[a-z]{4})/).map((part, i) => (i ? [" ", el("small", {}, part)] : part))),
      beside ? el("dd", { class: "beside" }, glued(beside)) : null)));

/** A row's first cell heads it. A cell is text, or a finished `td`. The row numbered `chosen` stands out. */
export function table(name, head, rows, { chosen, most = MOST_ROWS } = {}) {
  const cell = (content) => (content instanceof Node ? content : el("td", {}, content));
  const body = rows.slice(0, most).map(([first, ...rest], k) =>
    el("tr", k === chosen ? { class: "chosen" } : {}, el("th", { scope: "row" }, first), rest.map(cell)));
  return [
    el("div", { class: "scroll", tabindex: 0, role: "group", "aria-label": name },
      el("table", {},
        el("thead", {}, el("tr", {}, head.map((text) => el("th", { scope: "col" }, text)))),
        el("tbody", {}, body))),
    rows.length > most &&
      note(`These are the first ${most} of ${number(rows.length)} rows. The downloads have all.`),
  ];
}
