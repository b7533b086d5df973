// Shows the screen that the address names: the choice of question, one question, or the editor.

import { byId } from "./dom.js";
import { editor } from "./editor/screen.js";
import { calls } from "./guides/calls.js";
import { day } from "./guides/day.js";
import { guided } from "./guides/guide.js";
import { log } from "./guides/log.js";
import { service } from "./guides/service.js";
import { go, onPlace } from "./places.js";
import { clear } from "./stage.js";

const SCREENS = new Map([...[calls, day, service, log].map((guide) => [guide.name, guided(guide)]), ["editor", editor]]);
let current;

onPlace((name, given, arrived) => {
  current = SCREENS.get(name);
  clear();
  byId("home").hidden = Boolean(current);
  byId("work").hidden = byId("questions").hidden = !current;
  for (const { panel } of SCREENS.values()) panel.hidden = panel !== current?.panel;
  document.title = "Sojourn";
  for (const link of byId("questions").children) {
    const here = link.hash === `#${name}`;
    link.setAttribute("aria-current", here && "page");
    if (here) document.title = `${link.textContent} · Sojourn`;
  }
  if (arrived) {
    scrollTo(0, 0);
    (current?.panel ?? byId("home")).focus({ preventScroll: true });
  }
  current?.open(given);
});

// A file that is dropped anywhere is a log, unless the screen takes files of its own.
for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dragging", type === "dragover");
    const [file] = event.dataTransfer.files;
    if (type !== "drop" || !file) return;
    if (current?.takesFiles) current.amend({ file });
    else go("log", { own: { file } });
  });
}
