// The request being edited, in the fields or as JSON.

import { byId, narrow } from "../dom.js";
import { parsed, pretty } from "../json_text.js";
import { addFault, clearFaults } from "../faults.js";
import { canHold, fillFields, readFields, setUnit } from "./fields.js";
import { onTab, showTab } from "./tabs.js";

const text = byId("request");
let view = "fields";

/** The request's body, as it will be sent. */
export const currentBody = () => (view === "fields" ? readFields() : text.value);
export const currentForm = () => byId(view);
const showModel = () => showTab(view);

/** Shows `request` in the fields if they can hold it, unless the user is reading a queue's JSON. */
export function load(request, seconds = false) {
  const choseJson = !text.form.hidden && canHold(parsed(text.value));
  view = canHold(request) && !choseJson ? "fields" : "json";
  setUnit(seconds);
  if (view === "fields") fillFields(request);
  text.value = pretty(request);
  clearFaults();
  showModel();
  text.scrollTo(0, 0);
}

onTab((name) => {
  if (name === view) return showTab(name);
  clearFaults();
  const request = parsed(currentBody());
  if (name === "json") {
    text.value = pretty(request);
    view = name;
  } else if (canHold(request)) {
    fillFields(request);
    view = name;
  } else {
    addFault(text, request === undefined
      ? "This is not valid JSON yet, so the fields cannot show it."
      : "The fields describe a model of kind `queue`. Edit this one here.");
  }
  showModel();
});

text.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) text.form.requestSubmit();
});

// On a phone the editor starts folded, so that the answer is on the first screen.
const fold = () => (byId("editing").open = !narrow.matches);
narrow.addEventListener("change", fold);
fold();

for (const hint of document.querySelectorAll("#editor .field > small")) {
  const control = hint.previousElementSibling;
  hint.id = `${control.id}-hint`;
  control.setAttribute("aria-describedby", hint.id);
}
fillFields({ model: { kind: "queue", arrivals: { kind: "poisson" }, service: { kind: "exponential" } } });
showModel();
