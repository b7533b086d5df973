// The delays' tails on a log scale, from a request for many percentiles.

import { chart } from "../charts.js";
import { ranks, rounded } from "../format.js";

const DECADES = 4;
const PER_DECADE = 8;
const WIDEST = 3;
const TAIL_PERCENTILES = [1, 5, 15].concat(
  Array.from({ length: DECADES * PER_DECADE }, (_, i) =>
    rounded(100 - rounded(100 * 10 ** (-(i + 1) / PER_DECADE), 3), 8)),
);
export const TAIL_AXIS = { log: true, share: true, range: [-DECADES - 0.05, 0.08] };
export const timeAxis = ({ seconds }) => ({ title: seconds ? "Time in seconds" : "Time" });

/** The same question with the percentiles that a tail needs, and no long lists. */
export function tailAnalysis(analysis) {
  const { percentiles = [], times, levels, ...rest } = analysis ?? {};
  const all = [...new Set([50, 95, 99, ...TAIL_PERCENTILES, ...percentiles.slice(-100)])];
  return { ...rest, kind: "stationary", percentiles: all, levels: 1 };
}

/** `atZero` is the chance of any delay at all. */
export function curve(name, { percentiles }, atZero, style) {
  const keys = ranks(percentiles).filter((key) => percentiles[key] > 0);
  if (!keys.length) return null;
  const points = keys.map((key) => [percentiles[key], 1 - key / 100]);
  if (atZero) points.unshift([0, atZero]);
  return { name, x: points.map(([x]) => x), y: points.map(([, y]) => y), mode: "lines", line: style };
}

/** Null if no delay has percentiles. `poisson` is optional. */
export function tailChart(title, queue, style, poisson) {
  const curves = ({ series = [], ink }) => [
    curve("Wait", queue.wait, queue.wait_probability, { color: series[0], width: 2.5 }),
    curve("Response time", queue.response, 1, { color: series[1] }),
    poisson && curve("Wait if Poisson", poisson.wait, poisson.wait_probability, { color: ink, width: 1.5, dash: "dot" }),
  ].filter(Boolean);
  const drawn = curves({});
  if (!drawn.length) return null;
  // Where service is much longer than the wait, the response time would squeeze the wait to a line.
  const ends = drawn.map(({ x }) => x.at(-1));
  const end = Math.min(Math.max(...ends), WIDEST * ends[0]);
  return chart(drawn.length > 1 ? title : `${title} (${drawn[0].name.toLowerCase()})`, (colours) => ({
    traces: curves(colours),
    x: { ...timeAxis(style), range: [0, 1.02 * end] },
    y: { title: "Share of jobs that take longer", ...TAIL_AXIS },
  }));
}
