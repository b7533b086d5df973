// One task at a time, with its progress and its Cancel button.

import { button, byId } from "./dom.js";
import { resultOf } from "./jobs.js";
import { meter } from "./progress.js";

const panel = byId("progress");
let latest = null;

/** A file is the same only as itself, and it prints as `{}`. */
const same = (a, b) => a.body === b.body && JSON.stringify(a) === JSON.stringify(b);

/** Cancels what runs, and drops its outcome. */
export function abandon() {
  latest?.control.abort();
  latest?.progress.stop();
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
  const control = new AbortController();
  const { signal } = control;
  const progress = meter(task.body instanceof Blob ? "Reading and replaying" : "Solving", () => (panel.hidden = false));
  const mine = (latest = { task, control, progress, busy: true });
  panel.replaceChildren(...progress.nodes, button("Cancel", () => {
    progress.stop();
    progress.nodes[0].textContent = "Cancelling";
    control.abort();
  }));
  const outcome = await resultOf(task, signal, progress.update).then(
    (result) => ({ result, signal }),
    (error) => ({ error }),
  );
  progress.stop();
  mine.busy = false;
  if (latest !== mine) return null;
  if (panel.contains(document.activeElement)) byId("output").focus();
  panel.hidden = true;
  return signal.aborted && !outcome.error ? { result: null } : outcome;
}
