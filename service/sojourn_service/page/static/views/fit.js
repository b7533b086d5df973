// A log's replay against the prediction of the model that was fitted to it.

import { chart, line } from "../charts.js";
import { el } from "../dom.js";
import { marginOf, PLAIN, stated } from "../figures.js";
import { number, timeUnit } from "../format.js";
import { pretty } from "../json_text.js";
import { charts, note, table, titled } from "./blocks.js";

const MEASURES = { mean_wait: "Mean wait", p99_wait: "p99 wait", p99_response: "p99 wait and work" };

export function replayView({ check, decision, diagnostics }) {
  const byResponse = decision?.max_response != null && decision.max_wait == null;
  const tail = byResponse ? "p99_response" : "p99_wait";
  const limit = decision?.percentile === 99 ? (byResponse ? decision.max_response : decision.max_wait) : null;
  const servers = check.map((row) => row.servers);
  const [replayed, predicted] = ["replayed", "predicted"].map((kind) => check.map((row) => row[`${kind}_${tail}`]));
  const known = [...replayed, ...predicted, limit].filter((time) => time != null);
  const log = Math.min(...known) > 1e-6 && Math.max(...known) > 30 * Math.min(...known);
  const [size, unit] = timeUnit(limit || Math.max(...known));
  const scaled = (times) => times.map((time) => (time == null ? null : time / size));
  const fields = [tail, "mean_wait"].flatMap((measure) => [[measure, "replayed", "replay"], [measure, "predicted", "model"]]);
  const cells = (row, k) => fields.map(([measure, kind]) =>
    stated("/wait/mean", row[`${kind}_${measure}`], { ...PLAIN, margin: marginOf(diagnostics, `/check/${k}/${kind}_${measure}`) }));
  const title = "The replay beside the model";
  return charts(
    chart(`${MEASURES[tail]} by servers`, () => ({
      traces: [
        { ...line("Replay", servers, scaled(replayed)), marker: { size: 8 } },
        { ...line("Model", servers, scaled(predicted), { dash: "dot" }), marker: { size: 8, symbol: "diamond" } },
      ],
      x: { title: "Servers", tickvals: servers },
      y: { title: `${MEASURES[tail]} in${unit}`, log, ...(log ? { tickformat: "~g" } : { rangemode: "tozero" }) },
      limits: limit ? [{ value: limit / size, text: "Target", side: "end" }] : [],
    })),
    titled(title,
      table(title, ["Servers", ...fields.map(([measure, , by]) => `${MEASURES[measure]}, ${by}`)],
        check.map((row, k) => [number(row.servers), ...cells(row, k)]), { chosen: servers.indexOf(decision?.servers) }),
      decision && decision.percentile !== 99 && note(`These are p99s. Your target is on p${decision.percentile}.`),
      note("The replay sends the log's own jobs through the queue. The model was fitted to this same log: " +
        "the closer it comes, the more it can be trusted with other traffic.")));
}

export const fittedParts = ({ arrivals, service }) =>
  el("details", {}, el("summary", {}, "The fitted model, as JSON"), el("pre", { tabindex: 0 }, pretty({ arrivals, service })));
