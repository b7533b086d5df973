// From a log's answer on to growth, or to its day.

import { button, el, present } from "../dom.js";
import { csvText } from "../export/csv.js";
import { marginOf, PLAIN, stated } from "../figures.js";
import { duration, number, perTime, rounded } from "../format.js";
import { go } from "../places.js";
import { note, table, titled } from "../views/blocks.js";
import { followUp } from "../views/followups.js";

const GROWTH = [1, 1.25, 1.5, 2, 3];
const DAY = 86400;

function targetsOf({ max_wait, max_response, percentile }) {
  return [["wait", max_wait], ["response", max_response]]
    .filter(([, limit]) => limit != null)
    .map(([delay, limit]) => ({ measure: `/${delay}/percentiles/${percentile}`, at_most: limit }));
}

/** A sweep of one point, since a sweep can set the rate of any kind of arrivals. */
function sizingAt(growth, { arrivals, durations, observed, decision }) {
  const fewest = Math.max(Math.floor(growth * observed.offered_load), 1);
  const targets = targetsOf(decision);
  return {
    model: { kind: "queue", arrivals, service: durations },
    analysis: {
      kind: "sweep",
      vary: [{ path: "/arrivals/rate", values: [growth * observed.rate] }],
      measures: ["/value", `/result${targets[0].measure}`],
      analysis: {
        kind: "size",
        path: "/servers",
        range: [fewest, Math.ceil(4 * growth * Math.max(decision.servers, decision.model_servers ?? 0)) + 10],
        targets,
        analysis: { kind: "stationary", percentiles: [decision.percentile], levels: 1 },
      },
    },
  };
}

function growthView(fit, signal) {
  const place = el("div", { class: "stack" });
  const [{ measure }] = targetsOf(fit.decision);
  const head = ["Traffic", "Arrivals", "Servers", `p${fit.decision.percentile} ${measure.split("/")[1]}`];
  async function fillIn(solve) {
    const rows = [];
    for (const growth of GROWTH) {
      const { points: [{ measures, error }], diagnostics } = await solve(sizingAt(growth, fit));
      rows.push([
        growth === 1 ? "As in the log" : `+${number(100 * (growth - 1))}%`,
        perTime(growth * fit.observed.rate),
        ...(error
          ? [el("td", { colspan: 2 }, error.code === "infeasible" ? "No count meets the target" : error.detail)]
          : [number(measures[0]), stated(measure, measures[1], { ...PLAIN, margin: marginOf(diagnostics, "/points/0/measures/1") })]),
      ]);
      place.replaceChildren(...present([
        table("Servers as traffic grows", head, rows),
        note("By the model, so the first row may differ from the replay. Jobs take as long as in the log, and bursts grow in step with the traffic."),
      ]));
    }
  }
  return [place, followUp("the servers as traffic grows", null, signal, fillIn, true)];
}

/** The fields of “Plan a day”, with the log's average day as the forecast. */
function dayOf({ profile, observed, decision, check }) {
  const clock = (seconds) => new Date(1000 * (seconds % DAY)).toISOString().slice(11, 16);
  const rows = profile.rates.map((rate, k) => [clock((profile.start ?? 0) + k * profile.interval), rounded(rate * profile.interval, 4)]);
  const wait = decision.max_wait ?? check.find(({ servers }) => servers === decision.servers)?.replayed_p99_wait ?? 0;
  return {
    forecast: csvText([["Interval", "Calls"], ...rows]),
    handle: duration(observed.duration_mean, 4),
    start: profile.rates.length * profile.interval >= DAY ? "periodic" : "empty",
    answer: `${decision.percentile}%`,
    within: duration(wait, 6),
  };
}

export function onward(fit, { signal }) {
  const growth = el("div", { class: "stack", tabindex: -1, hidden: "" });
  const grow = button("What if traffic grows?", () => {
    growth.replaceChildren(...growthView(fit, signal));
    growth.hidden = false;
    growth.focus();
    grow.remove();
  }, "primary");
  return titled("What next",
    el("div", { class: "buttons" }, grow, fit.profile
      ? [
        button("Plan its day", () => go("day", { own: dayOf(fit) }), "primary"),
        note("A day's plan follows the daily cycle and the mean duration, but leaves out shorter bursts.",
          fit.profile.start == null && " The log has no time of day, so 00:00 there is its first arrival."),
      ]
      : note("The log shows no daily cycle, so there is no day to plan from it.")),
    growth);
}
