// How a result was found, one click away.

import { el, prose } from "../dom.js";
import { counted, number } from "../format.js";

const NAMES = new Map([
  ["newton", "Newton's iteration"],
  ["censored", "censoring"],
  ["stand_in", "solving close stand-ins"],
  ["lattice_path", "counting lattice paths"],
]);
const spoken = (method) => NAMES.get(method) ?? method.replaceAll("_", " ");

export function diagnosticsView(found) {
  const facts = [
    ["Method", el("code", {}, found.method)],
    found.matrix_method && ["Method for G or R", el("code", {}, found.matrix_method)],
    ["Residual", number(found.residual, 2)],
    ["Truncation error", number(found.truncation_error, 2)],
    ["Iterations", number(found.iterations)],
    ["Solve time", `${number(found.seconds, 2)} s`],
  ].filter(Boolean);
  const { warnings } = found;
  return el("details", { class: "diagnostics" },
    el("summary", { class: "note" },
      `Method and accuracy: ${found.exact ? "exact" : "approximate"}`,
      found.method !== "exact" && `, by ${spoken(found.method)}`,
      warnings.length > 0 && [" · ", el("span", { class: "warned" }, counted(warnings.length, "warning"))]),
    !found.exact && found.margins && el("p", { class: "note" }, "The true value lies within a figure's ± margin at least 95 times in 100."),
    el("dl", { class: "facts" }, facts.map(([name, value]) => [el("dt", {}, name), el("dd", {}, value)])),
    warnings.length > 0 && el("ul", { class: "note" }, warnings.map((text) => el("li", {}, prose(text)))));
}
