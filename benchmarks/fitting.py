"""A fitted model beside replays that it was tuned on, and beside others that it was not.

`python -m benchmarks.fitting 'FILE?option=value' ...` does this for real logs. The target is a p99
wait of one mean duration.
"""

import sys
from dataclasses import replace
from pathlib import Path
from urllib.parse import parse_qsl

from benchmarks.timing import header, line
from solvers.context import running
from solvers.fitting.aims import aims_for
from solvers.fitting.check import Prediction
from solvers.fitting.durations import empirical
from solvers.fitting.reading.log import read_log
from solvers.fitting.sampling import JobSampler
from solvers.fitting.trace import DelayTarget, Trace
from solvers.fitting.tuning import tuned
from solvers.processes.durations import Atoms
from solvers.specs.logs import read_options
from tests.solvers.fit import synthetic

_SLOWER = 1.5
_INVENTED = ("poisson", "on_off", "floods", "diurnal", "heavy_on_off")


def _fitted(jobs: Trace, target: DelayTarget) -> tuple[int, Prediction, list[int]]:
    servers = jobs.fewest(target) or 1
    aims = aims_for(jobs, (), target, servers)
    return servers, tuned(aims, empirical(jobs.durations))[0], aims.shown


def _ratios(jobs: Trace, model: Prediction, counts: list[int]) -> list[str]:
    """The range of model over replay, for the mean wait and for the p99 wait."""
    means, p99s = [], []
    for count in counts:
        (mean, p99), waits = jobs.waits(count), model.waits(count)
        if waits and p99:
            means.append(waits.mean / mean)
            p99s.append(waits.exceeded(0.01) / p99)
    spans = ([f"{f(found):.2f}" for f in (min, max) if found] for found in (means, p99s))
    return [" to ".join(dict.fromkeys(span)) or "-" for span in spans]


def _rows(jobs: Trace) -> list[list[object]]:
    """For the log itself, for its jobs made slower, and for its second half from its first."""
    target = DelayTarget(jobs.mean_duration, None, 99.0)
    servers, model, shown = _fitted(jobs, target)
    own = [servers, model.fewest(target, servers), *_ratios(jobs, model, shown)]

    slower, law = Trace(jobs.instants, _SLOWER * jobs.durations), model.sampler.law
    needed = slower.fewest(target, servers) or 1
    sampler = JobSampler(jobs.rate, Atoms(_SLOWER * law.values, law.weights), model.sampler.seed)
    model = replace(model, sampler=sampler, lowest=int(0.9 * needed), _drawn={})
    grown = [needed, model.fewest(target, needed), *_ratios(slower, model, [needed])]

    half = len(jobs.instants) // 2
    first, model, _ = _fitted(jobs.between(0, half), target)
    second = jobs.between(half, 2 * half).fewest(target, first)
    return [own, grown, [first, model.fewest(target, first), second]]


def _table(logs: dict[str, Trace]) -> None:
    compared = ["Replay", "Model", "Mean wait", "p99 wait"]
    titles = {
        "In-sample": compared,
        f"Held out: durations × {_SLOWER}": compared,
        "Held out: the next half": ["First half", "Its model", "Second half"],
    }
    with running():
        found = {name: _rows(jobs) for name, jobs in logs.items()}
    for place, (title, columns) in enumerate(titles.items()):
        header([title, *columns])
        for name, rows in found.items():
            line([name, *rows[place]])


def fitting() -> None:
    """On invented logs of 20,000 lognormal jobs that keep ten servers busy."""
    _table({name: Trace(*synthetic.jobs(name, "lognormal", 20_000, 10)) for name in _INVENTED})


def _read(source: str) -> Trace:
    path, _, query = source.partition("?")
    log = read_log(Path(path).read_bytes(), read_options(dict(parse_qsl(query))))
    if log.durations is None:
        sys.exit(f"{path} has no durations. Add ?duration_column=NAME.")
    return Trace(log.instants, log.durations)


if __name__ == "__main__":
    if sys.argv[1:]:
        _table({Path(source.partition("?")[0]).stem: _read(source) for source in sys.argv[1:]})
    else:
        fitting()
