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

/** A column for each single number of an interval. */
function scheduleRows({ intervals }) {
  const rows = intervals.map((interval) => new Map(leaves(interval).filter(([pointer]) => !pointer.includes("/distribution/"))));
  const head = [...new Set(rows.flatMap((row) => [...row.keys()]))];
  return [head, ...rows.map((row) => head.map((pointer) => row.get(pointer)))];
}

function staffRows(result) {
  const lists = ["starts", "arrivals", "servers", "scheduled", "steady_servers"];
  return [[...lists, ...result.targets], ...result.measures.map((measures, k) => [...lists.map((name) => result[name][k]), ...measures])];
}

const valueRows = (result) => [["measure", "value"], ...leaves(result)];
const ROWS = { sweep: sweepRows, transient: transientRows, schedule: scheduleRows, staff: staffRows };

export const rowsOf = (result) => (ROWS[result.kind] ?? valueRows)(result);
export const csvText = (rows) => rows.map((row) => `${row.map(cell).join(",")}\r\n`).join("");
