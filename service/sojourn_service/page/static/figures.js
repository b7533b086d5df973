// A measure as it is shown: with its unit and its margin, and no more digits than that allows.

import { MISSING, number, percent, rounded, timeUnit } from "./format.js";
import { isShare, isTime } from "./labels.js";
import { valueAt } from "./pointer.js";

/** For people who gave their times in units, and to whom one in a billion is none. */
export const PLAIN = { seconds: true, coarse: true };
const LEAST_SHARE = 1e-4;
const LEAST_SECONDS = 1e-4;

/** The measure's own margin, or else that of the nearest list that holds it. */
export function marginOf({ margins }, pointer) {
  for (let place = pointer; margins && place; place = place.slice(0, place.lastIndexOf("/"))) {
    if (place in margins) return margins[place];
  }
  return 0;
}

/** The margin is rounded up to one digit, or two if it starts with 1, and the value ends there too. */
function withMargin(value, margin, digits, unit) {
  const power = (size) => Math.floor(Math.log10(size));
  const last = Math.max(power(margin / 2), value ? power(Math.abs(value)) - digits + 1 : -Infinity);
  const places = Math.min(Math.max(-last, 0), 20);
  const written = (steps) =>
    (steps * 10 ** last).toLocaleString("en-US", { minimumFractionDigits: places, maximumFractionDigits: places }) + unit;
  return `${written(Math.round(value / 10 ** last))} ± ${written(Math.ceil(rounded(margin / 10 ** last)))}`;
}

/**
 * `pointer` says what kind of measure `value` is. With `seconds`, times are known to be in seconds,
 * and are shown in a unit no smaller than suits `least`.
 */
export function stated(pointer, value, { margin = 0, digits = 3, seconds = false, coarse = false, least = 0 } = {}) {
  if (value == null) return MISSING;
  const [share, time] = [isShare(pointer), seconds && isTime(pointer)];
  const [reach, faint] = [Math.abs(value) + margin, Math.max(least / 100, LEAST_SECONDS)];
  if (coarse && reach > 0 && share && reach < LEAST_SHARE) return `<${percent(LEAST_SHARE)}`;
  if (coarse && reach > 0 && time && reach < faint) return `<${stated(pointer, faint, { seconds, least })}`;
  const [size, unit] = share ? [0.01, "%"] : time ? timeUnit(Math.max(value, margin, least)) : [1, ""];
  if (margin > Math.max(1e-9, 1e-5 * Math.abs(value))) return withMargin(value / size, margin / size, digits, unit);
  return share ? percent(value, digits) : number(value / size, digits) + unit;
}

/** A function from a pointer into `result`, below `base`, to that measure's text. */
export const reading = (result, style = {}, base = "") => (pointer, more = {}) =>
  stated(pointer, valueAt(result, base + pointer), { ...style, margin: marginOf(result.diagnostics, base + pointer), ...more });

export const misses = ({ at_least = -Infinity, at_most = Infinity }, value) =>
  value != null && (value < at_least || value > at_most);

/** Whether the margin leaves it open on which side of the target the value lies. */
export const inDoubt = (target, value, margin) => misses(target, value - margin) !== misses(target, value + margin);

/** As `stated`, with the digits that it takes to tell a near miss from its target. */
export function against(target, value, style) {
  const text = (figure, digits) => stated(target.measure, figure, { ...style, digits });
  const bound = target.at_least ?? target.at_most;
  return text(value, [3, 4, 5].find((digits) => !misses(target, value) || text(value, digits) !== text(bound, digits)) ?? 6);
}
