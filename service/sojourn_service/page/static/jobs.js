// Following a job to its end.

import { call, Problem } from "./api.js";

const WAIT = 0.5;
const following = new Set();

async function follow({ path, query = {}, body }, signal, onProgress) {
  // The same request has the same id, so a cancellation still on its way could hit the new job.
  await Promise.allSettled([...following].filter((job) => job.signal.aborted).map((job) => job.ended));
  if (signal.aborted) return null;
  let job = await call("POST", `${path}?${new URLSearchParams({ ...query, wait: WAIT })}`, body);
  while (job.status === "queued" || job.status === "running") {
    if (signal.aborted) {
      await call("DELETE", `v1/jobs/${job.id}`);
      return null;
    }
    onProgress(job);
    job = await call("GET", `v1/jobs/${job.id}?wait=${WAIT}`);
  }
  if (job.error) throw new Problem(job.error);
  return job.result;
}

/**
 * The result of `task`, which posts `body` to `path`, or null if the job was cancelled.
 * Aborting `signal` cancels the job on the server.
 */
export function resultOf(task, signal, onProgress = () => {}) {
  const job = { signal, ended: follow(task, signal, onProgress) };
  following.add(job);
  return job.ended.finally(() => following.delete(job));
}

export const solving = (body) => ({ path: "v1/solve", body });

/** Whether the server already holds the answer. Queues nothing. */
export async function isSolved(body) {
  try {
    const { id } = await call("POST", "v1/validate", body);
    return (await call("GET", `v1/jobs/${id}`)).status === "done";
  } catch (error) {
    if (error instanceof Problem) return false;
    throw error;
  }
}
