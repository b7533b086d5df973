// Counts and delays: their distribution as a chart, and their statistics as a table.

import { chart } from "../charts.js";
import { reading } from "../figures.js";
import { percent, ranks } from "../format.js";
import { valueAt } from "../pointer.js";
import { table } from "./blocks.js";

const SHOWN = 0.995;
const MOST_BARS = 80;
const STEEPEST = 200;

/** The levels that hold nearly all of the probability, as `{x, y}`. */
function bulk({ distribution }) {
  const [x, y] = [[], []];
  let sum = 0;
  for (const [level, probability] of distribution.entries()) {
    sum += probability;
    if (sum > 1e-5 || distribution.length < 30) {
      x.push(level);
      y.push(probability);
    }
    if (sum > SHOWN && level >= 8) break;
  }
  return { x, y };
}

/** `other` is `{name, count}`, drawn as a dotted line for comparison. */
export function distributionChart(title, axisTitle, count, other) {
  const points = bulk(count);
  const known = points.y.filter((probability) => probability > 0).sort((a, b) => a - b);
  const many = points.x.length > MOST_BARS;
  // On a linear scale, a spike at a few levels would flatten all the others.
  const log = many && known.at(-1) > STEEPEST * known[known.length >> 1];
  const look = many ? { mode: "lines", fill: "tozeroy" } : { type: "bar", opacity: other ? 0.55 : 0.85 };
  const describe = ({ ink }) => ({
    traces: [
      { name: "This model", ...points, ...look },
      other && { name: other.name, ...bulk(other.count), mode: "lines", line: { color: ink, width: 1.5, dash: "dot" } },
    ].filter(Boolean),
    x: { title: axisTitle, whole: points.x.length < 12 && !other },
    y: log
      ? { title: "Probability (log scale)", share: true, log, range: [Math.log10(Math.max(known[0], 1e-6)) - 0.3, 0.05] }
      : { title: "Probability", share: true, rangemode: "tozero" },
  });
  const unlisted = count.tail_mass > 1 - SHOWN;
  return chart(title, describe, unlisted && `${percent(count.tail_mass)} lies beyond the listed levels.`);
}

/** `laws` lists `[name, the pointer to a count or a delay in result]`; those that are missing are left out. */
export function statistics(title, result, laws, { corner = "Measure", style } = {}) {
  const known = laws.filter(([, pointer]) => valueAt(result, pointer));
  const keys = ranks(known.map(([, pointer]) => valueAt(result, pointer).percentiles).find(Boolean)).slice(-12);
  const [parts, read] = [["mean", "std", ...keys.map((key) => `percentiles/${key}`)], reading(result, style)];
  return table(title, [corner, "Mean", "Std. dev.", ...keys.map((key) => `p${key}`)],
    known.map(([name, pointer]) => [name, ...parts.map((part) => read(`${pointer}/${part}`))]));
}

/** p50, p95 and p99 where the result has them, and otherwise its three highest percentiles. */
export function leadingRanks({ percentiles }) {
  const keys = ranks(percentiles).filter((key) => percentiles[key] != null);
  const usual = ["50", "95", "99"];
  return usual.every((key) => keys.includes(key)) ? usual : keys.slice(-3);
}
