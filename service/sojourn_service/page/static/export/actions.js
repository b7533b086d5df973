// The buttons that take an answer elsewhere.

import { button, el } from "../dom.js";
import { pretty } from "../json_text.js";
import { csv } from "./csv.js";
import { curl } from "./curl.js";
import { linkTo } from "./link.js";

const LONGEST_LINK = 500_000;

function download(name, type, text) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** `request` is undefined for a fit, which has no link. */
export function actions(task, request, result) {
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
    const link = linkTo(request);
    if (link.length <= LONGEST_LINK) return copy("Link", link);
    status.textContent = "This model is too large for a link. Send its JSON instead.";
  }

  const name = `sojourn-${result.kind}`;
  return [
    el("div", { class: "buttons exports" },
      button("Copy as curl", () => copy("Command", curl(task))),
      request && button("Copy link", share),
      button("Download JSON", () => download(`${name}.json`, "application/json", `${pretty(result)}\n`)),
      button("Download CSV", () => download(`${name}.csv`, "text/csv", csv(result))),
      status),
    box,
  ];
}
