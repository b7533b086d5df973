// Quantities as people type them. A reader takes text, and gives `{value, text}`: the value in
// seconds or as a share, and the text with the unit that was understood.

import { rounded } from "./format.js";

/** Text that cannot be read. The message says what to type. */
export class Misread extends Error {}

const SPELLINGS = [
  [1e-9, "ns nsec nanosecond"],
  [1e-6, "us µs μs usec microsecond"],
  [1e-3, "ms msec milli millisecond"],
  [1, "s sec second"],
  [60, "m min minute"],
  [3600, "h hr hour"],
  [86400, "d day"],
  [604800, "week"],
];
const SECONDS = new Map(SPELLINGS.flatMap(([seconds, words]) =>
  words.split(" ").flatMap((word) => (word.length > 2 || word === "hr" ? [word, `${word}s`] : [word]))
    .map((word) => [word, seconds])));
const PHRASES = [[/^(an? )?half[ -](an )?hour$/, "30 min"], [/^(an? )?quarter[ -](of an )?hour$/, "15 min"], [/^(an?|one) /, "1 "]];

const GROUPED = String.raw`[1-9]\d{0,2}(?:[, '’_]\d{3})+(?!\d)(?:\.\d+)?`;
const NUMBER = String.raw`(?:${GROUPED}|(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[-+]?\d{1,2})?)`;
const whole = (pattern, flags) => new RegExp(`^(?:${pattern})$`, flags);
const TERM = new RegExp(String.raw`(${NUMBER}) ?([a-zµμ]+)\.?(?:,? (?:and )?)?`, "g");
const CLOCK = /^(?:(\d+):(?=\d\d:))?(\d+):([0-5]\d(?:[.,]\d+)?)$/;
const COUNT = String.raw`(${NUMBER}) ?([kK]|M|thousand|million)?`;
const THINGS = "(?: ?(?:calls?|requests?|reqs?|jobs?|threads?|pods?|agents?))?";

const tidy = (text) => text.normalize("NFKC").trim().replace(/\s+/g, " ").replace(/^(about |~ ?)/i, "");
const isBare = (text) => whole(NUMBER).test(text);
const numberIn = (text) => Number(whole(GROUPED).test(text) ? text.replace(/[^\d.]/g, "") : text.replace(",", "."));
const scaled = (digits, word) => numberIn(digits) * (word ? (/^m/i.test(word) ? 1e6 : 1e3) : 1);
const read = (value, text) => ({ value: rounded(value, 14), text });

function refuse(message) {
  throw new Misread(message);
}

/** The seconds in text that carries its units, or undefined. `1:30` is 90 of `clockUnit`. */
export function secondsIn(typed, clockUnit = 1) {
  const text = PHRASES.reduce((words, rule) => words.replace(...rule), tidy(typed).toLowerCase());
  const [clock, hours, minutes, seconds] = text.match(CLOCK) ?? [];
  if (clock) return (3600 * (hours ?? 0) + 60 * minutes + numberIn(seconds)) * (hours ? 1 : clockUnit);
  const terms = [...text.matchAll(TERM)].map(([, digits, word]) => numberIn(digits) * SECONDS.get(word));
  const sum = terms.reduce((a, b) => a + b, 0);
  return terms.length && !text.replace(TERM, "") && Number.isFinite(sum) ? rounded(sum, 14) : undefined;
}

/** The number a second in `360/h`, `2k per minute`, `90 in 15 min` or `50 rps`, or undefined. */
export function perSecondIn(typed) {
  const text = tidy(typed).replace(/ ?[rqt]p([smh])$/i, "/$1");
  const [, digits, word, period] = text.match(whole(`${COUNT}${THINGS}(?: ?/ ?| (?:per|an?|in|each|every) )(.+)`)) ?? [];
  const seconds = period && (secondsIn(period) ?? secondsIn(`1 ${period}`));
  return seconds ? scaled(digits, word) / seconds : undefined;
}

/** A bare number is in `unit`. One below `doubt[0]` may well be meant in `doubt[1]`, so it is asked about. */
export const time = (unit, { doubt = [0], zero = false } = {}) => (typed) => {
  let text = tidy(typed);
  if (isBare(text)) {
    if (numberIn(text) > 0 && numberIn(text) < doubt[0]) refuse(`Add the unit: ${text} ${doubt[1]} or ${text} ${unit}?`);
    text += ` ${unit}`;
  }
  const value = secondsIn(text, unit === "min" ? 60 : 1) ?? refuse("Give a time, such as 250 ms, 20 s, 4 min or 3:30.");
  return value > 0 || zero ? read(value, text) : refuse("Give a time above zero.");
};

/** `80%`, `80` or `0.8`. Where shares are `small`, 0.5 may well be a percentage, so it is asked about. */
export const share = ({ small = false, zero = false, all = false } = {}) => (typed) => {
  const [, digits, sign] = tidy(typed).match(whole(`(${NUMBER}) ?(%|per ?cent)?`, "i")) ?? refuse("Give a percentage, such as 80%.");
  const given = numberIn(digits);
  if (!sign && given > 0 && (small ? given < 1 : given === 1)) {
    refuse(`Add the percent sign: ${given}% or ${rounded(100 * given)}%?`);
  }
  const value = sign || given >= 1 ? given / 100 : given;
  if (value > 1 || (value === 1 && !all)) refuse(`Give a percentage ${all ? "up to" : "below"} 100%.`);
  return value > 0 || zero ? read(value, `${rounded(100 * value, 12)}%`) : refuse("Give a percentage above 0%.");
};

export const amount = ({ integer = false } = {}) => (typed) => {
  const text = tidy(typed);
  const [, digits, word] = text.match(whole(COUNT + THINGS)) ?? [];
  const value = digits && rounded(scaled(digits, word), 14);
  if (!(value > 0) || (integer && !Number.isInteger(value))) refuse(`Give a ${integer ? "whole " : ""}number above zero.`);
  return read(value, text);
};

export function rate(typed) {
  const text = tidy(typed) + (whole(COUNT + THINGS).test(tidy(typed)) ? "/s" : "");
  const value = perSecondIn(text);
  return value > 0 ? read(value, text) : refuse("Give a rate above zero, such as 1,200/s, 50k/min or 2M a day.");
}

/** `3×`, `3 times`, `300%` or `+200%`. */
export function factor(typed) {
  const text = tidy(typed).toLowerCase();
  const [, plus, digits, sign] = text.match(whole(`[x×]? ?(\\+)?(${NUMBER}) ?(?:(%)|x|×|times|-?fold)?`)) ?? [];
  const value = digits && (sign || !plus) && (sign ? numberIn(digits) / 100 : numberIn(digits)) + (plus ? 1 : 0);
  return value > 1 ? read(value, `${rounded(value)}×`) : refuse("Give a multiple above 1, such as 3× or +50%.");
}
