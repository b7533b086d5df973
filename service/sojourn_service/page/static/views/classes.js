// The steady state of a queue with classes, side by side.

import { chart } from "../charts.js";
import { reading } from "../figures.js";
import { counted, number } from "../format.js";
import { child } from "../pointer.js";
import { charts, headline, table } from "./blocks.js";
import { followUp } from "./followups.js";
import { leadingRanks } from "./laws.js";
import { details, timesNote } from "./queue.js";
import { curve, TAIL_AXIS, tailAnalysis, timeAxis } from "./tail.js";

const MOST_DETAILED = 8;
const DISCIPLINES = {
  fcfs: "served in order of arrival",
  priority: "by priority, from the first",
  preemptive: "by priority, from the first, which interrupts the others",
};

export function classesView(result, { request, signal, style }) {
  const { model, analysis } = request;
  // An object lists names such as "2" first, whatever their priority.
  const names = model.classes.map(({ name }) => name);
  const base = (name) => child("/classes", name);
  const read = (name, pointer) => reading(result, style, base(name))(pointer);
  const any = (pick) => names.some((name) => pick(result.classes[name]));
  const rank = names.map((name) => leadingRanks(result.classes[name].wait).at(-1)).find(Boolean);
  const columns = [
    ["Utilization", "/utilization"],
    ["Chance of waiting", "/wait_probability"],
    ["Mean wait", "/wait/mean"],
    rank && [`p${rank} wait`, `/wait/percentiles/${rank}`],
    ["Mean response", "/response/mean"],
    ...(analysis?.times ?? []).slice(0, 3).map((time, i) => [`Start within ${number(time, 6)}`, `/service_level/${i}`]),
    any((one) => one.abandon_probability > 0) && ["Give up", "/abandon_probability"],
    any((one) => one.loss_probability > 0) && ["Lost", "/loss_probability"],
  ].filter(Boolean);

  const figures = charts();
  async function fillIn(solve) {
    const { classes } = await solve({ model, analysis: tailAnalysis(analysis) });
    const traces = names.map((name) => curve(name, classes[name].wait, classes[name].wait_probability, { width: 2 })).filter(Boolean);
    if (!traces.length) return;
    figures.append(chart("Tail of each class's wait", () => ({
      traces, x: timeAxis(style), y: { title: "Share of jobs that wait longer", ...TAIL_AXIS },
    })));
  }

  const ends = [...new Set([names[0], names.at(-1)])].map((name) => `${read(name, "/wait/mean")} for ${name}`);
  return [
    headline(`The mean wait is ${ends.join(" and ")}`,
      `${names.length} class${names.length > 1 ? "es" : ""} on ${counted(model.servers ?? 1, "server")}, ${DISCIPLINES[model.discipline ?? "fcfs"]}. ${timesNote(style)}`,
      table("The classes", ["Class", ...columns.map(([heading]) => heading)],
        names.map((name) => [name, ...columns.map(([, pointer]) => read(name, pointer))])),
      rank && followUp("the tails of the waits", result, signal, fillIn)),
    figures,
    names.slice(0, MOST_DETAILED).map((name) => details(`${name} in detail`, result, base(name), analysis?.times, style)),
  ];
}
