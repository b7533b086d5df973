"""A result as a few lines for a person to read."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

Document = dict[str, Any]
_MOST_ROWS = 60
_SHARES = {
    "utilization": "Utilization",
    "throughput": "Throughput",
    "wait_probability": "Chance of waiting",
    "loss_probability": "Share lost",
    "abandon_probability": "Share that leaves",
}
_LAWS = {
    "wait": "Wait",
    "response": "Response",
    "in_system": "In system",
    "at_arrival": "At arrival",
    "level": "Level",
}


def _cell(value: Any) -> str:
    return "-" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def _table(rows: Iterable[Sequence[Any]]) -> list[str]:
    cells = [[_cell(value) for value in row] for row in rows]
    shown = cells[: _MOST_ROWS + 1]
    widths = [
        max(len(row[k]) for row in shown if k < len(row)) for k in range(max(map(len, shown)))
    ]
    lines = [
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=False)).rstrip()
        for row in shown
    ]
    hidden = len(cells) - len(shown)
    return lines + [f"... and {hidden:,} more rows; --json gives them all."] * bool(hidden)


def _laws(holder: Document) -> list[str]:
    laws = {label: holder[name] for name, label in _LAWS.items() if holder.get(name)}
    keys = list(next((law["percentiles"] for law in laws.values() if law["percentiles"]), {}))
    rows = [
        [label, law["mean"], law["std"], *((law["percentiles"] or {}).get(k) for k in keys)]
        for label, law in laws.items()
    ]
    cdfs = [
        f"{label} CDF: {', '.join(map(_cell, law['cdf']))}"
        for label, law in laws.items()
        if law.get("cdf")
    ]
    return _table([["", "mean", "std", *(f"p{key}" for key in keys)], *rows]) + cdfs


def _queue(queue: Document) -> list[str]:
    return [*_table([label, queue[name]] for name, label in _SHARES.items()), "", *_laws(queue)]


def _two_queues(result: Document) -> list[str]:
    names = [name for name in ("high", "low", "first", "second") if name in result]
    lines = [line for name in names for line in ["", f"[{name}]", *_queue(result[name])]][1:]
    share = result.get("overflow_probability")
    return lines if share is None else [f"Share that overflows  {_cell(share)}", "", *lines]


def _matrices(result: Document) -> list[str]:
    lines = []
    for name in ("G", "R", "U"):
        if isinstance(matrix := result.get(name), dict):
            lines += [
                f"{name}: {matrix['shape'][0]} x {matrix['shape'][1]}, {len(matrix['values']):,} "
                "nonzero entries; --json gives them."
            ]
        elif matrix:
            lines += (
                [f"{name}:", *_table(matrix)]
                if len(matrix) <= 10
                else [f"{name}: {len(matrix)} x {len(matrix)}; --json gives it."]
            )
    return lines or _table([["entry", "first row"], *enumerate(result["first_row"])])


def _transient(result: Document) -> list[str]:
    rows = []
    for run in result["runs"]:
        for point in run["points"]:
            count, wait = point.get("level") or point["in_system"], point.get("wait")
            rows.append(
                [
                    *run["start"].values(),
                    point["at"],
                    count["mean"],
                    count["std"],
                    *count["percentiles"].values(),
                ]
                + ([wait["mean"]] if wait else [])
            )
    header = ["start", "phase", "at", "mean", "std", *(f"p{key}" for key in count["percentiles"])]
    return _table([header + ["mean wait"] * bool(wait), *rows])


def _outcome(point: Document) -> list[Any]:
    return point.get("measures") or [point["error"]["code"]]


def _sweep(result: Document) -> list[str]:
    return _table(
        [
            result["paths"] + result["measures"],
            *(p["values"] + _outcome(p) for p in result["points"]),
        ]
    )


def _size(result: Document) -> list[str]:
    tried = [[t["value"], "met" if t["met"] else "missed", *_outcome(t)] for t in result["tried"]]
    # The last steps of a bisection differ only in digits that are not shown.
    near = [row for row in tried if 0 < abs(row[0] - result["value"]) < 1e-3 * abs(result["value"])]
    tried = [row for row in tried if row not in near or isinstance(row[0], int)]
    value = f"{result['value']:.9g}"
    return [
        f"Answer: {value}",
        "",
        *_body(result["result"]),
        "",
        *_table([["tried", "targets", "measures"], *tried]),
    ]


def _fit(result: Document) -> list[str]:
    names = filter(result.get, ("arrivals", "service"))
    parts = ",\n".join(f'"{name}": {json.dumps(result[name])}' for name in names)
    lines = [parts, "", *_table(result["observed"].items())]
    rows = [
        [c["servers"], c["replayed_mean_wait"], c["predicted_mean_wait"]] for c in result["check"]
    ]
    return lines + (
        ["", *_table([["servers", "replayed mean wait", "predicted"], *rows])] if rows else []
    )


def _body(result: Document) -> list[str]:
    writers = {
        "queue": _queue,
        "priority": _two_queues,
        "two_queues": _two_queues,
        "chain": _laws,
        "matrices": _matrices,
        "transient": _transient,
        "sweep": _sweep,
        "size": _size,
        "fit": _fit,
    }
    return writers[result["kind"]](result)


def summary(result: Document) -> str:
    found = result["diagnostics"]
    method = found["method"] + " (approximate)" * (not found["exact"])
    how = f"Method {method}, residual {found['residual']:.2g}, {found['seconds']:.3g} s."
    return "\n".join(
        [*_body(result), "", how, *(f"Warning: {warning}" for warning in found["warnings"])]
    )
