// What the answers to the questions have in common.

import { button, el, prose } from "../dom.js";
import { actions } from "../export/actions.js";
import { against, inDoubt, marginOf, misses, PLAIN } from "../figures.js";
import { number, rounded } from "../format.js";
import { isShare } from "../labels.js";
import { go } from "../places.js";
import { valueAt } from "../pointer.js";
import { diagnosticsView } from "../views/diagnostics.js";
import { table, titled } from "../views/blocks.js";

export const exponential = (mean) => mean && { kind: "exponential", mean };
export const caution = (...words) => el("p", { class: "caution" }, words);

/** Sentences on parts of the API that the form has no field for are left to “Method and accuracy”. */
export const cautions = (warnings, form) => warnings
  .map((text) => form.inWords(text).split(/(?<=\.) (?=[A-Z`“])/))
  .filter(([first]) => !first.includes("`"))
  .map((sentences) => caution(sentences.filter((sentence) => !sentence.includes("`")).join(" ")));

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

export const ownRow = ({ value, result }, measures) => ({
  count: value,
  values: measures.map((measure) => valueAt(result, measure)),
  margins: measures.map((measure) => marginOf(result.diagnostics, measure)),
});

/**
 * The `measures` at each of `counts` around the answer of `size`, as `{count, values, margins}`.
 * `values` is undefined where the line would grow without end.
 */
export async function around(size, { model, analysis }, counts, measures, solve) {
  const others = counts.filter((count) => count >= 1 && count !== size.value);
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
  return [...rows, ownRow(size, measures)].sort((a, b) => a.count - b.count);
}

/** `columns` are `[heading, measure]`, as `around` was asked; `leading` are `[heading, a number from a count]`. */
export function countsTable(name, rows, answer, { leading, columns, targets, style }) {
  const cells = ({ values, margins, error }) => values
    ? columns.map(([, measure], i) => judged(targets.find((target) => target.measure === measure) ?? { measure }, values[i], margins[i], style))
    : [el("td", { colspan: columns.length }, error.code === "unstable" ? "Too few: the line grows without end" : prose(error.detail))];
  return table(name, [...leading, ...columns].map(([heading]) => heading),
    rows.map((row) => [...leading.map(([, of]) => number(of(row.count))), ...cells(row)]),
    { chosen: rows.findIndex(({ count }) => count === answer) });
}

/** In a file, a share is a percentage and a time is in seconds. */
export const headingInFile = (heading, measure) => `${heading} (${isShare(measure) ? "%" : "s"})`;
export const valueInFile = (measure, value) => (value == null ? null : rounded(isShare(measure) ? 100 * value : value, 5));

/** What `countsTable` shows, for a file, with the margins if there are any. */
export function countsInFile(rows, { leading, columns }) {
  const lists = rows.some(({ margins }) => margins.some((margin) => margin > 1e-9)) ? ["values", "margins"] : ["values"];
  const heading = (list, [name, measure]) => headingInFile(list === "values" ? name : `Margin of ${name.toLowerCase()}`, measure);
  return [
    [...leading.map(([name]) => name), ...lists.flatMap((list) => columns.map((column) => heading(list, column)))],
    ...rows.map((row) => [
      ...leading.map(([, of]) => of(row.count)),
      ...lists.flatMap((list) => columns.map(([, measure], i) => valueInFile(measure, row[list]?.[i]))),
    ]),
  ];
}
