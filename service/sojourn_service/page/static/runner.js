// One task at a time, with its progress and its Cancel button.

import { byId } from "./dom.js";
import { resultOf } from "./jobs.js";

const panel = byId("progress");
const bar = byId("progress-bar");
let latest = null;

function showProgress(job, started) {
  const seconds = Math.round((performance.now() - started) / 1000);
  const state = job.status === "queued" ? "Waiting for a worker" : "Solving";
  const share = job.progress > 0 ? `, ${Math.floor(100 * job.progress)}%` : "";
  panel.querySelector("label").textContent = `${state}${share} (${seconds} s)`;
  if (job.progress > 0) bar.value = job.progress;
  else bar.removeAttribute("value");
  panel.hidden = false;
}

const same = (a, b) => a.body === b.body && JSON.stringify(a.query) === JSON.stringify(b.query);

/** Cancels what runs, and drops its outcome. */
export function abandon() {
  latest?.control.abort();
  latest = null;
  panel.hidden = true;
}

/**
 * Runs `task` in place of any other. Gives `{result, signal}` or `{error}`, or null if another
 * task took over. `signal` aborts when one does, so that follow-up jobs end with their answer.
 */
export async function run(task) {
  if (latest?.busy && !latest.control.signal.aborted && same(latest.task, task)) return null;
  abandon();
  const mine = (latest = { task, control: new AbortController(), busy: true });
  const { signal } = mine.control;
  const started = performance.now();
  const outcome = await resultOf(task, signal, (job) => showProgress(job, started)).then(
    (result) => ({ result, signal }),
    (error) => ({ error }),
  );
  mine.busy = false;
  if (latest !== mine) return null;
  if (panel.contains(document.activeElement)) byId("output").focus();
  panel.hidden = true;
  return signal.aborted && !outcome.error ? { result: null } : outcome;
}

byId("cancel").addEventListener("click", () => {
  panel.querySelector("label").textContent = "Cancelling";
  latest?.control.abort();
});
