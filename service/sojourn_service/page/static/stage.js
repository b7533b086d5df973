// The place of the answer: one task's outcome at a time, or the reason why there is none.

import { button, byId, el, narrow, present } from "./dom.js";
import { clearFaults, fieldName, showFaults } from "./faults.js";
import { abandon, run } from "./runner.js";
import { headline } from "./views/blocks.js";
import { problemView } from "./views/problem.js";

const answer = byId("answer");

export function show(...nodes) {
  if (answer.contains(document.activeElement)) byId("output").focus({ preventScroll: true });
  answer.replaceChildren(...present(nodes));
  answer.setAttribute("aria-busy", "false");
  byId("announcement").textContent = answer.querySelector("h2")?.textContent ?? "";
}

export function markBusy() {
  clearFaults();
  byId("stale").hidden = true;
  answer.setAttribute("aria-busy", "true");
}

/** Ends what runs, and takes its answer away. */
export function clear() {
  abandon();
  markBusy();
  answer.replaceChildren();
}

export function markStale(message) {
  byId("stale").textContent = message;
  byId("stale").hidden = false;
}

export const reveal = () => narrow.matches && byId("output").scrollIntoView();

/** Its errors are marked in `form`; if it has none, the `implied` ones are. */
export function showProblem(problem, form, { remedy, implied = [] } = {}) {
  const errors = problem.errors.map((error) => ({ ...error, field: fieldName(form, error) }));
  show(problemView({ ...problem, errors }, remedy));
  showFaults(form, errors.length ? errors : implied);
}

/** Runs `task`, and shows `view(result, signal)` or calls `failed(problem)`. */
export async function perform(task, view, failed) {
  markBusy();
  const outcome = await run(task);
  if (!outcome) return;
  const { result, signal, error } = outcome;
  if (error) failed(error);
  else if (result) show(view(result, signal));
  else show(headline("The job was cancelled", "Submit it again to start over."));
}

/** Any site can open a link, so a link alone shows a stored answer but starts no new job. */
export const showShared = (what, solve) =>
  show(headline(`A shared ${what} is open`, "Look it over, and solve it when you are ready.",
    el("div", { class: "buttons" }, button(`Solve this ${what}`, solve, "primary"))));
