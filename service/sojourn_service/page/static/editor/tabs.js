// The editor's tabs, by mouse and by arrow keys.

import { byId } from "../dom.js";

const NAMES = ["fields", "json"];

export function showTab(chosen) {
  for (const name of NAMES) {
    const tab = byId(`tab-${name}`);
    tab.setAttribute("aria-selected", name === chosen);
    tab.tabIndex = name === chosen ? 0 : -1;
    byId(name).hidden = name !== chosen;
  }
}

export function onTab(choose) {
  NAMES.forEach((name, index) => {
    const tab = byId(`tab-${name}`);
    tab.addEventListener("click", () => choose(name));
    tab.addEventListener("keydown", (event) => {
      const to = { ArrowLeft: index - 1, ArrowRight: index + 1, Home: 0, End: -1 }[event.key];
      if (to === undefined) return;
      event.preventDefault();
      const next = NAMES.at(to % NAMES.length);
      byId(`tab-${next}`).focus();
      choose(next);
    });
  });
}
