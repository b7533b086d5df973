// Charts, drawn by Plotly in the page's colours. The library loads while the numbers are read.

import { el, narrow } from "./dom.js";
import { percent } from "./format.js";

let library;
const loaded = () => (library ??= new Promise((resolve) => {
  const script = el("script", { src: "static/plotly.min.js" });
  script.addEventListener("load", () => resolve(window.Plotly));
  script.addEventListener("error", () => resolve(null));
  document.head.append(script);
}));
const drawers = new Map();
const resized = new ResizeObserver((entries) => entries.forEach(({ target }) => drawers.get(target)?.()));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => drawers.forEach((draw) => draw()));

/** Plotly reads tags and entities in its labels. */
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function theme() {
  const style = getComputedStyle(document.body);
  const read = (name) => style.getPropertyValue(`--${name}`).trim();
  const names = ["ink", "muted", "rule", "card", "bad", "tint", "accent"];
  return {
    ...Object.fromEntries(names.map((name) => [name, read(name)])),
    series: read("series").split(" "),
    family: style.fontFamily,
  };
}

function axis({ title, log, share, whole, ...rest }, colours) {
  const ticks = [0, 1, 2, 3, 4, 5, 6].map((power) => 10 ** -power);
  return {
    title: { text: plain(title), standoff: 8 },
    type: log ? "log" : "linear",
    gridcolor: colours.rule,
    linecolor: colours.rule,
    zeroline: false,
    automargin: true,
    fixedrange: true,
    exponentformat: "e",
    ...(!log && { minexponent: 7, separatethousands: true }),
    hoverformat: share ? ".3~p" : ".4~g",
    ...(share && (log ? { tickvals: ticks, ticktext: ticks.map((tick) => percent(tick)) } : { tickformat: "~p" })),
    ...(log && !share && { minorloglabels: "complete", nticks: 6 }),
    ...(whole && { dtick: 1 }),
    ...rest,
  };
}

function layout({ x, y, y2, traces, limits = [], bands = [] }, colours, width) {
  return {
    width,
    height: 310,
    margin: { l: 50, r: 12, t: 8, b: 42 },
    paper_bgcolor: colours.card,
    plot_bgcolor: colours.card,
    colorway: colours.series,
    font: { family: colours.family, size: 12, color: colours.muted },
    xaxis: axis({ showgrid: false, showline: true, ...x }, colours),
    yaxis: axis(y, colours),
    ...(y2 && { yaxis2: axis({ overlaying: "y", tickmode: "auto", ...y2 }, colours) }),
    showlegend: traces.filter((trace) => trace.showlegend !== false).length > 1,
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", font: { color: colours.ink } },
    hoverlabel: { namelength: -1 },
    dragmode: false,
    barmode: "group",
    shapes: limits.map(({ value, text, side, colour = colours.bad }) => ({
      type: "line", xref: "paper", x0: 0, x1: 1, y0: value, y1: value,
      line: { color: colour, width: 1.5, dash: "dash" },
      label: { text: plain(text), textposition: side, yanchor: "bottom", font: { color: colour } },
    })).concat(bands.map(({ from, to, text }) => ({
      type: "rect", yref: "paper", y0: 0, y1: 1, x0: from, x1: to, layer: "below",
      fillcolor: colours.tint, line: { width: 0 }, label: { text: plain(text), textposition: "bottom center", yanchor: "bottom" },
    }))),
  };
}

/**
 * A figure. `describe(colours)` gives `{traces, x, y, y2, limits, bands}`, and is asked again when the size
 * or the colours change.
 */
export function chart(title, describe, note) {
  const plot = el("div", { class: "plot", role: "img", "aria-label": `Chart: ${title}` });
  drawers.set(plot, async () => {
    const Plotly = await loaded();
    if (!Plotly) return plot.replaceChildren("The charts did not load. Reload the page to try again.");
    if (!plot.isConnected) {
      drawers.delete(plot);
      resized.unobserve(plot);
      return Plotly.purge(plot);
    }
    const colours = theme();
    const spec = describe(colours);
    const traces = spec.traces.map((trace) => ({ ...trace, name: plain(trace.name ?? "") }));
    await Plotly.react(plot, traces, layout(spec, colours, plot.clientWidth), { displayModeBar: false });
  });
  resized.observe(plot);
  return el("figure", { class: "card" },
    el("figcaption", {}, title), plot, note && el("p", { class: "note" }, note));
}

export const line = (name, x, y, style = {}) => ({
  name, x, y, mode: x.length > 30 ? "lines" : "lines+markers", marker: { size: 5 }, line: style,
});

/** A value that holds through each named interval. */
export const steps = (name, x, y, style) => ({ name, x, y, mode: "lines", line: { shape: "hvh", ...style } });

/** The places of named intervals, and their axis. */
export const intervalAxis = (labels) => [labels.map(plain), { title: "", type: "category", nticks: (labels[0].length > 6 ? 4 : 7) - (narrow.matches ? 2 : 0), tickangle: 0 }];
