// Measures over a grid: a chart for each measure, and a curve for each value of the other axes.

import { chart, line } from "../charts.js";
import { el, prose } from "../dom.js";
import { meansRate } from "../editor/questions.js";
import { marginOf, stated } from "../figures.js";
import { capitalized, counted, number } from "../format.js";
import { isShare, label } from "../labels.js";
import { charts, headline, note, table, titled } from "./blocks.js";

const MOST_CHARTS = 8;
const MOST_CURVES = 16;

const setting = (path, value) =>
  path === "/servers" ? counted(value, "server") : `${label(path)} ${number(value, 6)}`;

const byRate = (result) => ({
  ...result,
  paths: ["/arrivals/rate"],
  points: result.points.map((point) => ({ ...point, values: [1 / point.values[0]] })),
});

/** The points in groups that differ only on the axis `along`, by the groups' names. */
function curves({ paths, points }, along) {
  const groups = new Map();
  for (const point of points) {
    const name = paths
      .flatMap((path, i) => (i === along ? [] : setting(path, point.values[i])))
      .join(", ");
    if (!groups.has(name)) groups.set(name, []);
    groups.get(name).push(point);
  }
  return [...groups].map(([name, group]) => [
    capitalized(name),
    group.sort((a, b) => a.values[along] - b.values[along]),
  ]);
}

function summary({ measures, points }, text) {
  const known = [...points.keys()].filter((k) => points[k].measures?.[0] != null);
  if (!known.length) return `No point of the sweep has a ${label(measures[0])}`;
  known.sort((a, b) => points[a].measures[0] - points[b].measures[0]);
  const [least, most] = [known[0], known.at(-1)].map((k) => text(k, 0));
  return `The ${label(measures[0])} ${least === most ? `is ${least}` : `ranges from ${least} to ${most}`}`;
}

export function sweepView(sweep, { request, style }) {
  const result = meansRate(request) ? byRate(sweep) : sweep;
  const { paths, measures, points } = result;
  const lengths = paths.map((_, i) => new Set(points.map((point) => point.values[i])).size);
  const along = lengths.lastIndexOf(Math.max(...lengths));
  const groups = curves(result, along);
  const failed = points.filter((point) => point.error).length;
  const title = (pointer) => capitalized(label(pointer));

  const figure = (measure, m) => chart(`${title(measure)} by ${label(paths[along])}`, () => ({
    traces: groups.slice(0, MOST_CURVES).map(([name, group]) =>
      line(name, group.map((point) => point.values[along]), group.map((point) => point.measures?.[m]))),
    x: { title: title(paths[along]) },
    y: { title: title(measure), share: isShare(measure), rangemode: "tozero" },
  }));
  const text = (k, m) =>
    stated(measures[m], points[k].measures[m], { ...style, margin: marginOf(result.diagnostics, `/points/${k}/measures/${m}`) });
  const row = (point, k) => [
    ...point.values.map((value) => number(value, 6)),
    ...(point.error
      ? [el("td", { colspan: measures.length }, prose(point.error.detail))]
      : measures.map((_, m) => text(k, m))),
  ];
  return [
    headline(summary(result, text),
      `Over ${counted(points.length, "model")}, varying ${paths.map(label).join(" and ")}.`,
      failed > 0 && el("p", { class: "caution" }, `No result for ${counted(failed, "point")}. The table says why.`),
      (groups.length > MOST_CURVES || measures.length > MOST_CHARTS) &&
        note(`The charts stop at ${MOST_CHARTS} measures and ${MOST_CURVES} curves.`)),
    charts(measures.slice(0, MOST_CHARTS).map(figure)),
    titled("Every point", table("Every point", [...paths, ...measures].map(title), points.map(row))),
  ];
}
