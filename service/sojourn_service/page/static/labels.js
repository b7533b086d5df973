// Plain names for JSON Pointers into a model or a result. An unknown pointer names itself.

import { number, percent } from "./format.js";

const NAMES = new Map([
  ["/servers", "servers"],
  ["/capacity", "room"],
  ["/arrivals/rate", "arrival rate"],
  ["/arrival_rate", "arrival rate"],
  ["/arrivals/scv", "burstiness"],
  ["/arrivals/decay", "persistence"],
  ["/arrivals/interarrival/mean", "mean time between arrivals"],
  ["/service/mean", "mean service time"],
  ["/service/rate", "service rate"],
  ["/service/scv", "service variability"],
  ["/patience/mean", "mean patience"],
  ["/utilization", "utilization"],
  ["/throughput", "throughput"],
  ["/wait_probability", "chance of waiting"],
  ["/loss_probability", "share lost"],
  ["/abandon_probability", "share that gives up"],
  ["/overflow_probability", "share that overflows"],
]);
const SUBJECTS = {
  wait: "wait",
  response: "response time",
  in_system: "number in the system",
  at_arrival: "number found on arrival",
  level: "level",
};
export const QUEUES = {
  high: "high priority",
  low: "low priority",
  first: "first queue",
  second: "second queue",
};
const IN_QUEUE = new RegExp(`^/(${Object.keys(QUEUES).join("|")})(/.+)$`);
const STATISTIC = new RegExp(`^/(${Object.keys(SUBJECTS).join("|")})/(?:mean|percentiles/(.+))$`);

export function label(pointer) {
  const [, queue, rest] = pointer.match(IN_QUEUE) ?? [];
  if (queue) return `${label(rest)} (${QUEUES[queue]})`;
  const [, subject, rank] = pointer.match(STATISTIC) ?? [];
  if (subject) return `${rank ? `p${rank}` : "mean"} ${SUBJECTS[subject]}`;
  return NAMES.get(pointer) ?? pointer;
}

export const isShare = (pointer) => /(_probability|\/utilization|\/cdf\/\d+)$/.test(pointer);
export const measured = (pointer, value, digits) => (isShare(pointer) ? percent : number)(value, digits);
