// How far a job has come, in words and as a bar.

import { el } from "./dom.js";

const QUIET_MS = 400;
let bars = 0;

/** `{nodes, update(job), stop()}`. `appear` is called once the work has lasted long enough to notice. */
export function meter(doing, appear = () => {}) {
  const bar = el("progress", { id: `progress-${++bars}` });
  const label = el("label", { for: bar.id }, `${doing}…`);
  const started = performance.now();
  let job = {};
  const timer = setInterval(() => {
    const seconds = Math.round((performance.now() - started) / 1000);
    const share = job.progress > 0 ? `, ${Math.floor(100 * job.progress)}%` : "";
    label.textContent = `${doing}${job.status === "queued" ? ": waiting for a worker" : share} (${seconds} s)`;
    if (job.progress > 0) bar.value = job.progress;
    else bar.removeAttribute("value");
    appear();
  }, QUIET_MS);
  return { nodes: [label, bar], update: (latest) => (job = latest), stop: () => clearInterval(timer) };
}
