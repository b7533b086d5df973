// Following a job to its end.

import { call, Problem } from "./api.js";

const WAIT = 0.5;

/**
 * The result of a task, which posts `body` to `path`, or null if the job was cancelled. A list of
 * tasks gives a list of results. Aborting `signal` withdraws from the job, which goes on only if
 * others asked for it too.
 */
export async function resultOf(task, signal, onProgress) {
  if (!Array.isArray(task)) return follow(task, signal, onProgress);
  const results = [];
  for (const part of task) {
    const onward = (job) => onProgress({ ...job, progress: (results.length + job.progress) / task.length });
    onward({ progress: 0 });
    results.push(await follow(part, signal, onward));
  }
  return results.includes(null) ? null : results;
}

async function follow({ path, query = {}, body }, signal, onProgress) {
  if (signal.aborted) return null;
  const caller = { "Sojourn-Caller": crypto.getRandomValues(new Uint32Array(4)).join("-") };
  const search = new URLSearchParams({ ...query, wait: WAIT });
  let job = await call("POST", `${path}?${search}`, body, caller);
  while (job.status === "queued" || job.status === "running") {
    if (signal.aborted) {
      await call("POST", `v1/jobs/${job.id}/withdraw`, undefined, caller);
      return null;
    }
    onProgress(job);
    job = await call("GET", `v1/jobs/${job.id}?wait=${WAIT}`);
  }
  if (job.error) throw new Problem(job.error);
  return job.result;
}

export const solving = (body) => ({ path: "v1/solve", body });

/** Whether the server already holds the answer. Queues nothing. */
export async function isSolved(task) {
  if (Array.isArray(task)) return (await Promise.all(task.map(isSolved))).every(Boolean);
  try {
    const { id } = await call("POST", "v1/validate", task.body);
    return (await call("GET", `v1/jobs/${id}`)).status === "done";
  } catch (error) {
    if (error instanceof Problem) return false;
    throw error;
  }
}
