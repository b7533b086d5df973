// A result of any kind, with its diagnostics and its export buttons.

import { present } from "../dom.js";
import { actions } from "../export/actions.js";
import { chainView } from "./chain.js";
import { diagnosticsView } from "./diagnostics.js";
import { fitView } from "./fit.js";
import { matricesView } from "./matrices.js";
import { pairView, queueView } from "./queue.js";
import { sizeView } from "./size.js";
import { sweepView } from "./sweep.js";
import { transientView } from "./transient.js";

const VIEWS = {
  queue: queueView,
  priority: pairView,
  two_queues: pairView,
  chain: chainView,
  matrices: matricesView,
  transient: transientView,
  sweep: sweepView,
  size: (result, context) => sizeView(result, context, view),
  fit: fitView,
};

const view = (result, context) => VIEWS[result.kind](result, context);

/** `context` is `{task, request, signal, useFit}`; a fit has no `request`. */
export function resultView(result, context) {
  const [opening, ...rest] = view(result, context);
  opening.append(...present([
    diagnosticsView(result.diagnostics),
    actions(context.task, context.request, result),
  ]));
  return [opening, rest];
}
