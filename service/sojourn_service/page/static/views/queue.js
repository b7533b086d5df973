// The steady state of one queue, or of a pair.

import { el, present } from "../dom.js";
import { capitalized, counted, number, percent } from "../format.js";
import { QUEUES } from "../labels.js";
import { poissonModel } from "./baseline.js";
import { charts, headline, note, table, tiles, titled } from "./blocks.js";
import { followUp } from "./followups.js";
import { distributionChart, leadingRanks, statistics } from "./laws.js";
import { TAIL_PERCENTILES, tailChart } from "./tail.js";

function queueTiles(queue, poisson) {
  const tile = (name, format, pick) => [
    name,
    format(pick(queue)),
    poisson && `If Poisson: ${format(pick(poisson))}`,
  ];
  const keys = leadingRanks(queue.wait);
  return tiles([
    tile("Utilization", percent, (q) => q.utilization),
    queue.wait_probability != null && tile("Chance of waiting", percent, (q) => q.wait_probability),
    ...keys.map((key) => tile(`p${key} wait`, number, (q) => q.wait.percentiles?.[key])),
    !keys.length && tile("Mean wait", number, (q) => q.wait.mean),
    !keys.length && tile("Mean response", number, (q) => q.response.mean),
    tile("Lost", percent, (q) => q.loss_probability),
    queue.abandon_probability > 0 && tile("Give up", percent, (q) => q.abandon_probability),
  ]);
}

function verdict({ wait, in_system }) {
  const key = leadingRanks(wait).at(-1);
  if (key && wait.percentiles[key] === 0) return `At least ${key}% of jobs do not wait`;
  if (key) return `${key}% of jobs wait ${number(wait.percentiles[key])} or less`;
  if (wait.mean != null) return `Jobs wait ${number(wait.mean)} on average`;
  return `The system holds ${counted(in_system.mean, "job")} on average`;
}

function details(title, queue, times = []) {
  const within = times.map((time, i) => [
    number(time, 6), percent(queue.wait.cdf?.[i]), percent(queue.response.cdf?.[i]),
  ]);
  return titled(title,
    statistics(title, [
      ["Wait", queue.wait],
      ["Response time", queue.response],
      ["Jobs in the system", queue.in_system],
      ["Jobs found on arrival", queue.at_arrival],
    ]),
    within.length > 0 &&
      table("Shares within each time", ["Within time", "Done waiting", "Left the system"], within),
    note(`Throughput: ${counted(queue.throughput, "job")} per unit of time. Response time is wait plus service.`));
}

/** The same question with the percentiles that a tail needs, and no long lists. */
function tailAnalysis({ percentiles = [], times, levels, ...rest } = {}) {
  const all = [...new Set([50, 95, 99, ...TAIL_PERCENTILES, ...percentiles.slice(-100)])];
  return { ...rest, kind: "stationary", percentiles: all, levels: 1 };
}

export function queueView(result, { request, signal }) {
  const { model, analysis } = request;
  const distribution = (other) => distributionChart("Jobs in the system", "Jobs", result.in_system, other);
  const numbers = queueTiles(result);
  const figures = charts(distribution());
  const textbook = poissonModel(model, result);

  async function fillIn(solve) {
    const asked = tailAnalysis(analysis ?? undefined);
    const tails = await solve({ model, analysis: asked });
    let poisson;
    try {
      poisson = textbook &&
        (await solve({ model: textbook, analysis: { kind: "stationary", percentiles: asked.percentiles } }));
    } finally {
      figures.replaceChildren(...present([
        distribution(poisson && { name: "If Poisson", count: poisson.in_system }),
        tailChart("Delay tail", tails, poisson),
      ]));
    }
    if (poisson) {
      numbers.replaceWith(queueTiles(result, poisson),
        note("“If Poisson” is what Poisson traffic and exponential service would have predicted, at the same rates."));
    }
  }

  const what = textbook ? "the delay tail and the Poisson comparison" : "the delay tail";
  const lead = `The mean wait is ${number(result.wait.mean)} and the mean response time is ` +
    `${number(result.response.mean)}, in the model's unit of time.`;
  return [
    headline(verdict(result), lead, numbers, followUp(what, result, signal, fillIn)),
    figures,
    details("In detail", result, analysis?.times),
  ];
}

export function pairView(result, { request, signal }) {
  const names = Object.keys(QUEUES).filter((name) => result[name]);
  const title = (name) => capitalized(QUEUES[name]);
  const figures = charts(names.map((name) =>
    distributionChart(`${title(name)}: jobs in the system`, "Jobs", result[name].in_system)));

  async function fillIn(solve) {
    const tails = await solve({ model: request.model, analysis: tailAnalysis(request.analysis ?? undefined) });
    figures.append(...names.map((name) => tailChart(`${title(name)}: delay tail`, tails[name])).filter(Boolean));
  }

  const place = result.kind === "priority" ? "at" : "in the";
  const means = names.map((name) => `${number(result[name].response.mean)} ${place} ${QUEUES[name]}`);
  const overflow = result.overflow_probability;
  return [
    headline(
      `The mean response time is ${means.join(" and ")}`,
      overflow != null && `${percent(overflow)} of jobs overflow to the second queue.`,
      names.map((name) => [el("h3", {}, title(name)), queueTiles(result[name])]),
      names.some((name) => result[name].wait.percentiles || result[name].response.percentiles) &&
        followUp("the delay tails", result, signal, fillIn)),
    figures,
    names.map((name) => details(`${title(name)} in detail`, result[name], request.analysis?.times)),
  ];
}
