// Further requests that fill in an answer, such as its tails and the Poisson comparison.

import { Problem } from "../api.js";
import { button, el, present, prose } from "../dom.js";
import { resultOf, solving } from "../jobs.js";
import { withLabels } from "../labels.js";
import { meter } from "../progress.js";

const QUICK_SECONDS = 2;
const isQuick = ({ seconds, method }) => seconds < QUICK_SECONDS && method !== "simulation";

/**
 * An element that runs `work(solve)` and then goes away. Unless it is `eager`, which may be a
 * promise, it waits for a click first. By default it does so if the answer itself was slow or
 * simulated, because each further solve costs as much again.
 */
export function followUp(what, result, signal, work, eager = isQuick(result.diagnostics)) {
  const status = el("div", { class: "buttons note followup" }, `Computing ${what}…`);
  const say = (...content) => status.replaceChildren(...present(content));

  async function start() {
    const own = new AbortController();
    const stop = button("Stop", () => own.abort(), "link");
    const progress = meter(`Computing ${what}`, () => stop.isConnected || status.append(progress.nodes[1], stop));
    async function solve(request) {
      const found = await resultOf(solving(JSON.stringify(request)), AbortSignal.any([signal, own.signal]), progress.update);
      if (!found) throw new Problem({ detail: "The job was cancelled." });
      return found;
    }
    say(progress.nodes[0]);
    try {
      await work(solve);
      status.remove();
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      say(el("span", {}, `Could not compute ${what}. `, prose(withLabels(error.detail))), button("Try again", start));
    } finally {
      progress.stop();
    }
  }

  Promise.resolve(eager).then((now) => (now ? start() : say(button(`Compute ${what}`, start))));
  return status;
}
