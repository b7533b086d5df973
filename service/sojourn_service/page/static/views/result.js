// A result of any kind, with its diagnostics and its export buttons.

import { present } from "../dom.js";
import { actions } from "../export/actions.js";
import { linkToRequest } from "../places.js";
import { chainView } from "./chain.js";
import { classesView } from "./classes.js";
import { scheduleView, staffView } from "./day.js";
import { diagnosticsView } from "./diagnostics.js";
import { fluidView } from "./fluid.js";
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
  classes: classesView,
  fluid: fluidView,
  schedule: scheduleView,
  staff: staffView,
};

const view = (result, context) => VIEWS[result.kind](result, context);

/** `context` is `{task, request, signal, style}`, where `style` says if times are in `seconds`. */
export function resultView(result, context) {
  const [opening, ...rest] = view(result, context);
  opening.append(...present([
    diagnosticsView(result.diagnostics),
    actions({ task: context.task, result, link: () => linkToRequest(context.request) }),
  ]));
  return [opening, rest];
}
