// The value that meets the targets, the search for it, and the answer at that value.

import { chart, line } from "../charts.js";
import { el, prose } from "../dom.js";
import { meansRate } from "../editor/questions.js";
import { stated } from "../figures.js";
import { capitalized, counted, number } from "../format.js";
import { isShare, label } from "../labels.js";
import { withValue } from "../pointer.js";
import { charts, headline, table, tiles, titled } from "./blocks.js";

const MOST_CHARTS = 6;

const bounds = ({ measure, at_most, at_least }) =>
  [["at least", at_least], ["at most", at_most]]
    .filter(([, value]) => value != null)
    .map(([words, value]) => ({ value, words: `${words} ${stated(measure, value)}` }));
const demand = (target) => bounds(target).map(({ words }) => words).join(" and ");

function searchChart({ value, tried }, path, target, index) {
  const trials = tried.filter((trial) => trial.measures?.[index] != null);
  const [x, y] = [trials.map((trial) => trial.value), trials.map((trial) => trial.measures[index])];
  const side = value - x[0] < x.at(-1) - value ? "end" : "start";
  const limits = bounds(target).map(({ value, words }) => ({ value, text: `Target: ${words}`, side }));
  const levels = limits.map((limit) => limit.value);
  // Trials near saturation can be far above the target, and would flatten the rest.
  const top = 1.1 * Math.min(Math.max(...y, ...levels), 8 * Math.max(...levels, y[x.indexOf(value)]));
  const name = capitalized(label(target.measure));
  return chart(`${name} against the target`, ({ series }) => ({
    traces: [
      line("Tried", x, y),
      { name: "Answer", x: [value], y: [y[x.indexOf(value)]], mode: "markers", marker: { size: 13, color: series[2] } },
    ],
    x: { title: capitalized(label(path)), whole: x.every(Number.isInteger) && x.at(-1) - x[0] < 12 },
    y: { title: name, share: isShare(target.measure), ...(top > 0 && { range: [-0.03 * top, top] }) },
    limits,
  }));
}

function verdict({ value }, { path, targets, goal = "smallest" }, rate) {
  const met = `the target${targets.length > 1 ? "s" : ""}`;
  if (rate) return `The largest arrival rate that meets ${met} is ${rate}`;
  if (path === "/servers" && goal === "smallest") {
    return `${counted(value, "server")} ${value === 1 ? "meets" : "meet"} ${met}`;
  }
  return `The ${goal} ${label(path)} that meets ${met} is ${number(value, 5)}`;
}

export function sizeView(result, context, view) {
  const { model, analysis } = context.request;
  const { path, targets, goal = "smallest" } = analysis;
  const found = result.tried.find((trial) => trial.value === result.value);
  const value = number(result.value, 5);
  const rate = meansRate(context.request) && number(1 / result.value, 5);
  // A search of real numbers ends in trials that differ only in their last digits.
  const digits = result.tried.every((trial) => Number.isInteger(trial.value)) ? 3 : 7;
  const atEdge = result.value === analysis.range[goal === "smallest" ? 0 : 1];
  const row = (trial) => [
    number(trial.value, 7),
    trial.met ? "Yes" : "No",
    ...(trial.error
      ? [el("td", { colspan: targets.length }, trial.error.code === "unstable" ? "No steady state" : prose(trial.error.detail))]
      : trial.measures.map((measure, i) => stated(targets[i].measure, measure, { ...context.style, digits, margin: trial.margins?.[i] }))),
  ];
  const names = targets.map(({ measure }) => capitalized(label(measure)));
  const request = { model: withValue(model, path, result.value), analysis: analysis.analysis };
  return [
    headline(verdict(result, analysis, rate), `Searched ${label(path)} from ${analysis.range.map((end) => number(end, 5)).join(" to ")}.` +
      (atEdge ? " The answer is at the end of that range." : ""),
    tiles([
      rate && ["Arrival rate", rate],
      [capitalized(label(path)), value],
      ...targets.map((target, i) => [
        names[i], stated(target.measure, found?.measures?.[i], { ...context.style, margin: found?.margins?.[i] }), `Target: ${demand(target)}`,
      ]),
    ])),
    charts(
      targets.slice(0, MOST_CHARTS).map((target, i) => searchChart(result, path, target, i)),
      titled("Values tried",
        table("Values tried", [capitalized(label(path)), "Met", ...names], result.tried.map(row)))),
    el("h3", {}, `With ${label(path)} set to ${value}`),
    view(result.result, { ...context, request }),
  ];
}
