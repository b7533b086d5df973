// Size a service: the pods for a latency target.

import { button, el } from "../dom.js";
import { PLAIN, reading } from "../figures.js";
import { counted, duration, number, percent } from "../format.js";
import { solving } from "../jobs.js";
import { amount, factor, rate, share, time } from "../quantities.js";
import { headline, tiles, titled } from "../views/blocks.js";
import { followUp } from "../views/followups.js";
import { around, assumptions, closing, countsInFile, countsTable, doubts, ownRow } from "./answers.js";
import { fault } from "./form.js";
import { spikeView } from "./spike.js";

const MILLISECONDS = time("ms", { doubt: [5, "s"] });
const USUAL_DROPS = 0.001;
/** The normal law's quantile at each percentile that can be a target. */
const NORMAL = { 99: 2.3263478740408408, 90: 1.2815515655446004, 95: 1.6448536269514722, 99.9: 3.090232306167813 };
const BALANCERS = {
  random: ["At random", "The balancer picks a pod at random. Round robin or least busy would need the same pods or fewer."],
  round_robin: ["Round robin", "One balancer sends requests to the pods in turn."],
  least_busy: ["Least busy pod", "The balancer knows every pod's load, and picks the one with the fewest requests."],
};

/** The mean of the lognormal law through `p50` and `p99`, and its time at the target's percentile. */
function work({ p50, p99, rank }) {
  const sigma = Math.log(p99 / p50) / NORMAL[99];
  return { mean: p50 * Math.exp(sigma ** 2 / 2), alone: p50 * Math.exp(sigma * NORMAL[rank]) };
}

function requestFor(values) {
  const { traffic, p50, p99, threads, balancer, timeout, drops = USUAL_DROPS, rank, target } = values;
  // Fewer could not do the work at all.
  const fewest = Math.max(Math.floor((traffic * work(values).mean * (timeout ? 1 - drops : 1)) / threads), 1);
  return {
    model: {
      kind: "queue",
      arrivals: { kind: "poisson", rate: traffic },
      service: p50 === p99 ? { kind: "deterministic", mean: p50 } : { kind: "lognormal", percentiles: { 50: p50, 99: p99 } },
      servers: threads,
      routing: balancer,
      patience: timeout && { kind: "deterministic", mean: timeout },
    },
    analysis: {
      kind: "size",
      path: "/replicas",
      range: [fewest, 100 * fewest + 100],
      targets: [
        { measure: `/response/percentiles/${rank}`, at_most: target },
        timeout && { measure: "/abandon_probability", at_most: drops },
      ].filter(Boolean),
      analysis: { kind: "stationary", percentiles: [50, Number(rank)], levels: 1 },
    },
  };
}

function ask(values) {
  const { p50, p99, rank, target, spike, lasting } = values;
  if (p99 < p50) throw fault({ p99: `This is below the p50 of ${duration(p50)}. Check the units.` });
  const { alone } = work(values);
  if (target <= alone * (1 + 1e-9)) {
    throw fault({ target: `With no waiting at all, p${rank} is already ${duration(alone)}, and more pods cannot lower that. Give a target above it.` });
  }
  if (!spike !== !lasting) throw fault({ [spike ? "lasting" : "spike"]: "A spike needs both its size and its length." });
  const request = requestFor(values);
  return { request, task: solving(JSON.stringify(request)) };
}

function view(result, context) {
  const { values, request, signal, form, link } = context;
  const { traffic, p50, p99, threads, balancer, timeout, drops = USUAL_DROPS, rank, target } = values;
  const [pods, { targets }, read] = [result.value, request.analysis, reading(result.result, PLAIN)];
  const columns = [
    [`p${rank} latency`, targets[0].measure],
    ["p50 latency", "/response/percentiles/50"],
    ["Threads busy", "/utilization"],
    timeout && ["Time out", "/abandon_probability"],
  ].filter(Boolean);
  const title = "With one pod fewer or more";
  const [others, leading, measures] = [el("div"), [["Pods", Number]], columns.map(([, measure]) => measure)];
  let rows = [ownRow(result, measures)];
  async function compare(solve) {
    rows = await around(result, request, [pods - 1, pods + 1], measures, solve);
    others.replaceChildren(countsTable(title, rows, pods, { leading, columns, targets })[0]);
  }
  const notes = [`Target: ${duration(target)}`, "Wait and work together", "On average", `At most ${percent(drops, 6)}`];
  const through = (given, linked) => spikeView(given.running ?? pods, {
    ...context, linked, values: given, mean: work(given).mean, sizing: requestFor({ ...given, traffic: traffic * given.spike }),
  });
  function trySpike() {
    const texts = { spike: "3×", lasting: "1 min" };
    const [place, figures] = through({ ...values, spike: 3, lasting: 60 });
    form.fill(texts);
    link(texts);
    spike.replaceWith(place, figures);
    place.focus();
  }
  const spike = values.spike
    ? through(values, context.linked)
    : titled("What if traffic spikes?", el("div", { class: "buttons" }, button("Try three times the traffic for a minute", trySpike, "primary")));
  return [
    headline(`${counted(pods, "pod")} ${pods === 1 ? "keeps" : "keep"} p${rank} latency within ${duration(target)}`,
      `For ${counted(traffic, "request")} a second, on pods of ${counted(threads, "thread")}. The work alone keeps ${number(traffic * work(values).mean)} threads busy.`,
      tiles(columns.map(([name, measure], i) => [name, read(measure), notes[i]])),
      doubts(result, targets, "pods"),
      closing(result, context, { rows: () => countsInFile(rows, { leading, columns }) })),
    titled(title, followUp("the neighbouring counts", result, signal, compare, true), others),
    spike,
    assumptions(
      "Requests come at random, at a steady rate. Bursty traffic needs more pods: start from a log to measure it.",
      p50 === p99
        ? `Every request takes ${duration(p50)}.`
        : `The work of a request is lognormal, through your p50 and p99. Its mean is then ${duration(work(values).mean)}.`,
      "A thread serves one request at a time, and is no slower when the others are busy. Each pod has its own queue.",
      BALANCERS[balancer][1],
      timeout
        ? `A request that has waited ${duration(timeout)} for a thread is dropped, counts with that latency, and is not retried. At most ${percent(drops, 6)} may be.`
        : `No request times out${values.drops ? ", so the limit on timeouts has no effect" : ""}.`),
  ];
}

export const service = {
  name: "service",
  title: "Size a service",
  submit: "Find the pods",
  failures: { infeasible: "No number of pods meets the target" },
  groups: [
    {
      legend: "The requests",
      fields: {
        traffic: { label: "Traffic", read: rate, initial: "1,200/s", wide: true, pointers: ["/model/arrivals"] },
        p50: { label: "p50 when quiet", read: MILLISECONDS, initial: "40 ms", hint: "Latency with no queueing" },
        p99: { label: "p99 when quiet", read: MILLISECONDS, initial: "400 ms", pointers: ["/model/service"] },
      },
    },
    {
      legend: "The pods",
      fields: {
        threads: { label: "Threads in a pod", read: amount({ integer: true }), initial: "8", pointers: ["/model/servers"] },
        balancer: { label: "Balancer", options: Object.entries(BALANCERS).map(([key, [name]]) => [key, name]) },
        timeout: { label: "Timeout", read: time("ms", { doubt: [100, "s"] }), empty: "None", hint: "On the wait for a thread", pointers: ["/model/patience"] },
        drops: { label: "Timeouts at most", read: share({ small: true }), empty: percent(USUAL_DROPS) },
      },
    },
    {
      legend: "The target",
      fields: {
        rank: { label: "Percentile", initial: "99", options: Object.keys(NORMAL).map((rank) => [rank, `p${rank}`]) },
        target: { label: "Latency at most", read: MILLISECONDS, initial: "500 ms", pointers: ["/analysis/targets/0"] },
      },
    },
    {
      legend: "A spike",
      folded: true,
      fields: {
        spike: { label: "Traffic rises to", read: factor, empty: "No spike", hint: "Such as 3×" },
        lasting: { label: "For", read: time("s", { doubt: [10, "min"] }), empty: "", hint: "Such as 1 min" },
        running: { label: "Pods running", read: amount({ integer: true }), empty: "The answer" },
      },
    },
  ],
  ask,
  view,
};
