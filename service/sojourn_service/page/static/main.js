// Joins the editor, the jobs and the views.

import { call, Problem } from "./api.js";
import { button, byId, el, narrow, present } from "./dom.js";
import { currentBody, currentForm, load } from "./editor/editor.js";
import { clearFaults, fieldName, showFaults } from "./editor/faults.js";
import { fittedRequest } from "./editor/fitted.js";
import { onLog } from "./editor/log.js";
import { forgetLink, hasLink, linkedRequest } from "./export/link.js";
import { counted } from "./format.js";
import { isSolved, solving } from "./jobs.js";
import { parsed } from "./json_text.js";
import { withValue } from "./pointer.js";
import { abandon, run } from "./runner.js";
import { headline } from "./views/blocks.js";
import { problemView } from "./views/problem.js";
import { resultView } from "./views/result.js";

const answer = byId("answer");
const picker = byId("examples");
let examples = [];

function show(...nodes) {
  if (answer.contains(document.activeElement)) byId("output").focus({ preventScroll: true });
  answer.replaceChildren(...present(nodes));
  answer.setAttribute("aria-busy", "false");
  byId("announcement").textContent = answer.querySelector("h2").textContent;
}

/** A valid request with no answer has no `errors`, but one field is still the one to change. */
function impliedErrors({ code, least_servers: servers }) {
  if (servers) return [{ pointer: "/model/servers", detail: `This load needs at least ${servers}.` }];
  if (code === "infeasible") return [{ pointer: "/analysis/targets/0", detail: "No value meets the targets." }];
  return [];
}

function showProblem(problem, form, request) {
  const servers = problem.least_servers;
  const useServers = () => solveOwn(withValue(request, "/model/servers", servers));
  const fixable = servers != null && request?.model != null;
  const errors = problem.errors.map((error) => ({ ...error, field: fieldName(form, error) }));
  show(problemView({ ...problem, errors },
    fixable && button(`Use ${counted(servers, "server")}`, useServers, "primary")));
  showFaults(form, errors.length ? errors : impliedErrors(problem));
}

async function perform(task, form, request) {
  clearFaults();
  byId("stale").hidden = true;
  answer.setAttribute("aria-busy", "true");
  const outcome = await run(task);
  if (!outcome) return;
  const { result, signal, error } = outcome;
  if (error) showProblem(error, form, request);
  else if (result) show(resultView(result, { task, request, signal, useFit }));
  else show(headline("The job was cancelled", "Submit it again to start over."));
}

function solve() {
  const body = currentBody();
  return perform(solving(body), currentForm(), parsed(body));
}

function solveOwn(request) {
  picker.value = "";
  forgetLink();
  load(request);
  solve();
}

const useFit = (fit) => solveOwn(fittedRequest(fit, parsed(currentBody())));
const revealAnswer = () => narrow.matches && byId("output").scrollIntoView();

/** Any site can open a link, so a link alone shows a stored answer but starts no new model. */
async function openLink() {
  const request = linkedRequest();
  abandon();
  byId("stale").hidden = true;
  if (!request) {
    return show(problemView({
      title: "This link is damaged",
      detail: "It may have been cut short. Ask for it again, or start from an example.",
    }));
  }
  picker.value = "";
  load(request);
  const body = currentBody();
  show(headline("A shared model is open", "Look it over, and solve it when you are ready.",
    el("div", { class: "buttons" }, button("Solve this model", solve, "primary"))));
  if ((await isSolved(body)) && body === currentBody()) solve();
}

function openExample() {
  forgetLink();
  load(examples.find(({ name }) => name === picker.value).request);
  solve();
}

async function start() {
  try {
    examples = await call("GET", "v1/examples");
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    return show(problemView(error, button("Try again", start)));
  }
  picker.append(...examples.map(({ name, title }) => el("option", { value: name }, title)));
  if (hasLink()) return openLink();
  picker.value = examples[0].name;
  openExample();
}

for (const form of [byId("fields"), byId("json")]) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    solve();
    revealAnswer();
  });
  form.addEventListener("input", () => {
    picker.value = "";
    forgetLink();
    byId("stale").hidden = false;
  });
}
onLog((task) => {
  picker.value = "";
  perform(task, byId("log"));
  revealAnswer();
});
picker.addEventListener("change", openExample);
addEventListener("hashchange", () => hasLink() && openLink());
start();
