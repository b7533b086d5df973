// Further requests that fill in an answer: its tails, and the Poisson comparison.

import { Problem } from "../api.js";
import { button, el, present, prose } from "../dom.js";
import { resultOf, solving } from "../jobs.js";

const QUICK_SECONDS = 2;

/**
 * An element that runs `work(solve)` and then goes away. If the answer itself was slow it waits
 * for a click first, because each further solve costs as much again.
 */
export function followUp(what, result, signal, work) {
  const status = el("div", { class: "buttons note followup" });
  const say = (...content) => status.replaceChildren(...present(content));

  async function solve(request) {
    const found = await resultOf(solving(JSON.stringify(request)), signal);
    if (!found) throw new Problem({ detail: "The job was cancelled." });
    return found;
  }

  async function start() {
    say(`Computing ${what}…`);
    try {
      await work(solve);
      status.remove();
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      say(el("span", {}, `Could not compute ${what}. `, prose(error.detail)), button("Try again", start));
    }
  }

  if (result.diagnostics.seconds < QUICK_SECONDS) start();
  else say(button(`Compute ${what}`, start));
  return status;
}
