// JSON Pointers (RFC 6901).

export const unescaped = (step) => step.replaceAll("~1", "/").replaceAll("~0", "~");
export const child = (pointer, key) =>
  `${pointer}/${String(key).replaceAll("~", "~0").replaceAll("/", "~1")}`;

export const isObject = (value) => value !== null && typeof value === "object";
export const isWithin = (pointer, outer) => pointer === outer || pointer.startsWith(`${outer}/`);

const stepsOf = (pointer) => pointer.split("/").slice(1).map(unescaped);
export const valueAt = (document, pointer) => stepsOf(pointer).reduce((node, key) => node?.[key], document);

/** A copy of `document` with `value` at `pointer`. */
export function withValue(document, pointer, value) {
  const put = (node, [key, ...rest]) => {
    if (key === undefined) return value;
    if (Array.isArray(node)) return node.map((item, i) => (i === +key ? put(item, rest) : item));
    return { ...node, [key]: put(node?.[key], rest) };
  };
  return put(document, stepsOf(pointer));
}

/** Every value that is not a list or an object, as `[pointer, value]`. */
export const leaves = (node, pointer = "") =>
  isObject(node)
    ? Object.entries(node).flatMap(([key, value]) => leaves(value, child(pointer, key)))
    : [[pointer, node]];
