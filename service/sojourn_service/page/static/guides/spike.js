// A service through a spike: its latency over time, and when it recovers.

import { chart } from "../charts.js";
import { el, present } from "../dom.js";
import { marginOf, misses, PLAIN, reading } from "../figures.js";
import { counted, duration, number, rounded, timeUnit } from "../format.js";
import { isSolved, solving } from "../jobs.js";
import { valueAt } from "../pointer.js";
import { card, charts, note, table, tiles, verdict } from "../views/blocks.js";
import { diagnosticsView } from "../views/diagnostics.js";
import { followUp } from "../views/followups.js";
import { judged } from "./answers.js";

const DURING = 6;
const AFTER = 15;
const TOLERANCE = 0.2;
/** A step that misses a target by less than its margin, and than this share, is taken to meet it. */
const NOISE = 0.1;

/** A round number that is a little over `size`. */
function roundUp(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return rounded(power * [1, 1.5, 2, 3, 4, 5, 6, 8, 10].find((step) => step * power >= size));
}

/**
 * The spike as a schedule. How long to follow it comes from a rough guess, that the backlog drains
 * as a fluid would; the figures come from the schedule alone.
 */
function scheduleFor(pods, { values, request, mean }) {
  const { traffic, spike, lasting, threads, timeout = Infinity, rank, p99 } = values;
  const capacity = (pods * threads) / mean;
  const backlog = Math.min(Math.max(spike * traffic - capacity, 0) * lasting, spike * traffic * timeout);
  const drain = capacity > traffic ? backlog / (capacity - traffic) : lasting;
  const step = roundUp((1.3 * drain + 25 * p99) / AFTER);
  const slices = [
    [lasting / DURING, traffic],
    ...Array(DURING).fill([lasting / DURING, spike * traffic]),
    ...Array(AFTER).fill([step, traffic]),
  ];
  return {
    model: { ...request.model, replicas: pods },
    analysis: {
      kind: "schedule",
      start: "steady",
      interval: slices.map(([length]) => length),
      vary: [{ path: "/arrivals/rate", values: slices.map(([, rate]) => rate) }],
      percentiles: [Number(rank)],
      levels: 1,
      tolerance: TOLERANCE,
    },
  };
}

function courseChart(title, slices, curves, y, { lasting }, limits) {
  const [size, unit] = timeUnit(slices.at(-1).end);
  const edges = [slices[0].start, ...slices.map(({ end }) => end)].map((time) => time / size);
  return chart(title, () => ({
    traces: curves.map(([name, values]) => ({ name, x: edges, y: [...values, values.at(-1)], mode: "lines", line: { shape: "hv" } })),
    x: { title: `Time since the spike began, in${unit}` },
    y: { rangemode: "tozero", ...y },
    bands: [{ from: 0, to: lasting / size, text: "Spike" }],
    limits,
  }));
}

function shown(result, pods, { values, request }) {
  const { spike, lasting, rank, timeout } = values;
  const { targets } = request.analysis;
  const [{ measure: tail, at_most: limit }] = targets;
  const zero = result.intervals[1].start;
  const slices = result.intervals.map(({ start, end }, k) => ({
    start: rounded(start - zero),
    end: rounded(end - zero),
    value: (measure) => valueAt(result.intervals[k], measure),
    margin: (measure) => marginOf(result.diagnostics, `/intervals/${k}${measure}`),
    text: reading(result, PLAIN, `/intervals/${k}`),
  }));
  const isOff = (slice) => targets.some((target) =>
    misses(target, slice.value(target.measure) - Math.min(slice.margin(target.measure), NOISE * target.at_most)));
  const worst = (measure) => slices.reduce((a, b) => (b.value(measure) > a.value(measure) ? b : a)).text(measure);
  const back = slices.slice(1 + DURING).find((slice) => !isOff(slice));
  const delay = back && rounded(back.start - lasting);
  const sheds = timeout && slices.some((slice) => misses(targets[1], slice.value(targets[1].measure)));
  const harm = sheds ? `Up to ${worst("/abandon_probability")} of requests time out` : `p${rank} latency reaches ${worst(tail)}`;
  const [title, recovery] = isOff(slices[0])
    ? ["The target is missed even before the spike"]
    : !slices.slice(1).some(isOff)
      ? ["The target holds through the spike"]
      : !back
        ? [`${harm}, and the service has not recovered ${duration(slices.at(-1).end - lasting)} after the spike`]
        : [`${harm}, and the service recovers within ${duration(delay || back.end - back.start)} of the spike's end`, duration(delay || back.end - back.start)];

  const [size, unit] = timeUnit(Math.max(limit, ...slices.map((slice) => slice.value(tail))));
  const course = (measure, scale = 1) => slices.map((slice) => slice.value(measure) / scale);
  const columns = [[`p${rank} latency`, targets[0]], ["Mean latency", { measure: "/response/mean" }], timeout && ["Time out", targets[1]]].filter(Boolean);
  const when = (time) => (time < 0 ? `−${duration(-time)}` : duration(time));
  return {
    summary: [
      verdict(title, `With ${number(spike)} times the traffic for ${duration(lasting)}, on ${counted(pods, "pod")}, and none added meanwhile.`),
      tiles([
        [`Worst p${rank} latency`, worst(tail), `Target: ${duration(limit)}`],
        timeout ? ["Time out", worst("/abandon_probability"), "At the worst"] : ["Waiting in each pod", worst("/in_line/mean"), "Requests, at the worst"],
        recovery && ["Recovers within", recovery, `Measured in steps of ${duration(back.end - back.start)}`],
      ]),
    ],
    details: [
      el("details", {}, el("summary", { class: "note" }, "The spike, step by step"),
        table("The spike, step by step", ["Requests that arrive", ...columns.map(([name]) => name)], slices.map((slice) => [
          `${when(slice.start)} to ${when(slice.end)}`,
          ...columns.map(([, target]) => judged(target, slice.value(target.measure), slice.margin(target.measure))),
        ]))),
      diagnosticsView(result.diagnostics),
    ],
    figures: [
      courseChart("Latency through the spike", slices, [[`p${rank}`, course(tail, size)], ["Mean", course("/response/mean", size)]],
        { title: `Latency in${unit}` }, values, [{ value: limit / size, text: "Target", side: "end" }]),
      timeout && courseChart("Requests that time out", slices, [["Time out", course("/abandon_probability")]], { title: "Share of requests", share: true }, values),
    ],
  };
}

/** `context` also has `mean`, the mean work of a request, and `sizing`, the request for the pods at the spike's rate. */
export function spikeView(pods, context) {
  const { signal, linked, sizing } = context;
  const schedule = scheduleFor(pods, context);
  const [place, figures] = [card(el("h3", {}, "The spike")), charts()];
  async function fillIn(solve) {
    const result = await solve(schedule);
    const parts = shown(result, pods, context);
    const enough = note();
    async function sizeForIt(solveNext) {
      const { value } = await solveNext(sizing);
      enough.textContent = `It takes ${counted(value, "pod")} to hold the target at the spike's rate for as long as it may last.`;
    }
    place.replaceChildren(...present([parts.summary, enough, followUp("the pods for the spike", result, signal, sizeForIt, true), parts.details]));
    figures.replaceChildren(...present(parts.figures));
  }
  Object.assign(place, { id: "spike", tabIndex: -1 });
  place.append(followUp("the spike", null, signal, fillIn, !linked || isSolved(solving(JSON.stringify(schedule)))));
  return [place, figures];
}
