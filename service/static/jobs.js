// Following a job to its end.

import { call, Problem } from "./api.js";

const WAIT = 0.5;

/**
 * The result of posting `body` to `path`, or null if the job was cancelled.
 * Aborting `signal` cancels the job on the server.
 */
export async function resultOf({ path, query = {}, body }, signal, onProgress = () => {}) {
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
