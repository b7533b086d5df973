// What the answers to the questions have in common.

import { button, el, prose } from "../dom.js";
import { actions } from "../export/actions.js";
import { against, inDoubt, marginOf, misses, PLAIN } from "../figures.js";
import { go } from "../places.js";
import { valueAt } from "../pointer.js";
import { diagnosticsView } from "../views/diagnostics.js";
import { table, titled } from "../views/blocks.js";

export const exponential = (mean) => mean && { kind: "exponential", mean };
export const caution = (...words) => el("p", { class: "caution" }, words);
export const cautions = (warnings, form) => warnings.map((text) => caution(prose(form.inWords(text))));

/** Those of `values` that are set and are among `names`, as a query. */
export const optionsOf = (values, names) =>
  Object.fromEntries(names.filter((name) => values[name] !== undefined).map((name) => [name, values[name]]));

export const assumptions = (...sentences) =>
  titled("What this assumes", el("ul", { class: "assumed" }, sentences.filter(Boolean).map((text) => el("li", {}, text))));

/** The end of an answer's first card: how it was found, and the ways to take it elsewhere. */
export const closing = (result, { task, request, link }, more = {}) => [
  diagnosticsView(result.diagnostics),
  actions({
    task, result, link,
    buttons: request && button("Open in the editor", () => go("editor", { own: { request, seconds: true } })),
    ...more,
  }),
];

/** A cell for a measure. One that misses its target is marked, and not by colour alone. */
export function judged(target, value, margin, style = PLAIN) {
  const text = against(target, value, { ...style, margin });
  return misses(target, value) ? el("td", { class: "missed" }, text, el("span", { role: "img", "aria-label": "misses the target" }, " ✕")) : el("td", {}, text);
}

/** A caution if the margins leave it open whether the count that `size` found is the right one. */
export function doubts({ value, tried }, targets, noun) {
  const verdicts = (count) => {
    const trial = tried.find((other) => other.value === count);
    return trial?.margins ? targets.map((target, i) => [target, trial.measures[i], trial.margins[i]]) : [];
  };
  const missed = verdicts(value - 1).filter((verdict) => misses(...verdict));
  return [
    verdicts(value).some((verdict) => inDoubt(...verdict)) &&
      caution(`This meets a target by less than its margin, so it may take ${value + 1} ${noun}.`),
    missed.length > 0 && missed.every((verdict) => inDoubt(...verdict)) &&
      caution(`One fewer misses by less than the margin, so ${value - 1} may be enough.`),
  ];
}

/**
 * The `measures` at each of `counts` around the answer of `size`, as `{count, values, margins}`.
 * `values` is undefined where the line would grow without end.
 */
export async function around({ value, result }, { model, analysis }, counts, measures, solve) {
  const others = counts.filter((count) => count >= 1 && count !== value);
  const sweep = await solve({
    model,
    analysis: { kind: "sweep", vary: [{ path: analysis.path, values: others }], measures, analysis: analysis.analysis },
  });
  const rows = sweep.points.map((point, k) => ({
    count: others[k],
    values: point.measures,
    error: point.error,
    margins: measures.map((_, i) => marginOf(sweep.diagnostics, `/points/${k}/measures/${i}`)),
  }));
  const own = {
    count: value,
    values: measures.map((measure) => valueAt(result, measure)),
    margins: measures.map((measure) => marginOf(result.diagnostics, measure)),
  };
  return [...rows, own].sort((a, b) => a.count - b.count);
}

/** `columns` are `[heading, measure]`, as `around` was asked; `leading` are `[heading, text of a count]`. */
export function countsTable(name, rows, answer, { leading, columns, targets, style }) {
  const cells = ({ values, margins, error }) => values
    ? columns.map(([, measure], i) => judged(targets.find((target) => target.measure === measure) ?? { measure }, values[i], margins[i], style))
    : [el("td", { colspan: columns.length }, error.code === "unstable" ? "Too few: the line grows without end" : prose(error.detail))];
  return table(name, [...leading, ...columns].map(([heading]) => heading),
    rows.map((row) => [...leading.map(([, text]) => text(row.count)), ...cells(row)]),
    { chosen: rows.findIndex(({ count }) => count === answer) });
}
