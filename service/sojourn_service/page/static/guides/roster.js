// A planned day: its table, in which the agents can be changed, its charts and its totals.

import { chart, intervalAxis, line, steps } from "../charts.js";
import { button, el, present, prose } from "../dom.js";
import { marginOf, misses, PLAIN, stated } from "../figures.js";
import { counted, duration, number, percent } from "../format.js";
import { valueAt } from "../pointer.js";
import { card, charts, note, table, tiles, titled, verdict } from "../views/blocks.js";
import { followUp } from "../views/followups.js";
import { assumptions, caution, closing, headingInFile, judged, valueInFile } from "./answers.js";
import { assumed, goal, LEVEL, scheduled, styleOf } from "./centre.js";

const MOST_AGENTS = 100_000;
const MOST_NAMED = 6;
const sum = (rows, pick) => rows.reduce((total, row) => total + pick(row), 0);
const hours = (rows, agents) => sum(rows, (row) => (agents(row) * row.length) / 3600);

function named(rows) {
  const more = rows.length > MOST_NAMED ? [`${number(rows.length - MOST_NAMED)} more`] : [];
  return new Intl.ListFormat("en-GB").format([...rows.slice(0, MOST_NAMED).map(({ label }) => label), ...more]);
}

/** Gives the rows of one opening their figures from its `schedule`. */
function measure(rows, { intervals, diagnostics }) {
  rows.forEach((row, k) => Object.assign(row, {
    value: (pointer) => valueAt(intervals[k], pointer),
    margin: (pointer) => marginOf(diagnostics, `/intervals/${k}${pointer}`),
  }));
}

function rowsOf(opening, result) {
  const rows = opening.map((row, k) => ({
    ...row,
    planned: result.servers[k],
    agents: result.servers[k],
    erlang: result.steady_servers[k],
    erlangLevel: result.steady_measures[k][0],
    erlangMargin: marginOf(result.diagnostics, `/steady_measures/${k}/0`),
    erlangMisses: result.steady_misses.includes(k),
  }));
  measure(rows, result.schedule);
  return rows;
}

function scheduleOf({ model, analysis: { targets, shrinkage, vary, ...rest } }, rows) {
  return { model, analysis: { ...rest, kind: "schedule", vary: [...vary, { path: "/servers", values: rows.map(({ agents }) => agents) }] } };
}

function summary(rows, values, targets) {
  const calls = sum(rows, (row) => row.calls);
  const overall = (pointer) => stated(pointer, calls ? sum(rows, (row) => row.calls * (row.value(pointer) ?? 0)) / calls : null, {
    ...PLAIN, margin: calls && sum(rows, (row) => row.calls * row.margin(pointer)) / calls,
  });
  const peak = rows.reduce((a, b) => (b.agents > a.agents ? b : a));
  const [onPhones, planned] = [hours(rows, (row) => row.agents), hours(rows, (row) => row.planned)];
  const missing = rows.filter((row) => targets.some((target) => misses(target, row.value(target.measure))));
  const changed = rows.some((row) => row.agents !== row.planned);
  const beside = changed ? `${onPhones < planned ? "−" : "+"}${number(Math.abs(onPhones - planned), 4)} h against the plan` : "Agent hours";
  return [
    verdict(`${number(onPhones, 4)} agent hours on the phones, with ${counted(peak.agents, "agent")} at the peak`,
      `For ${counted(calls, "call")} in ${counted(rows.length, "interval")}. The target in each is ${goal(values)}.`),
    tiles([
      ["On the phones", `${number(onPhones, 4)} h`, beside],
      values.shrinkage > 0 && ["On the schedule", `${number(hours(rows, (row) => scheduled(row.agents, values)), 4)} h`, `${number(scheduled(peak.agents, values))} agents at the peak`],
      ["Peak", counted(peak.agents, "agent"), `At ${peak.label}`],
      [`Answered within ${duration(values.within)}`, overall(LEVEL), "Of all calls"],
      values.patience && ["Hang up", overall("/abandon_probability"), "Of all calls"],
    ]),
    missing.length > 0 && caution(`With your changes, the target is missed at ${named(missing)}.`),
  ];
}

function comparison(rows, { patience }) {
  const missed = rows.filter((row) => row.erlangMisses);
  const outcome = missed.length
    ? `It would miss the target at ${named(missed)}, because calls carry over from one interval into the next.`
    : "It would meet the target too.";
  return el("p", {}, `An Erlang ${patience ? "A" : "C"} calculator, which takes each interval alone, would staff ${number(hours(rows, (row) => row.erlang ?? 0), 4)} agent hours. ${outcome}`);
}

function dayCharts(rows, { answer, within }) {
  const [x, axis] = intervalAxis(rows.map(({ label }) => label));
  const of = (pick) => rows.map(pick);
  return [
    chart("Calls and agents", ({ series, ink, rule }) => ({
      traces: [
        { name: "Calls", x, y: of((row) => row.calls), type: "bar", marker: { color: rule } },
        { ...steps("Agents", x, of((row) => row.agents), { color: series[0], width: 2.5 }), yaxis: "y2" },
        { ...steps("Erlang calculator", x, of((row) => row.erlang), { color: ink, width: 1.2, dash: "dot" }), yaxis: "y2" },
      ],
      x: axis,
      y: { title: "Calls", side: "right", showgrid: false },
      y2: { title: "Agents on the phones", side: "left", rangemode: "tozero" },
    })),
    chart(`Answered within ${duration(within)}`, ({ series, ink }) => ({
      traces: [
        line("These agents", x, of((row) => row.value(LEVEL)), { color: series[0], width: 2.5 }),
        { ...line("Erlang calculator's", x, of((row) => row.erlangLevel), { color: ink, width: 1.2, dash: "dot" }), mode: "lines" },
      ],
      x: axis,
      y: { title: "Service level", share: true },
      limits: [{ value: answer, text: `Target: ${percent(answer, 6)}`, side: "end" }],
    })),
  ];
}

/** Each column is `[heading, the cell of a row, the plain value of a row, its heading in a file]`. */
function columnsOf(values, targets) {
  const plain = (heading, pick, text = number, inFile = heading) => [heading, (row) => el("td", {}, text(pick(row))), pick, inFile];
  const measured = (heading, pointer) => [
    heading,
    (row) => judged(targets.find((target) => target.measure === pointer) ?? { measure: pointer }, row.value(pointer), row.margin(pointer), styleOf(row.handle)),
    (row) => valueInFile(pointer, row.value(pointer)),
    headingInFile(heading, pointer),
  ];
  return [
    plain("Calls", (row) => row.calls),
    plain("Handle time", (row) => row.handle, duration, "Handle time (s)"),
    ["Agents", null, (row) => row.agents, "Agents"],
    values.shrinkage > 0 && plain("On the schedule", (row) => scheduled(row.agents, values)),
    measured("Service level", LEVEL),
    measured("Occupancy", "/utilization"),
    measured("Average wait", "/served_wait/mean"),
    values.patience && measured("Hang up", "/abandon_probability"),
    plain("Erlang agents", (row) => row.erlang),
    ["Erlang service level", (row) => judged(targets[0], row.erlangLevel, row.erlangMargin), (row) => valueInFile(LEVEL, row.erlangLevel), "Erlang service level (%)"],
  ].filter(Boolean);
}

export function rosterView(results, context) {
  const { values, forecast, requests, form, signal, link } = context;
  const openings = context.openings.map((opening, k) => rowsOf(opening, results[k]));
  const rows = openings.flat();
  const { targets } = requests[0].analysis;
  const columns = columnsOf(values, targets);
  const [top, figures, status] = [el("div", { class: "stack" }), charts(), el("div")];
  const undo = button("Undo my changes", () => change(rows.map((row) => [row, row.planned])));
  const changes = () => rows.filter((row) => row.agents !== row.planned).map(({ index, agents }) => `${index}:${agents}`).join(",");

  for (const row of rows) {
    row.input = el("input", { type: "number", min: 0, max: MOST_AGENTS, required: "", value: row.agents, "aria-label": `Agents at ${row.label}` });
    row.input.addEventListener("change", () => row.input.reportValidity() && change([[row, row.input.valueAsNumber]]));
    row.cells = columns.map(([, cell]) => (cell ? cell(row) : el("td", {}, row.input)));
  }
  const grid = table("The day", ["Interval", ...columns.map(([heading]) => heading)], rows.map((row) => [row.label, ...row.cells]), { most: Infinity });

  function draw() {
    top.replaceChildren(...present(summary(rows, values, targets)));
    figures.replaceChildren(...dayCharts(rows, values));
  }

  let running;
  const outdated = new Set();
  function change(counts) {
    for (const [row, agents] of counts.filter(([row, agents]) => row.agents !== agents)) {
      row.input.value = row.agents = agents;
      row.input.classList.toggle("changed", agents !== row.planned);
      outdated.add(openings.findIndex((opening) => opening.includes(row)));
    }
    // Until the new figures come, a download has none rather than the old ones.
    for (const row of [...outdated].flatMap((k) => openings[k])) row.value = () => null;
    undo.hidden = !changes();
    form.fill({ agents: changes() });
    link({ agents: changes() });
    running?.abort();
    running = new AbortController();
    const own = AbortSignal.any([signal, running.signal]);
    grid[0].setAttribute("aria-busy", "true");
    status.replaceChildren(followUp("the effect", null, own, async (solve) => {
      for (const k of outdated) {
        const schedule = await solve(scheduleOf(requests[k], openings[k]));
        if (own.aborted) return;
        measure(openings[k], schedule);
        outdated.delete(k);
        for (const row of openings[k]) {
          columns.forEach(([, cell], i) => cell && row.cells[i].replaceWith((row.cells[i] = cell(row))));
        }
      }
      grid[0].removeAttribute("aria-busy");
      draw();
    }, true));
  }

  undo.hidden = true;
  draw();
  const given = [...(values.agents ?? "").matchAll(/(\d+):(\d+)/g)].map(([, index, agents]) => [rows[index], Math.min(agents, MOST_AGENTS)]);
  if (given.length) change(given.filter(([row]) => row));

  const whole = results.length === 1 ? results[0] : { kind: "staff", openings: results, diagnostics: {
    ...results[0].diagnostics,
    exact: results.every(({ diagnostics }) => diagnostics.exact),
    seconds: sum(results, ({ diagnostics }) => diagnostics.seconds),
    warnings: [...new Set(results.flatMap(({ diagnostics }) => diagnostics.warnings))],
  } };
  const fileRows = () => [["Interval", ...columns.map((column) => column[3])], ...rows.map((row) => [row.label, ...columns.map((column) => column[2](row))])];
  return [
    card(top, comparison(rows, values), note(form.inWords(forecast.summary)), forecast.warnings.map((text) => caution(prose(form.inWords(text)))),
      closing(whole, context, { rows: fileRows })),
    figures,
    titled("The day", el("div", { class: "buttons steady" }, note("Change the agents in any interval to see the effect on it and on its neighbours."), undo, status), grid),
    assumptions(...assumed(values),
      values.start === "periodic" ? "The day repeats, so its last callers carry over into its start." : "Nobody is waiting when the centre opens.",
      "Callers who still wait at the end of an interval carry over into the next. An agent whose shift ends finishes the call in hand."),
  ];
}
