// Start from a log: what was read, and the servers for a target, by replay and by model.

import { button, el } from "../dom.js";
import { fittedRequest } from "../editor/fitted.js";
import { counted, duration, MISSING, number, perTime } from "../format.js";
import { go } from "../places.js";
import { share, time } from "../quantities.js";
import { card, headline, tiles, titled } from "../views/blocks.js";
import { fittedParts, replayView } from "../views/fit.js";
import { assumptions, cautions, closing, optionsOf } from "./answers.js";
import { choice, column, FORMATS, offerColumns, UNITS } from "./files.js";
import { fault } from "./form.js";
import { onward } from "./onward.js";

const READING = {
  time_column: column("Column of arrivals"),
  duration_column: column("Column of durations", "A sum such as talk+hold, or “none”"),
  time_unit: { label: "Unit of times", options: UNITS },
  duration_unit: { label: "Unit of durations", options: UNITS },
  start_column: column("Column of starts", "If later than arrivals"),
  end_column: column("Column of ends", "In place of durations"),
  stamped: choice("A row's time is", { arrival: "The arrival", completion: "The end" }),
  times: choice("Times are", { instants: "Instants", gaps: "Gaps" }),
  duration_scale: { label: "Seconds per unit", empty: "Not scaled", hint: "For durations in tokens" },
  equal_times: choice("Equal times are", { rounded: "Rounded", batches: "Batches" }),
  ...FORMATS,
  since: { label: "From", empty: "The start", hint: "Such as 2024-03-01 09:00" },
  until: { label: "Until", empty: "The end" },
  hours: { label: "Hours of each day", empty: "All", hint: "Such as 9-12" },
  skip_bad_rows: { label: "Unreadable rows", options: [["", "Stop at them"], ["true", "Leave them out"]] },
  servers: { label: "Servers to replay", empty: "Automatic", hint: "Such as 4,8" },
};

function ask(values) {
  const { file, max_wait, max_response, percentile } = values;
  if (!file) throw fault({ file: "Choose a log first." });
  const query = optionsOf(values, [...Object.keys(READING), "max_wait", "max_response"]);
  if ((max_wait ?? max_response) !== undefined) query.percentile = Number((100 * percentile).toPrecision(12));
  return { task: { path: "v1/fit", query, body: file } };
}

function goal({ max_wait, max_response, percentile }) {
  const limits = [
    max_wait != null && (max_wait ? `wait at most ${duration(max_wait)}` : "do not wait"),
    max_response != null && `are done within ${duration(max_response)}`,
  ];
  return `${number(percentile, 8)}% of jobs ${limits.filter(Boolean).join(" and ")}`;
}

function decided({ decision }) {
  const { servers, model_servers, erlang_c_servers, by_part } = decision;
  const count = (value) => (value == null ? MISSING : counted(value, "server"));
  const parts = by_part.filter((value) => value != null);
  const [least, most] = [Math.min(...parts), Math.max(...parts)];
  if (servers == null) return ["No number of servers meets the target", `The target is that ${goal(decision)}.`];
  return [
    `With ${count(servers)}, ${goal(decision)}`,
    "That is the fewest that do, when the log's own jobs are replayed through one queue.",
    tiles([
      ["By replay", count(servers), "The log's own jobs"],
      ["By the model", count(model_servers), "Traffic like the log's"],
      ["By Erlang C", count(erlang_c_servers), "Ignores bursts"],
      parts.length > 1 && ["By part of the log", least === most ? count(most) : `${number(least)} to ${number(most)}`, `Each of its ${by_part.length} parts alone`],
    ]),
  ];
}

function undecided({ observed, service }, { form }) {
  return [
    `${counted(observed.count, "job")}, arriving at ${perTime(observed.rate)}`,
    service
      ? "Check what was read below. Then give a target, to get the number of servers."
      : "No durations were read, so the servers cannot be counted. If the log has them, name their column.",
    service && el("div", { class: "buttons" }, button("Give a target", () => form.control("max_wait").focus(), "primary")),
  ];
}

function whatWasRead({ observed, columns, service }, { form, values }) {
  function correct() {
    form.control("time_column").closest("details").open = true;
    form.control("time_column").focus();
  }
  return titled("What was read",
    el("p", { class: "read" }, `${values.file.name}: ${form.inWords(columns.summary)} `, button("Correct this", correct, "link")),
    tiles([
      ["Jobs", number(observed.count), `Over ${duration(observed.span)}`],
      ["Arrivals", ...perTime(observed.rate).split(/ (.*)/, 2)],
      ["Burstiness", number(observed.scv), "1 is purely random"],
      service && ["Mean duration", duration(observed.duration_mean)],
      service && ["Busy servers", number(observed.offered_load), "On average"],
    ]));
}

function view(result, context) {
  const { form } = context;
  offerColumns(form, result.columns);
  const [title, lead, ...rest] = (result.decision ? decided : undecided)(result, context);
  const toEditor = () => go("editor", { own: { request: fittedRequest(result), seconds: true } });
  const rows = result.check.length ? () => [Object.keys(result.check[0]), ...result.check.map(Object.values)] : undefined;
  return [
    headline(title, lead, rest, cautions(result.diagnostics.warnings, form),
      closing(result, { ...context, link: null }, { buttons: button("Open in the editor", toEditor), rows })),
    whatWasRead(result, context),
    result.check.length > 0 && replayView(result),
    result.decision?.servers != null && onward(result, context),
    result.service && assumptions(
      "All servers share one queue, each serves one job at a time, and jobs start in order of arrival.",
      "A job takes as long as the log says, however busy the servers are. If the log's durations include waiting, the count is too high.",
      "No job gives up, and the replay starts with every server free."),
    card(fittedParts(result)),
  ];
}

export const log = {
  name: "log",
  title: "Start from a log",
  submit: "Find the servers",
  failures: { invalid_request: "The log needs a look" },
  invitation: [
    "Start with your log",
    "Drop its file anywhere on this page. It needs a row for each job, with when it came and how long it took: CSV, Excel, JSON, an access log or a scheduler's records.",
  ],
  sample: { name: "requests_log.csv", label: "Try a sample log", fields: (file) => ({ file }) },
  lacks: (form) => !form.control("file").value,
  groups: [
    { legend: "The log", fields: { file: { label: "Drop a log on this page, or choose one", type: "file", wide: true, pointers: [""] } } },
    {
      legend: "The target",
      fields: {
        percentile: { label: "Share of jobs", read: share(), initial: "99%", wide: true },
        max_wait: { label: "Wait at most", read: time("s", { zero: true }), empty: "No limit", hint: "Until work starts" },
        max_response: { label: "Done within", read: time("s"), empty: "No limit", hint: "Wait and work together" },
      },
    },
    { legend: "Correct how it is read", folded: true, fields: READING },
  ],
  ask,
  view,
};
