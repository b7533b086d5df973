// Arrivals and service as a few plain numbers, and back.

import { rounded } from "../format.js";

export const inverse = (value) =>
  typeof value === "number" && value > 0 ? rounded(1 / value, 12) : value;

/** `{mean, variability}`, or null for a law that two numbers do not describe. */
export function plainLaw(law) {
  if (law?.kind === "exponential") return { mean: law.mean ?? inverse(law.rate), variability: 1 };
  if (law?.kind === "erlang") return { mean: law.mean, variability: inverse(law.phases) };
  if (law?.kind === "moments" && law.skewness == null) return { mean: law.mean, variability: law.scv };
  return null;
}

export const lawOf = ({ mean, variability = 1 }) =>
  variability === 1 ? { kind: "exponential", mean } : { kind: "moments", mean, scv: variability };

/** `{rate, burstiness, decay}`, or null for a process that three numbers do not describe. */
export function plainArrivals(arrivals) {
  if (!arrivals || arrivals.batch_sizes) return null;
  const { kind, rate, scv, decay } = arrivals;
  if (kind === "poisson") return { rate, burstiness: 1 };
  if (kind === "bursty") return { rate, burstiness: scv, decay };
  const gap = kind === "renewal" && plainLaw(arrivals.interarrival);
  return gap ? { rate: rateOf(gap.mean), burstiness: gap.variability } : null;
}

/** Two digits short of `inverse`, so that a rate of 3 comes back from its gap as 3. */
const rateOf = (gap) => (typeof gap === "number" && gap > 0 ? rounded(1 / gap, 10) : gap);

export function arrivalsOf({ rate, burstiness = 1, decay }) {
  if (burstiness === 1) return { kind: "poisson", rate };
  if (burstiness < 1) {
    return { kind: "renewal", interarrival: lawOf({ mean: inverse(rate), variability: burstiness }) };
  }
  return { kind: "bursty", rate, scv: burstiness, decay };
}

const KINDS = new Map([
  ["mmpp", "Poisson arrivals whose rate switches between states"],
  ["map", "A Markovian arrival process"],
  ["bmap", "A Markovian process of batches"],
  ["discrete_map", "Markovian arrivals in slots"],
  ["superposition", "Several streams merged"],
  ["geometric", "A geometric number of slots"],
  ["discrete_phase_type", "A phase-type number of slots"],
  ["moments", "A law with a given mean, variability and skewness"],
  ["hyperexponential", "A mix of exponential times"],
  ["phase_type", "A phase-type law"],
  ["deterministic", "A constant time"],
  ["lognormal", "A lognormal time"],
  ["gamma", "A gamma time"],
  ["weibull", "A Weibull time"],
  ["uniform", "A time anywhere between two ends"],
  ["empirical", "Measured times"],
  ["renewal", "Independent gaps of a general law"],
]);

/** A sentence on a part that only the JSON view can edit. */
export function described(part) {
  const what = part?.batch_sizes ? "Arrivals in batches" : KINDS.get(part?.kind);
  return `${what ?? `A part of kind ${JSON.stringify(part?.kind ?? null)}`}, as given in the JSON.`;
}
