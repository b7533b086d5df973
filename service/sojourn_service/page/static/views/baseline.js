// The textbook queue to compare with: the same rates, Poisson traffic and exponential service.

import { plainArrivals, plainLaw } from "../editor/parts.js";

/** The model, or null if it would be the same queue, or has no counterpart. */
export function poissonModel(model, result) {
  if (model.kind !== "queue" || /^(discrete|geometric)/.test(model.service.kind)) return null;
  const [traffic, service] = [plainArrivals(model.arrivals), plainLaw(model.service)];
  if (traffic?.burstiness === 1 && service?.variability === 1) return null;
  const rate = traffic?.rate ?? offeredRate(model, result);
  const mean = service?.mean ?? (result.utilization * (model.servers ?? 1) * (model.replicas ?? 1)) / result.throughput;
  if (![rate, mean].every((value) => value > 0 && Number.isFinite(value))) return null;
  return { ...model, arrivals: { kind: "poisson", rate }, service: { kind: "exponential", mean } };
}

/** Jobs served, plus those lost or given up. A source that blocks hides its rate. */
function offeredRate(model, { throughput, loss_probability: lost, abandon_probability: left }) {
  return model.when_full === "block" || lost == null ? NaN : throughput / (1 - lost) / (1 - left);
}
