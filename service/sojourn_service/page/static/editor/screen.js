// The editor's screen: its examples, its links and its answers.

import { call, Problem } from "../api.js";
import { button, byId, el } from "../dom.js";
import { counted } from "../format.js";
import { isSolved, solving } from "../jobs.js";
import { parsed } from "../json_text.js";
import { rename } from "../places.js";
import { withValue } from "../pointer.js";
import { markStale, perform, reveal, show, showProblem, showShared } from "../stage.js";
import { problemView } from "../views/problem.js";
import { resultView } from "../views/result.js";
import { currentBody, currentForm, load } from "./editor.js";
import { inSeconds, noteExample } from "./fields.js";

const panel = byId("editor");
const picker = byId("examples");
let examples;
let opened = false;
/** The request of a link, until somebody here edits it or asks for its answer. */
let shared = null;

const forgetLink = () => location.hash !== "#editor" && rename("#editor");

/** A valid request with no answer has no `errors`, but one field is still the one to change. */
function impliedErrors({ code, least_servers: servers }) {
  if (servers) return [{ pointer: "/model/servers", detail: `This load needs at least ${servers}.` }];
  if (code === "infeasible") return [{ pointer: "/analysis/targets/0", detail: "No value meets the targets." }];
  return [];
}

function solve() {
  shared = null;
  const [form, task, seconds] = [currentForm(), solving(currentBody()), inSeconds()];
  const request = parsed(task.body);
  const view = (result, signal) => resultView(result, { task, request, signal, style: { seconds } });
  return perform(task, view, (problem) => {
    const servers = problem.least_servers;
    const useServers = () => solveOwn({ request: withValue(request, "/model/servers", servers), seconds });
    const remedy = servers != null && request?.model != null && button(`Use ${counted(servers, "server")}`, useServers, "primary");
    showProblem(problem, form, { remedy, implied: impliedErrors(problem) });
  });
}

function take(request, seconds) {
  opened = true;
  picker.value = "";
  load(request, seconds);
}

function solveOwn({ request, seconds }) {
  forgetLink();
  take(request, seconds);
  solve();
}

async function openLink(request) {
  if (!request) {
    return show(problemView({
      title: "This link is damaged",
      detail: "It may have been cut short. Ask for it again, or start from an example.",
    }));
  }
  take(request);
  shared = request;
  const body = currentBody();
  showShared("model", solve);
  if ((await isSolved(solving(body))) && body === currentBody() && !panel.hidden) solve();
}

function openExample(chosen) {
  solveOwn(examples.find(({ name }) => name === chosen));
  picker.value = chosen;
  noteExample();
}

async function open(given) {
  try {
    examples ??= await call("GET", "v1/examples");
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    return panel.hidden || show(problemView(error, button("Try again", () => open(given))));
  }
  if (picker.length === 1) picker.append(...examples.map(({ name, title }) => el("option", { value: name }, title)));
  if (panel.hidden) return;
  if (given.own) solveOwn(given.own);
  else if ("linked" in given) openLink(given.linked);
  else if (shared) openLink(shared);
  else if (opened) solve();
  else openExample(examples[0].name);
}

for (const form of [byId("fields"), byId("json")]) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    solve();
    reveal();
  });
  form.addEventListener("input", () => {
    opened = true;
    shared = null;
    picker.value = "";
    forgetLink();
    markStale("The model has changed. Press Solve to update this answer.");
  });
}
picker.addEventListener("change", () => openExample(picker.value));

export const editor = { panel, open };
