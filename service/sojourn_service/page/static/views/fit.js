// A fitted log: its statistics, and its replay against the model's prediction.

import { chart, line } from "../charts.js";
import { button, el, prose } from "../dom.js";
import { counted, MISSING, number, percent } from "../format.js";
import { pretty } from "../json_text.js";
import { card, charts, headline, note, table, tiles, titled } from "./blocks.js";

function difference({ replayed_mean_wait: replayed, predicted_mean_wait: predicted }) {
  if (predicted == null || replayed === 0) return MISSING;
  return `${predicted < replayed ? "−" : "+"}${percent(Math.round(1000 * Math.abs(predicted / replayed - 1)) / 1000)}`;
}

function comparison(check) {
  const servers = check.map((row) => row.servers);
  const [replayed, predicted] = ["replayed", "predicted"].map((kind) =>
    check.map((row) => row[`${kind}_mean_wait`]));
  const log = [...replayed, ...predicted].every((wait) => wait == null || wait > 1e-6);
  return charts(
    chart("Replay against prediction", () => ({
      traces: [
        { ...line("Log replayed", servers, replayed), marker: { size: 8 } },
        { ...line("Model's prediction", servers, predicted, { dash: "dot" }), marker: { size: 8, symbol: "diamond" } },
      ],
      x: { title: "Servers", tickvals: servers },
      y: { title: "Mean wait in seconds", log, ...(log && { dtick: "D2", tickformat: "~g" }) },
    })),
    titled("Mean wait in seconds",
      table("Mean wait in seconds", ["Servers", "Replayed", "Predicted", "Difference"],
        check.map((row, i) => [number(row.servers), number(replayed[i]), number(predicted[i]), difference(row)])),
      note("The replay sends the log's own jobs through a first-come-first-served queue. " +
        "The closer the prediction, the more the model can be trusted at that size.")));
}

export function fitView(result, { task, useFit }) {
  const { observed, check, arrivals, service, diagnostics } = result;
  return [
    headline(`${counted(observed.count, "job")}, arriving at ${number(observed.rate)} a second`,
      `Fitted to ${task.body.name}, which spans ${counted(observed.span, "second")}.`,
      tiles([
        ["Arrival rate", number(observed.rate), "Per second"],
        ["Burstiness", number(observed.scv), "1 is Poisson"],
        service && ["Mean service time", number(observed.duration_mean), "Seconds"],
        service && ["Service variability", number(observed.duration_scv), "1 is exponential"],
        service && ["Offered load", number(observed.offered_load), "Busy servers"],
      ]),
      diagnostics.warnings.map((warning) => el("p", { class: "caution" }, prose(warning))),
      el("div", { class: "buttons" }, button("Use this fit in the model", () => useFit(result), "primary"))),
    check.length > 0 && comparison(check),
    card(el("details", {}, el("summary", {}, "The fitted parts, as JSON"),
      el("pre", { tabindex: 0 }, pretty({ arrivals, service })))),
  ];
}
