// The API key: asked for when the server wants one, and kept until the tab closes.

import { byId } from "./dom.js";

const NAME = "sojourn-key";
const form = byId("key-form");
const input = byId("key");
const change = byId("key-change");
const waiting = [];
let key = storage((store) => store.getItem(NAME));

/** A browser may forbid storage. The key then lasts until the page is left. */
function storage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

export const currentKey = () => key;

export function askForKey(refused) {
  form.hidden = false;
  input.setAttribute("aria-invalid", refused);
  byId("key-note").textContent = refused
    ? "The server did not accept that key."
    : "It stays in this tab, and is left out of links and commands.";
  input.focus();
  return new Promise((resolve) => waiting.push(resolve));
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  key = input.value.trim();
  storage((store) => store.setItem(NAME, key));
  input.value = "";
  form.hidden = true;
  change.hidden = false;
  for (const resume of waiting.splice(0)) resume();
});
change.hidden = !key;
change.addEventListener("click", () => askForKey(false));
