// The plain fields of a queue. An edit rewrites its own part of the request, and no other.

import { byId, el } from "../dom.js";
import { capitalized, rounded } from "../format.js";
import { isShare, isTime, label } from "../labels.js";
import { withValue } from "../pointer.js";
import { perSecondIn, secondsIn } from "../quantities.js";
import { arrivalsOf, described, lawOf, plainArrivals, plainLaw } from "./parts.js";
import { MEASURES, QUESTIONS, recognized, saturation } from "./questions.js";

const PARTS = {
  arrivals: { fields: ["rate", "burstiness", "decay"], plain: plainArrivals, build: arrivalsOf },
  service: { fields: ["mean", "variability"], plain: plainLaw, build: lawOf },
};
const STATION = {
  servers: (servers) => ({ servers }),
  room: (capacity) => ({ capacity }),
  patience: (mean) => ({ patience: mean === undefined ? mean : { ...keptShape(), mean } }),
};
/** A timeout stays one when its length is changed. */
const keptShape = () => (request.model.patience?.mean ? request.model.patience : { kind: "exponential" });
const ASKING = ["measure", "limit", "highest", "backlog", "horizon"];
const question = byId("question");
const WITH_UNITS = { rate: perSecondIn, highest: perSecondIn, mean: secondsIn, patience: secondsIn, horizon: secondsIn };
const SHAPES = ["burstiness", "variability"];
let request;
let givenInSeconds = false;
/** The fields of `SHAPES` that an example set, and that the user has not touched. */
let inherited = [];
const findsServers = () => question.value === "servers";

/** The value of a field in which a unit is typed, in seconds. */
function withUnit(id) {
  const read = id === "limit" && isTime(byId("measure").value) ? secondsIn : WITH_UNITS[id];
  return read?.(byId(id).value);
}

/** A model has no unit of time, until a field is given one. */
export const inSeconds = () => givenInSeconds ||
  (!byId("fields").hidden && [...Object.keys(WITH_UNITS), "limit"].some((id) => withUnit(id) !== undefined));

export function setUnit(seconds) {
  givenInSeconds = seconds;
  inherited = [];
}

export function noteExample() {
  inherited = SHAPES.filter((id) => ![undefined, 1].includes(valueOf(id)));
}

/** Under the user's own rate or mean, an example's shapes would pass for neutral ones. */
function warnOfInherited(id) {
  inherited = inherited.filter((other) => other !== id);
  const notice = byId("inherited");
  notice.hidden = !inherited.length || (notice.hidden && !["rate", "mean"].includes(id));
  notice.firstElementChild.textContent = `Still from the example: ${inherited.map((name) => `${name} ${valueOf(name)}`).join(" and ")}.`;
}

/** Text that is no number stays text, and the API says what is wrong with it. */
function valueOf(id) {
  const text = byId(id).value.trim();
  if (text === "") return undefined;
  const isPercent = text.endsWith("%") || (id === "limit" && isShare(byId("measure").value) && Number(text) > 1);
  const value = withUnit(id) ?? (isPercent ? rounded(text.replace(/%$/, "") / 100, 12) : Number(text));
  return Number.isFinite(value) ? value : text;
}

const valuesOf = (ids) => Object.fromEntries(ids.map((id) => [id, valueOf(id)]));
const show = (id, shown) => (byId(id).closest(".field").hidden = !shown);

function put(values) {
  for (const [id, value] of Object.entries(values)) {
    byId(id).value = typeof value === "object" ? (value && JSON.stringify(value)) : (value ?? "");
  }
}

function fillPart(name) {
  const { fields, plain } = PARTS[name];
  const values = plain(request.model[name]);
  for (const id of fields) {
    put({ [id]: values?.[id] });
    show(id, values);
  }
  const custom = byId(`${name}-custom`);
  custom.hidden = Boolean(values);
  custom.firstElementChild.textContent = described(request.model[name]);
}

function showWhatApplies() {
  const asked = QUESTIONS[question.value];
  for (const id of ASKING) show(id, asked?.fields.includes(id));
  const hasRate = byId("arrivals-custom").hidden || request.model.arrivals?.rate;
  for (const option of question.options) {
    option.disabled = Boolean(QUESTIONS[option.value]?.needsRate) && !hasRate;
  }
  show("servers", !findsServers());
  byId("decay").disabled = !(valueOf("burstiness") > 1);
  byId("limit").placeholder = isShare(byId("measure").value) ? "Such as 0.01 or 1%" : "A time";
  byId("rate-hint").textContent = inSeconds() ? "Per second, or as 360/h" : "Per unit of time, or as 360/h";
  byId("mean-hint").textContent = inSeconds() ? "In seconds, or as 4 min" : "In the same unit of time, or as 4 min";
}

function suggestions(model) {
  const serviceTime = (Number(model.servers) || 1) / saturation(model);
  const backlog = 10 * (Number(model.servers) || 1);
  return {
    measure: MEASURES[0],
    limit: rounded(serviceTime, 2),
    highest: rounded(0.95 * saturation(model), 3),
    backlog: Math.min(backlog, Number(model.capacity) || backlog),
    horizon: rounded(100 * serviceTime, 2),
  };
}

function edited(id) {
  const { model } = request;
  for (const [name, { fields, build }] of Object.entries(PARTS)) {
    if (fields.includes(id)) model[name] = build(valuesOf(fields));
  }
  if (id in STATION) Object.assign(model, STATION[id](valueOf(id)));
  if (id === "question") {
    const { highest, backlog, horizon } = suggestions(model);
    put({ highest, backlog, horizon });
  }
  const asked = QUESTIONS[question.value];
  // A question with `covers` may hold more than its fields show, and does not depend on the model.
  if (asked && (id === "question" || asked.fields.includes(id) || !asked.covers)) {
    request.analysis = asked.build(valuesOf(asked.fields), model);
    question.querySelector("[value=custom]").hidden = true;
  }
  warnOfInherited(id);
  showWhatApplies();
}

export const canHold = (candidate) => candidate?.model?.kind === "queue";
export const readFields = () =>
  JSON.stringify(findsServers() ? withValue(request, "/model/servers", undefined) : request);

export function fillFields(given) {
  request = structuredClone(given);
  byId("inherited").hidden = true;
  const { model } = request;
  const analysis = request.analysis ?? {};
  Object.keys(PARTS).forEach(fillPart);
  put({ servers: model.servers, room: model.capacity, patience: plainLaw(model.patience)?.mean ?? model.patience?.mean });
  const name = recognized(analysis, model);
  put({ ...suggestions(model), ...QUESTIONS[name]?.read(analysis, model) });
  question.value = name ?? "custom";
  question.querySelector("[value=custom]").hidden = Boolean(name);
  showWhatApplies();
}

question.append(
  ...Object.entries(QUESTIONS).map(([value, { title }]) => el("option", { value }, title)),
  el("option", { value: "custom" }, "The analysis given in the JSON"),
);
byId("measure").append(...MEASURES.map((value) => el("option", { value }, capitalized(label(value)))));
byId("fields").addEventListener("input", (event) => edited(event.target.id));

for (const [name, { fields, build }] of Object.entries(PARTS)) {
  byId(`${name}-custom`).lastElementChild.addEventListener("click", () => {
    const { rate, mean, scv, decay } = request.model[name] ?? {};
    request.model[name] = build({ rate, mean, decay, burstiness: scv, variability: scv });
    fillPart(name);
    byId(fields[0]).dispatchEvent(new Event("input", { bubbles: true }));
    byId(fields[0]).focus();
  });
}

byId("inherited").lastElementChild.addEventListener("click", () => {
  for (const id of inherited) {
    put({ [id]: 1 });
    byId(id).dispatchEvent(new Event("input", { bubbles: true }));
  }
  byId("rate").focus();
});
