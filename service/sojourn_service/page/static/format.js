// Numbers as people read them.

export const MISSING = "–";

export function number(value, digits = 3) {
  if (value == null) return MISSING;
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 1e9)) {
    return Number(value.toPrecision(digits)).toExponential().replace("e+", "e");
  }
  const whole = size >= 10 ** digits;
  const rule = whole ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
  return value.toLocaleString("en-US", rule);
}

/** A share that is short of 1 is not rounded up to 100%. */
export function percent(share, digits = 3) {
  if (share == null) return MISSING;
  if (share > 0 && share < 1e-6) return number(share, 2);
  if (share > 0.9995 && share < 1 - 1e-12) return ">99.9%";
  return `${number(100 * share, digits)}%`;
}

export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
export const capitalized = (text) => text.replace(/^(?!p\d)./, (first) => first.toUpperCase());
export const rounded = (value, digits = 6) => Number(value.toPrecision(digits));

/** The keys of a `percentiles` object, rising. Objects list "99" before "97.5". */
export const ranks = (percentiles) => Object.keys(percentiles ?? {}).sort((a, b) => a - b);
