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

const TIME_UNITS = [[2 * 86400, 86400, " days"], [2 * 3600, 3600, " h"], [120, 60, " min"], [1, 1, " s"], [1e-4, 1e-3, " ms"], [0, 1e-6, " µs"]];

/** The unit in which to show so many seconds, as `[its seconds, its suffix]`. */
export const timeUnit = (seconds) => (seconds ? TIME_UNITS.find(([from]) => Math.abs(seconds) >= from).slice(1) : [1, " s"]);

/** Whole minutes are shown as minutes, and other times of up to ten minutes as seconds. */
export function duration(seconds, digits = 3) {
  const exact = seconds >= 60 && seconds < 600 && (seconds % 60 ? [1, " s"] : [60, " min"]);
  const [size, unit] = exact || timeUnit(seconds);
  return number(seconds / size, digits) + unit;
}

export function perTime(rate) {
  const [seconds, words] = [[1, "a second"], [60, "a minute"], [3600, "an hour"]].find(([size]) => size * rate >= 1) ?? [86400, "a day"];
  return `${number(rate * seconds)} ${words}`;
}
