// The state over time, from each start.

import { chart, line } from "../charts.js";
import { el, present } from "../dom.js";
import { reading } from "../figures.js";
import { capitalized, counted, number } from "../format.js";
import { card, charts, headline, tiles } from "./blocks.js";
import { distributionChart, leadingRanks, statistics } from "./laws.js";

const CLOCKS = { time: "Time", arrivals: "Arrival", marks: "Mark" };
const MOST_NAMED = 8;
const MOST_CURVES = 120;

const countOf = (point) => point.in_system ?? point.level;
const inOrder = (points) => [...points].sort((a, b) => a.at - b.at);
const startName = ({ level, phase }) =>
  (level == null ? "the given distribution" : `level ${level}${phase == null ? "" : `, phase ${phase}`}`);

/** Of many starts, only the first and the last stand out and are named. */
function meansChart(title, runs, clock, pick) {
  const stride = Math.ceil(runs.length / MOST_CURVES);
  const shown = runs.filter((_, i) => i % stride === 0 || i === runs.length - 1);
  const many = shown.length > MOST_NAMED;
  const describe = ({ series }) => ({
    traces: shown.map(({ start, points }, i) => {
      const trace = line(`From ${startName(start)}`, points.map((p) => p.at), points.map((p) => pick(p)?.mean));
      if (!many) return trace;
      const end = i === 0 || i === shown.length - 1;
      const color = series[i === 0 ? 1 : 0];
      return { ...trace, showlegend: end, opacity: end ? 1 : 0.25, mode: end || points.length === 1 ? trace.mode : "lines", line: { color, width: end ? 2.5 : 1 } };
    }),
    x: { title: clock },
    y: { title, rangemode: "tozero" },
  });
  return chart(`${title}, from each start`, describe, stride > 1 && `One start in ${stride} is drawn.`);
}

function courseChart(title, points, clock, pick) {
  const at = points.map((point) => point.at);
  const keys = leadingRanks(pick(points[0]));
  return chart(title, () => ({
    traces: [
      line("Mean", at, points.map((point) => pick(point)?.mean), { width: 2.5 }),
      ...keys.map((key) =>
        line(`p${key}`, at, points.map((point) => pick(point)?.percentiles?.[key]), { width: 1.5, dash: "dot" })),
    ],
    x: { title: clock },
    y: { title, rangemode: "tozero" },
  }));
}

export function transientView(result, { request, style }) {
  const placed = (points, r) => points.map((point, k) => ({ ...point, place: `/runs/${r}/points/${k}` }));
  const runs = result.runs.map((run, r) => ({ ...run, points: inOrder(placed(run.points, r)) }));
  const clock = CLOCKS[request.analysis.count ?? "time"];
  const last = runs[0].points.at(-1);
  const subject = last.in_system ? "number in the system" : "level";
  const moment = `${clock.toLowerCase()} ${number(last.at, 6)}`;
  const waitOf = (point) => point.wait;

  const figures = charts();
  const tables = el("div");
  function showRun({ points }) {
    const rows = (title, law) =>
      statistics(title, result, points.map(({ at, place }) => [number(at, 6), `${place}/${law}`]), { corner: clock, style });
    figures.replaceChildren(...present([
      points.length > 1 && [
        courseChart(capitalized(subject), points, clock, countOf),
        last.wait && courseChart("Wait", points, clock, waitOf),
      ],
      distributionChart(`Distribution at ${moment}`, capitalized(subject), countOf(points.at(-1))),
    ]));
    tables.replaceChildren(card(
      el("h3", {}, `${capitalized(subject)} in detail`), rows(subject, last.in_system ? "in_system" : "level"),
      last.average && [el("h3", {}, "Averaged over the time up to each point"), rows("Averages", "average")],
      last.wait && [el("h3", {}, "Wait in detail"), rows("Wait", "wait")]));
  }
  showRun(runs[0]);

  if (runs.length === 1) {
    const count = countOf(last);
    return [
      headline(`At ${moment}, the mean ${subject} is ${number(count.mean)}`,
        `Starting from ${last.in_system && runs[0].start.level != null ? counted(runs[0].start.level, "job") : startName(runs[0].start)}.`,
        tiles([
          ["Mean", number(count.mean)],
          ...leadingRanks(count).map((key) => [`p${key}`, number(count.percentiles[key])]),
          last.wait && ["Mean wait", reading(result, style, last.place)("/wait/mean")],
        ])),
      figures,
      tables,
    ];
  }

  const means = runs.map(({ points }) => countOf(points.at(-1)).mean).sort((a, b) => a - b);
  const [least, most] = [number(means[0]), number(means.at(-1))];
  const picker = el("select", { id: "start" },
    runs.map(({ start }) => el("option", {}, capitalized(startName(start)))));
  picker.addEventListener("change", () => showRun(runs[picker.selectedIndex]));
  return [
    headline(`At ${moment}, the mean ${subject} is ${least === most ? least : `between ${least} and ${most}`}`,
      `Over ${counted(runs.length, "start")}.`),
    charts(meansChart(`Mean ${subject}`, runs, clock, countOf),
      last.wait && meansChart("Mean wait", runs, clock, waitOf)),
    card(el("div", { class: "field choice" }, el("label", { for: "start" }, "Look at one start"), picker)),
    figures,
    tables,
  ];
}
