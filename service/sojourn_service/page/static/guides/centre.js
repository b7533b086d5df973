// What the two questions of a call centre share: their targets, their callers and their words.

import { PLAIN } from "../figures.js";
import { duration, percent } from "../format.js";
import { share, time } from "../quantities.js";
import { exponential } from "./answers.js";

export const LEVEL = "/service_level/0";
export const MINUTES = time("s", { doubt: [20, "min"] });

/** Callers' waits are shown in seconds, however short. */
export const styleOf = (handle) => ({ ...PLAIN, least: handle >= 10 ? 1 : 0 });

export const TARGET = {
  legend: "The target",
  fields: {
    answer: { label: "Calls answered", read: share(), initial: "80%", pointers: ["/analysis/targets/0"] },
    within: { label: "Within", read: time("s", { zero: true }), initial: "20 s", pointers: ["/analysis/times"] },
  },
};
export const OPTIONAL = {
  occupancy: { label: "Occupancy at most", read: share({ all: true }), empty: "No limit", hint: "Share of time on calls" },
  shrinkage: { label: "Shrinkage", read: share({ zero: true }), empty: "None", hint: "Breaks and leave" },
  patience: {
    label: "Callers hang up after", read: MINUTES, empty: "They never do", hint: "On average", pointers: ["/model/patience"],
  },
  abandon: { label: "Hang-ups at most", read: share({ small: true }), empty: "No limit", hint: "Such as 5%" },
};

export const centre = (rate, handle, patience) => ({
  kind: "queue", arrivals: { kind: "poisson", rate }, service: exponential(handle), patience: exponential(patience),
});

export const targetsOf = ({ answer, occupancy, patience, abandon }) => [
  { measure: LEVEL, at_least: answer },
  occupancy < 1 && { measure: "/utilization", at_most: occupancy },
  patience && abandon && { measure: "/abandon_probability", at_most: abandon },
].filter(Boolean);

export const scheduled = (agents, { shrinkage = 0 }) => Math.ceil(agents / (1 - shrinkage) - 1e-9);

export const goal = ({ answer, within, occupancy, patience, abandon }) => new Intl.ListFormat("en-GB").format([
  `${percent(answer, 6)} answered within ${duration(within)}`,
  occupancy < 1 && `occupancy at most ${percent(occupancy, 6)}`,
  patience && abandon && `at most ${percent(abandon, 6)} hanging up`,
].filter(Boolean));

export const assumed = ({ patience, shrinkage, abandon }) => [
  "Calls come at random, and any agent can take any call, in order of arrival.",
  "Handle times vary as Erlang's formulas assume: many short calls, and a few long ones.",
  patience
    ? `Callers hang up after ${duration(patience)} on average, some much sooner, and do not call back. A hang-up counts as not answered.`
    : `Nobody hangs up${abandon ? ", so the limit on hang-ups has no effect" : ""}.`,
  shrinkage
    ? `${percent(shrinkage, 6)} of the scheduled agents are off the phones at any time.`
    : "No shrinkage: everyone on the schedule is on the phones.",
];
