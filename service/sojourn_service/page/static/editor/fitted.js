// Carrying a fit into the model.

import { canHold } from "./fields.js";

/**
 * A queue with the fit's parts. A fit is in seconds and the earlier model may not be, so that
 * model lends only what the log lacks: without durations, its service and servers.
 */
export function fittedRequest({ arrivals, service, check, observed }, earlier) {
  if (!service) {
    const lent = canHold(earlier) ? earlier.model : { service: { kind: "exponential" } };
    return { model: { kind: "queue", servers: lent.servers, arrivals, service: lent.service } };
  }
  const checked = check.filter((row) => row.predicted_mean_wait != null);
  const servers = checked[(checked.length - 1) >> 1]?.servers ?? Math.floor(observed.offered_load) + 1;
  return { model: { kind: "queue", servers, arrivals, service } };
}
