// Plan a day: from a forecast to the agents for each interval.

import { call } from "../api.js";
import { csvText } from "../export/csv.js";
import { solving } from "../jobs.js";
import { time } from "../quantities.js";
import { optionsOf } from "./answers.js";
import { centre, MINUTES, OPTIONAL, TARGET, targetsOf } from "./centre.js";
import { column, FORMATS, offerColumns, UNITS } from "./files.js";
import { fault } from "./form.js";
import { rosterView } from "./roster.js";

const READING = {
  time_column: column("Column of times"),
  calls_column: column("Column of calls"),
  handle_column: column("Column of handle times"),
  handle_unit: { label: "Their unit", options: UNITS },
  interval: { label: "Length of an interval", read: time("min", { doubt: [5, "h"] }), empty: "Detect" },
  ...FORMATS,
};

/** The stretches between closings, as lists of rows. No caller waits from one to the next. */
function openingsOf(rows) {
  const openings = [];
  for (const row of rows) {
    if (row.closed_before || !openings.length) openings.push([]);
    openings.at(-1).push(row);
  }
  return openings;
}

const requestFor = (rows, values) => ({
  model: centre(1, rows[0].handle, values.patience),
  analysis: {
    kind: "staff",
    interval: rows.map(({ length }) => length),
    vary: [
      { path: "/arrivals/rate", values: rows.map(({ calls, length }) => calls / length) },
      { path: "/service/mean", values: rows.map(({ handle }) => handle) },
    ],
    start: values.start,
    times: [values.within],
    percentiles: [],
    levels: 1,
    targets: targetsOf(values),
    shrinkage: values.shrinkage,
  },
});

/** A link cannot hold a file, so it holds the table that was read from it. */
function linkable(texts, rows) {
  const kept = Object.entries(texts).filter(([name]) => !(name in READING));
  const forecast = csvText([["Interval", "Calls", "Handle time (s)"], ...rows.map(({ label, calls, handle }) => [label, calls, handle])]);
  return { ...Object.fromEntries(kept), forecast, ...(rows.length === 1 && { interval: `${rows[0].length} s` }) };
}

async function ask(values, form) {
  if (!values.file && !values.forecast) throw fault({ forecast: "Paste a forecast, or choose its file." });
  const query = { ...optionsOf(values, Object.keys(READING)), ...(values.handle && { handle_column: "none", handle_unit: "" }) };
  const forecast = await call("POST", `v1/forecast?${new URLSearchParams(query)}`, values.file ?? new Blob([values.forecast]));
  offerColumns(form, forecast);
  // An interval without calls keeps the handle time of the one before it.
  let last = values.handle ?? forecast.intervals.find((row) => row.handle_time)?.handle_time;
  if (!last) throw fault({ handle: "The forecast has no handle times, so give one here, such as 4 min." });
  const rows = forecast.intervals.map((row, index) => ({ ...row, index, handle: (last = values.handle || row.handle_time || last) }));
  const openings = openingsOf(rows);
  const requests = openings.map((opening) => requestFor(opening, values));
  return {
    forecast, openings, requests,
    task: requests.map((request) => solving(JSON.stringify(request))),
    request: requests.length === 1 && requests[0],
    ...(values.file && { texts: linkable(form.texts(), rows) }),
  };
}

export const day = {
  name: "day",
  title: "Plan a day",
  submit: "Plan the day",
  failures: { infeasible: "No number of agents meets the target", invalid_request: "The forecast needs a look" },
  invitation: [
    "Start with your forecast",
    "Paste it from a spreadsheet, or drop its file here. It needs a row for each interval, with the time and the calls, and may have handle times.",
  ],
  sample: { name: "forecast.csv", label: "Try a sample forecast", fields: async (file) => ({ forecast: await file.text() }) },
  lacks: (form) => !form.control("forecast").value && !form.control("file").value,
  edited(name, form) {
    form.fill({ agents: "", ...(name === "file" && { forecast: "" }), ...(name === "forecast" && { file: "" }) });
  },
  groups: [
    {
      legend: "The forecast",
      fields: {
        forecast: { label: "Paste it", type: "lines", empty: "Time\tCalls\n09:00\t120\n09:30\t164", wide: true },
        file: { label: "Or choose a CSV or Excel file", type: "file", wide: true },
        handle: { label: "Average handle time", read: MINUTES, empty: "As forecast" },
        start: { label: "Open day and night", options: [["empty", "No"], ["periodic", "Yes"]] },
        agents: { label: "Changed agents", type: "hidden", empty: "" },
      },
    },
    TARGET,
    { legend: "If they apply", fields: OPTIONAL },
    { legend: "Correct how it is read", folded: true, fields: READING },
  ],
  ask,
  view: rosterView,
};
