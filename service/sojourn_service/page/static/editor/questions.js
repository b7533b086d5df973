// The common questions. Each builds an analysis from some fields, and reads them back from one.

import { rounded } from "../format.js";
import { leaves } from "../pointer.js";
import { inverse, plainLaw } from "./parts.js";

export const MEASURES = [
  "/wait/percentiles/99",
  "/wait/percentiles/95",
  "/wait/percentiles/90",
  "/wait/mean",
  "/response/percentiles/99",
  "/response/percentiles/95",
  "/response/mean",
  "/wait_probability",
  "/loss_probability",
  "/abandon_probability",
  "/utilization",
];
const MOST_SERVERS = 1000;
const STEPS = 20;

/** Evenly spaced values up to `end`. What is not a number goes as it is, for the API to refuse. */
const steps = (end) =>
  typeof end === "number"
    ? Array.from({ length: STEPS }, (_, i) => rounded((end * (i + 1)) / STEPS))
    : [end ?? null];

/** The arrival rate at which the servers are just saturated. */
export function saturation({ servers, service }) {
  const rate = (servers ?? 1) / (service?.mean ?? plainLaw(service)?.mean);
  return rate > 0 && Number.isFinite(rate) ? rate : 1;
}

/** Smooth traffic is given by its mean gap, which falls as the rate rises. */
const byGap = (model) => model.arrivals?.kind === "renewal";
const trafficPath = (model) => (byGap(model) ? "/arrivals/interarrival/mean" : "/arrivals/rate");

const targets = ({ measure, limit }) => [{ measure, at_most: limit }];
const readTarget = ({ targets }) => ({ measure: targets?.[0]?.measure, limit: targets?.[0]?.at_most });

export const QUESTIONS = {
  steady: {
    title: "How long do jobs wait?",
    fields: [],
    build: () => undefined,
    read: () => ({}),
    covers: (analysis) => !analysis.kind || analysis.kind === "stationary",
  },
  servers: {
    title: "How many servers meet a target?",
    fields: ["measure", "limit"],
    build: (values, model) => ({
      kind: "size",
      path: "/servers",
      range: [1, Number.isInteger(model.capacity) ? model.capacity : MOST_SERVERS],
      goal: "smallest",
      targets: targets(values),
    }),
    read: readTarget,
  },
  traffic: {
    title: "How much traffic stays within a target?",
    fields: ["measure", "limit"],
    needsRate: true,
    build(values, model) {
      const shedsLoad = model.capacity || model.patience;
      const rates = [0.001, shedsLoad ? 4 : 1].map((share) => rounded(share * saturation(model)));
      return {
        kind: "size",
        path: trafficPath(model),
        range: byGap(model) ? rates.map(inverse).reverse() : rates,
        goal: byGap(model) ? "smallest" : "largest",
        targets: targets(values),
      };
    },
    read: readTarget,
  },
  growth: {
    title: "What happens as traffic grows?",
    fields: ["measure", "highest"],
    needsRate: true,
    build: ({ measure, highest }, model) => ({
      kind: "sweep",
      vary: [
        {
          path: trafficPath(model),
          values: byGap(model) ? steps(highest).map(inverse) : steps(highest),
        },
      ],
      measures: [measure],
    }),
    read({ vary, measures }, model) {
      const last = vary?.[0]?.values?.at?.(-1);
      return { measure: measures?.[0], highest: byGap(model) ? rounded(1 / last) : last };
    },
  },
  backlog: {
    title: "How fast does a backlog drain?",
    fields: ["backlog", "horizon"],
    build: ({ backlog, horizon }) => ({
      kind: "transient",
      at: [0, ...steps(horizon)],
      start: { level: backlog ?? 0 },
    }),
    read: ({ start, at }) => ({ backlog: start?.level, horizon: at?.at?.(-1) }),
    covers: ({ kind, start, count = "time" }) =>
      kind === "transient" && count === "time" && start?.level != null,
  },
};

const spelled = (value) => JSON.stringify(leaves(value).sort());

/** The name of the question that `analysis` asks, if the fields can hold it. */
export function recognized(analysis, model) {
  return Object.keys(QUESTIONS).find((name) => {
    const { covers, read, build } = QUESTIONS[name];
    if (covers) return covers(analysis);
    const values = read(analysis, model);
    return MEASURES.includes(values.measure) && spelled(build(values, model)) === spelled(analysis);
  });
}

/** Whether the request varies the mean gap only because the fields asked about an arrival rate. */
export const meansRate = ({ model, analysis }) =>
  byGap(model) && Boolean(QUESTIONS[recognized(analysis, model)]?.needsRate);
