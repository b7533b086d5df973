// The fields that say how a file is read.

import { el } from "../dom.js";

const DETECT = ["", "Detect"];
export const choice = (label, options) => ({ label, options: [DETECT, ...Object.entries(options)] });
export const column = (label, hint) => ({ label, hint, empty: "Detect", column: true });

export const UNITS = choice("", {
  ns: "Nanoseconds", us: "Microseconds", ms: "Milliseconds", s: "Seconds", min: "Minutes", h: "Hours", d: "Days",
}).options;

export const FORMATS = {
  where: { label: "Only the rows where", empty: "All rows", hint: "Such as queue=Sales" },
  sheet: { label: "Sheet", empty: "Detect" },
  date_order: choice("Date order", { dmy: "Day first", mdy: "Month first", ymd: "Year first" }),
  decimal: choice("Decimal mark", { point: "Point", comma: "Comma" }),
};

/** Each field for a column offers the file's columns, and shows the one that was taken. `read` is null for a new file. */
export function offerColumns(form, read) {
  const list = el("datalist", { id: `${form.control("file").id}-columns` }, read?.names.map((value) => el("option", { value })));
  form.element.querySelector("datalist")?.remove();
  form.element.append(list);
  for (const [name, spec] of form.specs) {
    if (!spec.column) continue;
    form.control(name).setAttribute("list", list.id);
    form.control(name).placeholder = read ? (read[name] ?? "None") : spec.empty;
  }
}
