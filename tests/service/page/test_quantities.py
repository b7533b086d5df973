"""What people type, and how figures are written, by the page's own modules."""

import pytest

from solvers.specs.quantities import read_duration

READ = """async ([reader, options, texts]) => {
    const readers = await import("./static/quantities.js");
    const read = options ? readers[reader](...options) : readers[reader];
    return texts.map((text) => {
        try {
            return read(text).value;
        } catch (error) {
            if (error instanceof readers.Misread) return null;
            throw error;
        }
    });
}"""
STATE = """async (cases) => {
    const { stated } = await import("./static/figures.js");
    return cases.map((given) => stated(...given));
}"""
TIMES = {"20s": 20, "4 min": 240, "4m30s": 270, "1h 30m": 5400, "3:30": 210, "00:03:00": 180}
TIMES |= {"1,5 min": 90, "250MS": 0.25, "2 Minutes": 120, "40 µs": 4e-5, "240": 240, ".5h": 1800}
WRONG = dict.fromkeys(["", "-3", "0", "soon", "4 furlongs", "1e999", "1.2.3", "3:75", "NaN", "%"])


@pytest.mark.parametrize(
    ("reader", "options", "cases"),
    [
        ("time", ["s"], TIMES | {"1,500 ms": 1.5, "an hour": 3600, "1 min and 5 sec": 65}),
        ("time", ["s", {"doubt": [20, "min"]}], {"4": None, "4 s": 4, "20": 20}),
        ("time", ["min"], {"30": 1800, "0:30": 1800, "00:15:00": 900, "half-hour": 1800}),
        ("share", [], {"85": 0.85, "85 %": 0.85, "0,85": 0.85, "0.5%": 0.005, "1": None}),
        ("share", [], {"100%": None, "850": None, "99.9": 0.999, "80 percent": 0.8}),
        ("share", [{"small": True}], {"0.5": None, "1": 0.01, "5": 0.05}),
        ("amount", [], {"1,200": 1200, "1\u202f200": 1200, "1.2k": 1200, "12,5 calls": 12.5}),
        ("amount", [{"integer": True}], {"8": 8, "8.5": None}),
        ("rate", None, {"1,200": 1200, "72k/min": 1200, "1200 RPS": 1200, "60 rpm": 1}),
        ("rate", None, {"8.64M a day": 100, "90 in 15 min": 0.1, "5 req/s": 5, "5 ms": None}),
        ("factor", None, {"3": 3, "3×": 3, "x3": 3, "300%": 3, "+50%": 1.5, "50%": None}),
    ],
)
def test_quantities_are_read_as_people_type_them(follow, reader, options, cases):
    cases = cases | WRONG
    found = follow("log?percentile=99").page.evaluate(READ, [reader, options, list(cases)])
    assert dict(zip(cases, found, strict=True)) == cases


def test_the_command_line_reads_times_alike():
    assert {text: read_duration(text, "") for text in TIMES} == TIMES


def test_a_figure_has_its_unit_its_margin_and_no_more_digits(follow):
    wait, share, plain = "/wait/mean", "/utilization", {"seconds": True, "coarse": True}
    cases = {
        "456 ms ± 3 ms": (wait, 0.45607, plain | {"margin": 0.00245}),
        "460 ms ± 40 ms": (wait, 0.45607, plain | {"margin": 0.031}),
        "1.28 s ± 0.01 s": (wait, 1.2762, plain | {"margin": 0.0004}),
        "2.50 ± 0.12": (wait, 2.4996, {"margin": 0.111}),
        "80% ± 3%": (share, 0.8034, {"margin": 0.03}),
        "80.3%": (share, 0.8034, {"margin": 1e-12}),
        "<0.01%": (share, 3e-8, plain | {"margin": 2e-6}),
        "0.25 s": (wait, 0.25, plain | {"least": 1}),
        "2.5 h": (wait, 9000, plain),
        "–": (wait, None, plain),
    }
    assert follow("log?percentile=99").page.evaluate(
        STATE, [list(case) for case in cases.values()]
    ) == list(cases)
