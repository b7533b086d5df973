// The steady state of one queue, or of a pair.

import { el, present } from "../dom.js";
import { reading, stated } from "../figures.js";
import { capitalized, counted, percent } from "../format.js";
import { QUEUES } from "../labels.js";
import { valueAt } from "../pointer.js";
import { poissonModel } from "./baseline.js";
import { charts, headline, note, table, tiles, titled } from "./blocks.js";
import { vectorTable } from "./chain.js";
import { followUp } from "./followups.js";
import { distributionChart, leadingRanks, statistics } from "./laws.js";
import { tailAnalysis, tailChart } from "./tail.js";

export const timesNote = ({ seconds }) => (seconds ? "" : "Times are in the model's own unit.");

/** `read` and `poisson` give the text of a measure, here and in the textbook queue. */
function queueTiles(queue, read, poisson) {
  const tile = (name, pointer) => [name, read(pointer), poisson && `If Poisson: ${poisson(pointer)}`];
  const keys = leadingRanks(queue.wait);
  return tiles([
    tile("Utilization", "/utilization"),
    queue.wait_probability != null && tile("Chance of waiting", "/wait_probability"),
    ...keys.map((key) => tile(`p${key} wait`, `/wait/percentiles/${key}`)),
    !keys.length && tile("Mean wait", "/wait/mean"),
    !keys.length && tile("Mean response", "/response/mean"),
    tile("Lost", "/loss_probability"),
    queue.abandon_probability > 0 && tile("Give up", "/abandon_probability"),
  ]);
}

function verdict({ wait }, read) {
  const key = leadingRanks(wait).at(-1);
  if (key && wait.percentiles[key] === 0) return `At least ${key}% of jobs do not wait`;
  if (key) return `${key}% of jobs wait ${read(`/wait/percentiles/${key}`)} or less`;
  if (wait.mean != null) return `Jobs wait ${read("/wait/mean")} on average`;
  return `The mean number in the system is ${read("/in_system/mean")}`;
}

/** The queue that lies at `base` in `result`. */
export function details(title, result, base, times, style) {
  const read = reading(result, style, base);
  const within = (times ?? []).map((time, i) => [
    stated("/wait/mean", time, { ...style, digits: 6 }),
    ...["service_level", "wait/cdf", "response/cdf"].map((list) => read(`/${list}/${i}`)),
  ]);
  const laws = { wait: "Wait", response: "Response time", in_system: "Jobs in the system", in_line: "Jobs waiting", at_arrival: "Jobs found on arrival" };
  return titled(title,
    statistics(title, result, Object.entries(laws).map(([law, name]) => [name, `${base}/${law}`]), { style }),
    within.length > 0 &&
      table("Shares within each time", ["Within time", "Service started", "Done waiting", "Left the system"], within),
    note(`Throughput: ${counted(valueAt(result, `${base}/throughput`), "job")} ${style.seconds ? "a second" : "per unit of time"}. ` +
      "Response time is wait plus service."));
}

export function queueView(result, { request, signal, style }) {
  const { model, analysis } = request;
  const read = reading(result, style);
  const distribution = (other) =>
    distributionChart(model.replicas > 1 ? "Jobs in one replica" : "Jobs in the system", "Jobs", result.in_system, other);
  const numbers = queueTiles(result, read);
  const figures = charts(distribution());
  const textbook = poissonModel(model, result);

  async function fillIn(solve) {
    const asked = tailAnalysis(analysis);
    const tails = await solve({ model, analysis: asked });
    let poisson;
    try {
      poisson = textbook &&
        (await solve({ model: textbook, analysis: { kind: "stationary", percentiles: asked.percentiles } }));
    } finally {
      figures.replaceChildren(...present([
        distribution(poisson && { name: "If Poisson", count: poisson.in_system }),
        tailChart("Delay tail", tails, style, poisson),
      ]));
    }
    if (poisson) {
      numbers.replaceWith(queueTiles(result, read, reading(poisson, style)),
        note("“If Poisson” is what Poisson traffic and exponential service would have predicted, at the same rates."));
    }
  }

  const what = textbook ? "the delay tail and the Poisson comparison" : "the delay tail";
  const lead = `The mean wait is ${read("/wait/mean")} and the mean response time is ${read("/response/mean")}. ${timesNote(style)}`;
  return [
    headline(verdict(result, read), lead, numbers, followUp(what, result, signal, fillIn)),
    figures,
    details("In detail", result, "", analysis?.times, style),
    result.vectors && vectorTable(result.vectors),
  ];
}

export function pairView(result, { request, signal, style }) {
  const names = Object.keys(QUEUES).filter((name) => result[name]);
  const title = (name) => capitalized(QUEUES[name]);
  const figures = charts(names.map((name) =>
    distributionChart(`${title(name)}: jobs in the system`, "Jobs", result[name].in_system)));

  async function fillIn(solve) {
    const tails = await solve({ model: request.model, analysis: tailAnalysis(request.analysis) });
    figures.append(...names.map((name) => tailChart(`${title(name)}: delay tail`, tails[name], style)).filter(Boolean));
  }

  const place = result.kind === "priority" ? "at" : "in the";
  const means = names.map((name) => `${reading(result, style)(`/${name}/response/mean`)} ${place} ${QUEUES[name]}`);
  const overflow = result.overflow_probability;
  return [
    headline(
      `The mean response time is ${means.join(" and ")}`,
      overflow != null && `${percent(overflow)} of jobs overflow to the second queue.`,
      names.map((name) => [el("h3", {}, title(name)), queueTiles(result[name], reading(result, style, `/${name}`))]),
      names.some((name) => result[name].wait.percentiles || result[name].response.percentiles) &&
        followUp("the delay tails", result, signal, fillIn)),
    figures,
    names.map((name) => details(`${title(name)} in detail`, result, `/${name}`, request.analysis?.times, style)),
  ];
}
