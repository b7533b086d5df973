// G, R and U: small ones as tables, large ones as heat maps.

import { chart, line } from "../charts.js";
import { number } from "../format.js";
import { charts, headline, note, table, titled } from "./blocks.js";

const MEANINGS = {
  G: "The phase on first reaching the level below.",
  R: "The rate matrix: π[n + 1] = π[n]·R.",
  U: "The moves within a level, with higher levels censored.",
  Psi: "From each rising state, the falling state on first returning to the same level.",
};
const LARGEST_TABLE = 8;
const LARGEST_MAP = 300;

const shapeOf = (matrix) => matrix.shape ?? [matrix.length, matrix[0]?.length ?? 0];

/** The first `size` rows and columns, dense. */
function corner(matrix, size) {
  if (Array.isArray(matrix)) return matrix.slice(0, size).map((row) => row.slice(0, size));
  const dense = Array.from({ length: Math.min(size, matrix.shape[0]) }, () => Array(Math.min(size, matrix.shape[1])).fill(0));
  matrix.values.forEach((value, i) => {
    if (matrix.rows[i] < size && matrix.cols[i] < size) dense[matrix.rows[i]][matrix.cols[i]] = value;
  });
  return dense;
}

function matrixCard(name, matrix) {
  const size = Math.max(...shapeOf(matrix));
  const rows = corner(matrix, Math.min(size, LARGEST_MAP));
  if (size <= LARGEST_TABLE) {
    return titled(name, note(MEANINGS[name]),
      table(name, ["From phase", ...(rows[0] ?? []).map((_, phase) => `To ${phase}`)],
        rows.map((row, phase) => [String(phase), ...row.map((value) => number(value, 6))])));
  }
  const cut = size > LARGEST_MAP ? ` The first ${LARGEST_MAP} phases are shown.` : "";
  return chart(name, ({ card, accent }) => ({
    traces: [{
      type: "heatmap",
      z: rows.map((row) => row.map(Math.abs)),
      customdata: rows,
      hovertemplate: "From %{y} to %{x}: %{customdata:.6~g}<extra></extra>",
      colorscale: [[0, card], [1, accent]],
      colorbar: { thickness: 10, outlinewidth: 0, title: { text: "Magnitude", side: "right" } },
    }],
    x: { title: "To phase", constrain: "domain" },
    y: { title: "From phase", autorange: "reversed", showgrid: false, scaleanchor: "x", constrain: "domain" },
  }), MEANINGS[name] + cut);
}

function firstRow(row) {
  const phases = row.map((_, phase) => phase);
  return [
    chart("First row of R̂", () => ({
      traces: [line("", phases, row)],
      x: { title: "Entry" },
      y: { title: "Value", log: true },
    })),
    titled("Its entries",
      table("First row", ["Entry", "Value"], row.map((value, i) => [String(i), number(value, 6)]))),
  ];
}

export function matricesView(result) {
  const names = Object.keys(MEANINGS).filter((name) => result[name]);
  const title = names.length
    ? `${new Intl.ListFormat("en-GB").format(names)}, of size ${shapeOf(result[names[0]]).map((size) => number(size)).join(" × ")}`
    : `The first ${number(result.first_row.length)} entries of R̂'s first row`;
  const figures = charts(
    names.map((name) => matrixCard(name, result[name])), result.first_row && firstRow(result.first_row));
  figures.classList.add("alike");
  return [
    headline(title, `The residual is ${number(result.diagnostics.residual, 2)}. The downloads have every digit.`),
    figures,
  ];
}
