// A question's form, built from a list of groups of fields.
//
// A group is `{legend, fields}`, and is `folded` if few need it. A field has a `label`, and may have:
// `read`, a reader from quantities.js; `initial` text; `empty`, which says what leaving it empty
// means and makes it optional; a `hint`; `options` as `[value, label]`; a `type`; `wide`; and
// `pointers`, the places in a request whose faults are its own.

import { Problem } from "../api.js";
import { el } from "../dom.js";
import { Misread } from "../quantities.js";

const NAMED = /`(\w+)`/g;

function controlOf({ type, options, empty }) {
  if (options) return el("select", {}, options.map(([value, label]) => el("option", { value }, label)));
  if (type === "lines") return el("textarea", { rows: 5, wrap: "off", spellcheck: "false", placeholder: empty });
  return el("input", { type: type ?? "text", autocapitalize: "off", spellcheck: "false", placeholder: empty ?? "" });
}

function fieldOf(id, name, spec) {
  const control = Object.assign(controlOf(spec), { id, name });
  control.dataset.pointers = [`/${name}`, ...(spec.pointers ?? [])].join(" ");
  if (spec.hint) control.setAttribute("aria-describedby", `${id}-hint`);
  const field = el("div", { class: `field ${spec.wide ? "wide" : ""} ${spec.type === "file" ? "drop" : ""}` },
    el("label", { for: id }, spec.label), control, spec.hint && el("small", { id: `${id}-hint` }, spec.hint));
  field.hidden = spec.type === "hidden";
  return field;
}

/** A problem with the fields, found before anything is sent. `faults` maps their names to messages. */
export function fault(faults) {
  const errors = Object.entries(faults).map(([name, detail]) => ({ pointer: `/${name}`, detail }));
  return new Problem({ title: `Check ${errors.length > 1 ? "these fields" : "this field"}`, detail: errors[0].detail, errors });
}

export class Form {
  constructor({ name: prefix, groups, submit }) {
    this.specs = new Map(groups.flatMap(({ fields }) => Object.entries(fields)));
    const group = ({ legend, folded, fields }) => {
      const inner = Object.entries(fields).map(([name, spec]) => fieldOf(`${prefix}-${name}`, name, spec));
      return folded
        ? el("details", {}, el("summary", {}, legend), el("div", { class: "pairs" }, inner))
        : el("fieldset", {}, el("legend", {}, legend), inner);
    };
    this.element = el("form", { autocomplete: "off" },
      groups.map(group), el("div", { class: "submit" }, el("button", { class: "primary" }, submit)));
    this.reset();
  }

  control(name) {
    return this.element.elements.namedItem(name);
  }

  reset() {
    this.fill(Object.fromEntries([...this.specs].map(([name, { initial }]) => [name, initial ?? ""])));
  }

  /** A fold opens if something in it is set, so that nothing is assumed out of sight. */
  fill(texts) {
    for (const [name, { type, options }] of this.specs) {
      if (!Object.hasOwn(texts, name)) continue;
      const [control, text] = [this.control(name), texts[name]];
      if (type === "file") {
        const transfer = new DataTransfer();
        if (text instanceof File) transfer.items.add(text);
        control.files = transfer.files;
      } else {
        control.value = text;
      }
      if (options && control.selectedIndex < 0) control.selectedIndex = 0;
      if (text && control.closest("details")) control.closest("details").open = true;
    }
  }

  /** What is typed, for a link. */
  texts() {
    return Object.fromEntries([...new FormData(this.element)].filter(([, text]) => typeof text === "string" && text.trim()));
  }

  /** Each field's value, or undefined if it is empty. The unit that was understood is written back. */
  values() {
    const [values, faults] = [{}, {}];
    for (const [name, { read, empty, type, options }] of this.specs) {
      const control = this.control(name);
      if (type === "file") values[name] = control.files[0];
      else if (!control.value.trim()) {
        if (empty === undefined && !options) faults[name] = "Fill this in.";
      } else if (!read) values[name] = control.value;
      else {
        try {
          ({ value: values[name], text: control.value } = read(control.value));
        } catch (error) {
          if (!(error instanceof Misread)) throw error;
          faults[name] = error.message;
        }
      }
    }
    if (Object.keys(faults).length) throw fault(faults);
    return values;
  }

  /** The pointer to the first field that a message of the API names, or else to the whole body. */
  pointerIn(text) {
    const name = [...text.matchAll(NAMED)].map(([, word]) => word).find((word) => this.specs.has(word));
    return name ? `/${name}` : "";
  }

  /** A message of the API, with the options that it names called as their fields are. */
  inWords(text) {
    return text.replace(NAMED, (named, name) => (this.specs.has(name) ? `“${this.specs.get(name).label}”` : named));
  }
}
