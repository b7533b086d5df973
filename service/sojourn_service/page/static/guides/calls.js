// Staff a call centre: the agents for one interval.

import { chart, line } from "../charts.js";
import { el, present } from "../dom.js";
import { misses, reading } from "../figures.js";
import { counted, duration, number, percent } from "../format.js";
import { solving } from "../jobs.js";
import { amount, time } from "../quantities.js";
import { charts, headline, note, tiles, titled } from "../views/blocks.js";
import { followUp } from "../views/followups.js";
import { around, assumptions, closing, countsInFile, countsTable, ownRow } from "./answers.js";
import { assumed, centre, goal, LEVEL, MINUTES, OPTIONAL, scheduled, styleOf, TARGET, targetsOf } from "./centre.js";

const DRAWN = 6;
const LISTED = 2;
const NAMES = { [LEVEL]: "service level", "/utilization": "occupancy", "/abandon_probability": "hang-up" };

function requestFor(values) {
  const { calls, period, handle, patience, answer, within, occupancy = 1 } = values;
  const load = (calls / period) * handle;
  return {
    model: centre(calls / period, handle, patience),
    analysis: {
      kind: "size",
      path: "/servers",
      // Fewer than the low end could not answer that share of the calls at all.
      range: [Math.max(Math.floor(answer * load), 1), Math.ceil((2 * load) / occupancy) + 100],
      targets: targetsOf(values),
      analysis: { kind: "stationary", times: [within], percentiles: [], levels: 1 },
    },
  };
}

function whyNotFewer({ value, tried }, targets) {
  const fewer = tried.find((trial) => trial.value === value - 1);
  const missed = fewer?.measures ? targets.filter((target, i) => misses(target, fewer.measures[i])) : [];
  const names = new Intl.ListFormat("en-GB").format(missed.map(({ measure }) => NAMES[measure]));
  return missed.length ? ` One fewer would miss the ${names} target${missed.length > 1 ? "s" : ""}.` : "";
}

function curves(rows, answer, values) {
  const known = rows.filter((row) => row.values);
  const [x, own] = [known.map((row) => row.count), known.find((row) => row.count === answer)];
  return chart("What each agent adds", ({ series }) => ({
    traces: [
      line("Service level", x, known.map((row) => row.values[0])),
      line("Occupancy", x, known.map((row) => row.values[1])),
      { name: "The answer", x: [answer, answer], y: own.values.slice(0, 2), mode: "markers", showlegend: false, marker: { size: 12, color: series.slice(0, 2) } },
    ],
    x: { title: "Agents on the phones", nticks: 8, tickformat: ",d" },
    y: { title: "", share: true },
    limits: [
      { value: values.answer, text: "Target", side: "start", colour: series[0] },
      values.occupancy < 1 && { value: values.occupancy, text: "Limit", side: "end", colour: series[1] },
    ].filter(Boolean),
  }));
}

function view(result, context) {
  const { values, request, signal } = context;
  const { calls, period, handle, within, patience, shrinkage } = values;
  const [agents, { targets }, read] = [result.value, request.analysis, reading(result.result, styleOf(handle))];
  const columns = [
    ["Service level", LEVEL],
    ["Occupancy", "/utilization"],
    ["Average wait", "/served_wait/mean"],
    patience && ["Hang up", "/abandon_probability"],
  ].filter(Boolean);
  const leading = [["Agents", Number], shrinkage && ["On the schedule", (count) => scheduled(count, values)]].filter(Boolean);
  const measures = columns.map(([, measure]) => measure);
  let rows = [ownRow(result, measures)];
  const [figures, textbook] = [charts(), el("div")];
  figures.classList.add("table-first");

  async function compare(solve) {
    const counts = Array.from({ length: 2 * DRAWN + 1 }, (_, k) => agents - DRAWN + k);
    rows = await around(result, request, counts, measures, solve);
    const near = rows.filter(({ count }) => Math.abs(count - agents) <= LISTED);
    const title = "With fewer or more agents";
    figures.replaceChildren(titled(title, countsTable(title, near, agents, { leading, columns, targets, style: styleOf(handle) }), textbook), curves(rows, agents, values));
    const erlang = patience && (await solve(requestFor({ ...values, patience: undefined })));
    textbook.replaceChildren(...present([erlang &&
      note(`An Erlang C calculator, in which nobody hangs up, would put ${erlang.value === agents ? "the same number" : number(erlang.value)} on the phones.`)]));
  }

  return [
    headline(`${counted(agents, "agent")} on the phones${shrinkage ? `, ${number(scheduled(agents, values))} on the schedule` : ""}`,
      `For ${counted(calls, "call")} in ${duration(period)}, at ${duration(handle)} each, with ${goal(values)}.${whyNotFewer(result, targets)}`,
      tiles([
        [`Answered within ${duration(within)}`, read(LEVEL), `Target: ${percent(values.answer, 6)}`],
        ["Occupancy", read("/utilization"), values.occupancy < 1 && `At most ${percent(values.occupancy, 6)}`],
        ["Average wait", read("/served_wait/mean"), "Of the answered calls"],
        ["Have to wait", read("/wait_probability"), "Of all calls"],
        patience && ["Hang up", read("/abandon_probability"), values.abandon ? `At most ${percent(values.abandon, 6)}` : "Of all calls"],
      ]),
      followUp("what fewer or more would give", result, signal, compare),
      closing(result, context, { rows: () => countsInFile(rows, { leading, columns }) })),
    figures,
    assumptions(...assumed(values), "Calls have come at this rate for a while. If it changes through the day, plan a day instead."),
  ];
}

export const calls = {
  name: "calls",
  title: "Staff a call centre",
  submit: "Find the agents",
  groups: [
    {
      legend: "The calls",
      fields: {
        calls: { label: "Number of calls", read: amount(), initial: "360", pointers: ["/model/arrivals"] },
        period: { label: "In a period of", read: time("min", { doubt: [5, "h"] }), initial: "30 min" },
        handle: {
          label: "Average handle time", read: MINUTES, initial: "4 min", wide: true, pointers: ["/model/service"],
          hint: "Talk, hold and wrap-up, such as 4 min, 240 s or 3:30",
        },
      },
    },
    TARGET,
    { legend: "If they apply", fields: OPTIONAL },
  ],
  ask(values) {
    const request = requestFor(values);
    return { request, task: solving(JSON.stringify(request)) };
  },
  view,
};
