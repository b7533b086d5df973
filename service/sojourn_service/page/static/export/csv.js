// A result as CSV: a row for each point where it has points, and otherwise for each value.

import { ranks } from "../format.js";
import { leaves } from "../pointer.js";

/** Text that a spreadsheet would run as a formula gets an apostrophe in front. */
function cell(value) {
  if (typeof value !== "string") return String(value ?? "");
  const text = /^(\s*[=+\-@]|[\t\r\n])/.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function sweepRows({ paths, measures, points }) {
  const row = (point) => [
    ...point.values,
    ...measures.map((_, i) => point.measures?.[i]),
    point.error?.detail,
  ];
  return [[...paths, ...measures, "error"], ...points.map(row)];
}

function transientRows({ runs }) {
  const [first] = runs[0].points;
  const parts = ["level", "in_system", "wait"].filter((part) => first[part]);
  const keys = ranks(first[parts[0]].percentiles);
  const names = (part) => ["mean", "std", ...keys.map((key) => `p${key}`)].map((n) => `${part}_${n}`);
  const values = (law) => [law?.mean, law?.std, ...keys.map((key) => law?.percentiles?.[key])];
  return [
    ["start_level", "start_phase", "at", ...parts.flatMap(names)],
    ...runs.flatMap(({ start, points }) =>
      points.map((point) => [
        start.level,
        start.phase,
        point.at,
        ...parts.flatMap((part) => values(point[part])),
      ]),
    ),
  ];
}

const valueRows = (result) => [["measure", "value"], ...leaves(result)];

export function csv(result) {
  const rows = ({ sweep: sweepRows, transient: transientRows }[result.kind] ?? valueRows)(result);
  return rows.map((row) => `${row.map(cell).join(",")}\r\n`).join("");
}
