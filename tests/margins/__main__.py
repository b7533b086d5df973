"""Solve random queues with `auto`, and count how often the margins hold."""

import argparse
import json
import sys
from collections import defaultdict
from pathlib import Path

from tests.margins import draw
from tests.margins.draw import JUDGING
from tests.margins.trials import CONTROL, trial


def share(verdicts):
    held = sum(verdict.holds for verdict in verdicts)
    return f"{100 * held / len(verdicts):.1f}% of {len(verdicts):,}" if verdicts else "none"


def table(title, verdicts, key):
    groups = defaultdict(list)
    for verdict in verdicts:
        groups[key(verdict)].append(verdict)
    print(f"\n| {title} | Margins that hold | Where the reference is sharp |\n|---|---|---|")
    for name, group in sorted(groups.items()):
        print(f"| {name} | {share(group)} | {share([v for v in group if v.sharp])} |")


def report(trials):
    """Whether 95 margins in 100 held, and no model was refused."""
    print("\n| Answered by | Models | 5% out of reach | Over 2 s |\n|---|---|---|---|")
    for engine in sorted({t.engine for t in trials}):
        own = [t for t in trials if t.engine == engine]
        missed, slow = sum(t.out_of_reach for t in own), sum(t.seconds > 2 for t in own)
        print(f"| {engine} | {len(own)} | {missed} | {slow} |")
    table("Engine", [v for t in trials for v in t.verdicts], lambda v: v.engine)
    given = [v for t in trials if t.engine != CONTROL for v in t.verdicts]
    table("Measure", given, lambda v: v.pointer)
    print(f"\nOf the margins that `auto` gave, {share(given)} hold. The slowest, in CPU time:")
    for slow in sorted(trials, key=lambda t: -t.seconds)[:5]:
        print(f"- seed {slow.seed}: {slow.seconds:.1f} s, {slow.engine}")
    held = sum(verdict.holds for verdict in given)
    return held >= 0.95 * len(given) and all(t.engine != "refused" for t in trials)


def remarks(found):
    if found.engine == "refused" or found.out_of_reach:
        yield f"{found.engine}: {found.warnings[-1]}"
    worst = max(found.verdicts, key=lambda verdict: verdict.strain, default=None)
    if worst and worst.strain > 1.5:
        yield (
            f"{worst.engine}: {worst.pointer} is {worst.value:.5g} ± {worst.margin:.2g}, "
            f"against {worst.truth:.5g} ± {worst.noise:.2g}"
        )


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.margins", description=__doc__)
    parser.add_argument("--models", type=int, default=300)
    parser.add_argument("--first", type=int, default=JUDGING, help="the first seed")
    parser.add_argument("--jobs", type=int, default=10_000_000, help="in each reference run")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the reference runs")
    parser.add_argument("--show", type=int, metavar="SEED", help="print that seed's request")
    arguments = parser.parse_args()
    if arguments.show is not None:
        return print(json.dumps(draw.request(arguments.show)))
    if arguments.first < JUDGING:
        print(f"Seeds below {JUDGING} calibrated the stand-ins' margins, so they flatter them.")
    trials = []
    for seed in range(arguments.first, arguments.first + arguments.models):
        trials.append(trial(seed, arguments.jobs, arguments.cache))
        for remark in remarks(trials[-1]):
            print(f"seed {seed}, {remark}", flush=True)
    return int(not report(trials))


if __name__ == "__main__":
    sys.exit(main())
