// A queue through a day, and the servers that were chosen for one.

import { chart, line } from "../charts.js";
import { el } from "../dom.js";
import { against, marginOf, reading, stated } from "../figures.js";
import { capitalized, counted, number } from "../format.js";
import { label } from "../labels.js";
import { charts, headline, table, tiles, titled } from "./blocks.js";
import { leadingRanks } from "./laws.js";
import { timesNote } from "./queue.js";
import { timeAxis } from "./tail.js";

/** A value that holds from each of `edges` to the next. */
const held = (name, edges, values, style = {}) =>
  ({ name, x: edges, y: [...values, values.at(-1)], mode: "lines", line: { shape: "hv", ...style } });
const moment = (time, style) => stated("/wait/mean", time, { ...style, digits: 6 });

export function scheduleView(result, { request, style }) {
  const { intervals, overall, backlog } = result;
  const read = reading(result, style, "/overall");
  const rank = leadingRanks(overall.wait ?? {}).at(-1);
  const columns = [
    ["Utilization", "/utilization"],
    ["Chance of waiting", "/wait_probability"],
    ...(request.analysis.times ?? []).slice(0, 3).map((time, i) => [`Start within ${moment(time, style)}`, `/service_level/${i}`]),
    ["Mean wait", "/wait/mean"],
    rank && [`p${rank} wait`, `/wait/percentiles/${rank}`],
    overall.abandon_probability > 0 && ["Give up", "/abandon_probability"],
    overall.loss_probability > 0 && ["Lost", "/loss_probability"],
  ].filter(Boolean);
  const edges = [0, ...intervals.map(({ end }) => end)];
  const course = (name, pick, look) => held(name, edges, intervals.map(pick), look);
  const figure = (title, traces, y, more) => chart(title, () => ({ traces, x: timeAxis(style), y: { rangemode: "tozero", ...y }, ...more }));
  const rough = { ...style, digits: result.diagnostics.exact ? 3 : 2 };
  const recovery = backlog.recovered_at == null ? "has not recovered by the end" : `has recovered at ${stated("/wait/mean", backlog.recovered_at, rough)}`;
  return [
    headline(overall.wait?.mean == null ? `A day of ${counted(intervals.length, "interval")}` : `Over ${counted(intervals.length, "interval")}, jobs wait ${read("/wait/mean")} on average`,
      `${backlog.peak > 0 ? `The mean line peaks at about ${number(backlog.peak, 2)} jobs at time ${stated("/wait/mean", backlog.peak_at, rough)}, and ${recovery}. ` : ""}${timesNote(style)}`,
      tiles(columns.map(([name, pointer]) => [name, read(pointer)]))),
    charts(
      figure("Arrivals and servers", [
        course("Arrival rate", ({ arrivals, start, end }) => arrivals / (end - start)),
        { ...course("Servers", ({ servers }) => servers), yaxis: "y2" },
      ], { title: "Arrival rate" }, { y2: { title: "Servers", side: "right", showgrid: false, rangemode: "tozero" } }),
      figure("Wait, by time of arrival", [
        course("Mean", ({ wait }) => wait?.mean),
        rank && course(`p${rank}`, ({ wait }) => wait?.percentiles?.[rank], { dash: "dot" }),
      ].filter(Boolean), { title: style.seconds ? "Wait in seconds" : "Wait" }),
      figure("Jobs waiting", [line("Mean", backlog.times, backlog.means)], { title: "Mean number" })),
    titled("Each interval", table("Each interval", ["From", "Arrivals", "Servers", ...columns.map(([name]) => name)],
      intervals.map(({ start, arrivals, servers }, k) => [
        moment(start, style), number(arrivals), number(servers),
        ...columns.map(([, pointer]) => reading(result, style, `/intervals/${k}`)(pointer)),
      ]))),
  ];
}

export function staffView(result, context) {
  const { starts, servers, scheduled, steady_servers: alone, steady_misses: missed, measures, schedule } = result;
  const { style, request: { analysis } } = context;
  const [least, most] = [Math.min(...servers), Math.max(...servers)];
  const shrinks = analysis.shrinkage > 0;
  const row = (start, k) => [
    moment(start, style), number(result.arrivals[k]), number(servers[k]), ...(shrinks ? [number(scheduled[k])] : []),
    ...analysis.targets.map((target, i) => against(target, measures[k][i], { ...style, margin: marginOf(result.diagnostics, `/measures/${k}/${i}`) })),
    ...(missed ? [`${number(alone[k])}${missed.includes(k) ? " (misses)" : ""}`] : []),
  ];
  const head = ["From", "Arrivals", "Servers", shrinks && "Scheduled", ...result.targets.map((pointer) => capitalized(label(pointer))), missed && "Sized alone"];
  const edges = [...starts, starts.at(-1) + [analysis.interval].flat().at(-1)];
  return [
    headline(`${least === most ? counted(most, "server") : `From ${number(least)} to ${counted(most, "server")}`} in each interval`,
      missed
        ? `Sizing each interval alone, in steady state, would miss a target in ${missed.length || "none"} of the ${starts.length}.`
        : "Each interval is sized alone, in steady state."),
    charts(chart("Servers through the day", ({ ink }) => ({
      traces: [
        held("Servers", edges, servers, { width: 2.5 }),
        shrinks && held("Scheduled", edges, scheduled),
        missed && held("Sized alone", edges, alone, { color: ink, width: 1.2, dash: "dot" }),
      ].filter(Boolean),
      x: timeAxis(style),
      y: { title: "Servers", rangemode: "tozero" },
    }))),
    titled("The servers", table("The servers", head.filter(Boolean), starts.map(row))),
    schedule && [el("h3", {}, "With those servers"), scheduleView(schedule, context)],
  ];
}
