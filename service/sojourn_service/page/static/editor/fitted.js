// Carrying a fit into the editor.

/** A queue with the fit's parts. Without durations its service is a stand-in, at half load on one server. */
export function fittedRequest({ arrivals, service, check, observed, decision }) {
  if (!service) {
    const mean = Number((0.5 / observed.rate).toPrecision(2));
    return { model: { kind: "queue", servers: 1, arrivals, service: { kind: "exponential", mean } } };
  }
  const checked = check.filter((row) => row.predicted_mean_wait != null);
  const middle = checked[(checked.length - 1) >> 1]?.servers ?? Math.floor(observed.offered_load) + 1;
  return { model: { kind: "queue", servers: decision?.model_servers ?? middle, arrivals, service } };
}
