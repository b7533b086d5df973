// The screen of one question, from its form to its answer.
//
// A guide has a `name`, a `title`, the `groups` of its form and the words on its `submit` button.
// `ask(values, form)` gives `{task}` and whatever else its view needs; `view(result, context)` gives
// the answer's cards. One that needs a file has a `sample`, `lacks(values)` and an `invitation`.

import { Problem } from "../api.js";
import { button, byId, el } from "../dom.js";
import { addFault } from "../faults.js";
import { isSolved } from "../jobs.js";
import { withLabels } from "../labels.js";
import { linkToQuestion, rename } from "../places.js";
import { abandon } from "../runner.js";
import { markBusy, markStale, perform, reveal, show, showProblem, showShared } from "../stage.js";
import { headline } from "../views/blocks.js";
import { offerColumns } from "./files.js";
import { fault, Form } from "./form.js";

const LONGEST_ADDRESS = 30_000;

/** A browser refuses a folder, and a file that was saved again after it was chosen. */
const isReadable = (file) => file.slice(0, 1).arrayBuffer().then(() => true, () => false);

export function guided(guide) {
  const form = new Form(guide);
  const panel = el("section", { id: `guide-${guide.name}`, class: "card guide", tabindex: -1, "aria-label": guide.title },
    el("h2", {}, guide.title), form.element);
  byId("output").before(panel);
  const chooser = form.control("file");
  let turn = 0;
  /** Whether the fields came from a link, and nobody here has yet asked for their answer. */
  let shared = false;

  function failed(problem) {
    if (!(problem instanceof Problem)) throw problem;
    const plain = (text) => withLabels(form.inWords(text));
    // A fault in a file points to the whole of it, and names the option that would mend it.
    const errors = problem.errors.map(({ pointer, detail }) => ({
      pointer: pointer || form.pointerIn(detail), detail: plain(detail.replace(/^`\w+`(: This)? (?=is|should)/, "This ")),
    }));
    showProblem({ ...problem, title: guide.failures?.[problem.code] ?? problem.title, detail: plain(problem.detail), errors }, form.element);
  }

  /** The link to the question as it stands, which the address then shows too. */
  function relink(texts) {
    const link = linkToQuestion(guide.name, Object.entries(texts).filter(([, text]) => text));
    rename(link.length <= LONGEST_ADDRESS ? link : `#${guide.name}`);
    return link;
  }

  async function prepare() {
    const values = form.values();
    if (values.file && !(await isReadable(values.file))) {
      form.fill({ file: "" });
      throw fault({ file: "This file has changed or cannot be read. Choose it again." });
    }
    return { values, texts: form.texts(), ...(await guide.ask(values, form)) };
  }

  async function answer(linked = false) {
    const mine = ++turn;
    shared = linked;
    const overtaken = () => mine !== turn || panel.hidden;
    markBusy();
    let asked;
    try {
      asked = await prepare();
    } catch (error) {
      if (overtaken()) return;
      abandon();
      return failed(error);
    }
    const unsolved = linked && !(await isSolved(asked.task));
    if (overtaken()) return;
    if (unsolved) return showShared("question", () => answer());
    const link = (more) => relink(Object.assign(asked.texts, more));
    link();
    await perform(asked.task, (result, signal) => guide.view(result, { ...asked, form, signal, linked, link }), failed);
  }

  function edited(name) {
    if (name === "file") offerColumns(form, null);
    guide.edited?.(name, form);
  }

  /** Changes some fields, and answers again. */
  function amend(texts) {
    form.fill(texts);
    Object.keys(texts).forEach(edited);
    form.element.requestSubmit();
  }

  async function trySample() {
    const reply = await fetch(`static/${guide.sample.name}`).catch(() => null);
    if (!reply?.ok) return addFault(chooser, "The sample could not be loaded. Try again.");
    amend(await guide.sample.fields(new File([await reply.blob()], guide.sample.name)));
  }

  function open({ linked, own }) {
    turn++;
    if (linked) form.reset();
    if (own?.file) return amend(own);
    if (own) form.reset();
    form.fill(linked ?? own ?? {});
    if (guide.lacks?.(form)) {
      return show(headline(...guide.invitation, el("div", { class: "buttons" }, button(guide.sample.label, trySample, "primary"))));
    }
    answer(Boolean(linked) || (shared && !own)).then(() => (linked || own) && !panel.hidden && reveal());
  }

  form.element.addEventListener("submit", (event) => {
    event.preventDefault();
    answer();
    reveal();
  });
  form.element.addEventListener("input", ({ target }) => {
    edited(target.name);
    markStale(`The question has changed. Press “${guide.submit}” to update this answer.`);
  });
  chooser?.addEventListener("change", () => chooser.files.length && form.element.requestSubmit());
  chooser?.parentElement.append(button("Use a sample", trySample, "link"));
  return { panel, open, amend, takesFiles: Boolean(chooser) };
}
