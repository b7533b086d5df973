// The buttons that take an answer elsewhere.

import { button, el } from "../dom.js";
import { pretty } from "../json_text.js";
import { csvText, rowsOf } from "./csv.js";
import { curl } from "./curl.js";

const LONGEST_LINK = 500_000;

function download(name, type, text) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** `link()` gives the answer's address, if it has one, and `rows()` its table. `buttons` are further ones. */
export function actions({ task, result, link, rows = () => rowsOf(result), buttons }) {
  const status = el("span", { class: "note", role: "status" });
  const box = el("textarea", { readonly: "", rows: 4, hidden: "", "aria-label": "Text to copy" });

  // Browsers offer the clipboard only on HTTPS and localhost. Elsewhere the text is shown.
  async function copy(what, text) {
    try {
      await navigator.clipboard.writeText(text);
      box.hidden = true;
      status.textContent = `${what} copied.`;
    } catch {
      box.value = text;
      box.hidden = false;
      box.focus();
      box.select();
      status.textContent = `${what} selected below, ready to copy.`;
    }
  }

  function share() {
    const address = link();
    if (address.length <= LONGEST_LINK) return copy("Link", address);
    status.textContent = "This model is too large for a link. Send its JSON instead.";
  }

  const name = `sojourn-${result.kind}`;
  return [
    el("div", { class: "buttons exports" },
      button("Copy as curl", () => copy("Command", [task].flat().map(curl).join("\n"))),
      link && button("Copy link", share),
      button("Download JSON", () => download(`${name}.json`, "application/json", `${pretty(result)}\n`)),
      button("Download CSV", () => download(`${name}.csv`, "text/csv", csvText(rows()))),
      buttons,
      status),
    box,
  ];
}
