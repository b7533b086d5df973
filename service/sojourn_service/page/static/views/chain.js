// The steady state of a chain.

import { chart } from "../charts.js";
import { number, percent } from "../format.js";
import { charts, headline, table, tiles, titled } from "./blocks.js";
import { distributionChart, leadingRanks, statistics } from "./laws.js";

const MOST_PHASES = 24;

function tail({ distribution, tail_mass }) {
  // Summed from the top, so that small probabilities are not lost against 1.
  const above = [];
  let sum = tail_mass;
  for (let level = distribution.length - 1; level >= 0; level--) {
    above.push(sum > 0 ? sum : null);
    sum += distribution[level];
  }
  above.reverse();
  return chart("Tail of the level", () => ({
    traces: [{ y: above, mode: above.length > 30 ? "lines" : "lines+markers" }],
    x: { title: "Level", whole: above.length < 12 },
    y: { title: "Probability of a higher level", log: true },
  }));
}

export function vectorTable(vectors) {
  const phases = Math.max(...vectors.map((vector) => vector.length));
  const shown = Array.from({ length: Math.min(phases, MOST_PHASES) }, (_, phase) => phase);
  const title = `Probability of each state${phases > MOST_PHASES ? `, first ${MOST_PHASES} phases` : ""}`;
  return titled(title, table(title, ["Level", ...shown.map((phase) => `Phase ${phase}`)],
    vectors.map((vector, level) => [String(level), ...shown.map((phase) => number(vector[phase], 4))])));
}

export function chainView(result) {
  const { level, vectors } = result;
  return [
    headline(`The mean level is ${number(level.mean)}`, "The chain's steady state.", tiles([
      ["Chance of level 0", percent(level.distribution[0])],
      ["Mean level", number(level.mean)],
      ...leadingRanks(level).map((key) => [`p${key} level`, number(level.percentiles[key])]),
    ])),
    charts(distributionChart("Distribution of the level", "Level", level), tail(level)),
    titled("In detail", statistics("In detail", result, [["Level", "/level"]])),
    vectors && vectorTable(vectors),
  ];
}
