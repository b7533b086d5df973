// Plain names for JSON Pointers into a model or a result. An unknown pointer names itself.

import { unescaped } from "./pointer.js";

const NAMES = new Map([
  ["/servers", "servers"],
  ["/replicas", "replicas"],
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
  ["/service_level/0", "service level"],
  ["/empty_probability", "share of the time empty"],
  ["/overflow_probability", "share that overflows"],
]);
const SUBJECTS = {
  wait: "wait",
  served_wait: "wait of those served",
  response: "response time",
  in_line: "number waiting",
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
  const [, name, own] = pointer.match(/^\/classes\/([^/]*)(\/.+)$/) ?? [];
  if (own) return `${label(own)} (${unescaped(name)})`;
  const [, subject, rank] = pointer.match(STATISTIC) ?? [];
  if (subject) return `${rank ? `p${rank}` : "mean"} ${SUBJECTS[subject]}`;
  return NAMES.get(pointer) ?? pointer;
}

/** A message, with the pointers in it named. */
export const withLabels = (text) =>
  text.replace(/(?<=^|\s)`?((?:\/[\w.]*\w)+)`?/g, (found, pointer) => (label(pointer) === pointer ? found : label(pointer)));

export const isShare = (pointer) => /(_probability|\/utilization|\/(cdf|service_level)\/\d+)$/.test(pointer);
export const isTime = (pointer) => /\/(wait|served_wait|response)\/(mean|std|percentiles\/[^/]+)$/.test(pointer);
