// A problem's errors, shown at the fields that they point to.

import { button, byId, el, prose } from "./dom.js";
import { locate } from "./json_text.js";
import { isWithin } from "./pointer.js";

export function clearFaults() {
  for (const fault of document.querySelectorAll(".fault")) fault.remove();
  for (const control of document.querySelectorAll("main [aria-invalid]")) {
    control.removeAttribute("aria-invalid");
    if (byId(`${control.id}-hint`)) control.setAttribute("aria-describedby", `${control.id}-hint`);
    else control.removeAttribute("aria-describedby");
  }
}

/** The message goes under the control's row, where there is room for a sentence. */
export function addFault(control, detail, prefix) {
  const id = `fault-${document.querySelectorAll(".fault").length}`;
  const field = control.closest(".field");
  const message = el("p", { id, class: "fault", role: "alert" }, prefix, prose(detail));
  for (let fold = field; (fold = fold.parentElement.closest("details")); ) fold.open = true;
  const row = [...field.parentElement.children].filter((other) => !other.hidden && other.offsetTop === field.offsetTop);
  if (field.parentElement.matches("fieldset, .pairs")) (row.at(-1) ?? field).after(message);
  else field.append(message);
  control.setAttribute("aria-invalid", "true");
  control.setAttribute("aria-describedby", `${control.getAttribute("aria-describedby") ?? ""} ${id}`.trim());
}

/** The control with the longest pointer that contains `pointer`. */
function controlAt(form, pointer) {
  return [...form.querySelectorAll(".field:not([hidden]) > [data-pointers]")]
    .flatMap((control) => control.dataset.pointers.split(" ").map((own) => ({ control, own })))
    .filter(({ own }) => isWithin(pointer, own))
    .sort((a, b) => b.own.length - a.own.length)[0]?.control;
}

/** A fault between several fields points to their parent, and its message names them. */
function controlFor(form, { pointer, detail }) {
  const [, named] = detail.match(/`(\w+)`/) ?? [];
  return (named && controlAt(form, `${pointer}/${named}`)) ?? controlAt(form, pointer);
}

/** The label of the field that `error` points to, if `form` has one. */
export function fieldName(form, error) {
  const control = controlFor(form, error);
  return control && control.type !== "file" ? control.labels[0].textContent : null;
}

function select(text, pointer) {
  const [start, end] = locate(text.value, pointer);
  const line = text.value.slice(0, start).split("\n").length;
  text.focus();
  text.setSelectionRange(start, end);
  text.scrollTop = (line / text.value.split("\n").length) * text.scrollHeight - text.clientHeight / 2;
}

/** Marks each of `errors` in `form`, and moves to the first. */
export function showFaults(form, errors) {
  const text = form.querySelector("#request");
  for (const error of errors) {
    const { pointer, detail } = error;
    if (text) {
      addFault(text, detail, pointer && button(pointer, () => select(text, pointer), "link"));
    } else {
      const control = controlFor(form, error);
      const name = fieldName(form, error);
      if (control) addFault(control, detail, name && `${name}: `);
    }
  }
  if (text && errors[0]?.pointer) select(text, errors[0].pointer);
  else form.querySelector("[aria-invalid]")?.focus();
}
