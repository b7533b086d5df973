// The steady state of a fluid.

import { chart } from "../charts.js";
import { reading } from "../figures.js";
import { number } from "../format.js";
import { charts, headline, table, tiles, titled } from "./blocks.js";
import { followUp } from "./followups.js";
import { leadingRanks, statistics } from "./laws.js";
import { curve, TAIL_AXIS, tailAnalysis } from "./tail.js";

export function fluidView(result, { request, signal }) {
  const read = reading(result);
  const figures = charts();
  async function fillIn(solve) {
    const { level, empty_probability } = await solve({ model: request.model, analysis: tailAnalysis(request.analysis) });
    const trace = curve("Level", level, 1 - empty_probability, { width: 2.5 });
    if (!trace) return;
    figures.append(chart("Tail of the level", () => ({
      traces: [trace], x: { title: "Amount in the buffer", rangemode: "tozero" }, y: { title: "Share of the time above it", ...TAIL_AXIS },
    })));
  }
  const amounts = (request.analysis?.times ?? []).map((amount, i) => [number(amount, 6), read(`/level/cdf/${i}`)]);
  return [
    headline(`The buffer holds ${read("/level/mean")} on average`, "The fluid's steady state, in the unit of its drifts times the unit of time.",
      tiles([
        ["Empty", read("/empty_probability"), "Of the time"],
        ["Mean level", read("/level/mean")],
        ...leadingRanks(result.level).map((key) => [`p${key} level`, read(`/level/percentiles/${key}`)]),
      ]),
      followUp("the tail of the level", result, signal, fillIn)),
    figures,
    titled("In detail", statistics("In detail", result, [["Level", "/level"]]),
      amounts.length > 0 && table("Shares up to each amount", ["Amount", "Share of the time at or below it"], amounts)),
  ];
}
