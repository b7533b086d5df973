// JSON as text: laid out for reading, and searched by pointer.

import { child, isObject, isWithin } from "./pointer.js";

export function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Indented, with each list of numbers on one line, so that a matrix looks like one. */
export function pretty(value, indent = "") {
  if (!isObject(value)) return JSON.stringify(value);
  const list = Array.isArray(value);
  if (list && !value.some(isObject)) return `[${value.map((item) => pretty(item)).join(", ")}]`;
  const inner = `${indent}  `;
  const lines = Object.entries(value)
    .filter(([, item]) => item !== undefined)
    .map(([key, item]) => `${inner}${list ? "" : `${JSON.stringify(key)}: `}${pretty(item, inner)}`);
  return `${list ? "[" : "{"}\n${lines.join(",\n")}\n${indent}${list ? "]" : "}"}`;
}

/** The `[start, end]` of the first token of the value at `pointer`, or of its nearest parent. */
export function locate(text, pointer) {
  const open = [];
  let found = [0, 0];
  for (const { 0: token, index } of text.matchAll(/"(?:[^"\\]|\\.)*"|[{}[\],]|[^\s{}[\],:"]+/g)) {
    const parent = open.at(-1);
    if (token === "}" || token === "]") open.pop();
    else if (token === "," && parent) parent.key = parent.list ? parent.key + 1 : null;
    else if (parent?.key === null) parent.key = parsed(token);
    else {
      const here = parent ? child(parent.pointer, parent.key) : "";
      if (isWithin(pointer, here)) found = [index, index + token.length];
      if (token === "[") open.push({ pointer: here, list: true, key: 0 });
      if (token === "{") open.push({ pointer: here, list: false, key: null });
    }
  }
  return found;
}
