"""Run the campaign: `python -m tests.campaign --seeds A:B`. Exits with 1 on any fault."""

import argparse
import re
import sys
from collections import Counter, defaultdict

from tests.campaign.cases import FAMILIES, family
from tests.campaign.verdicts import judge_seed


def _seeds(text):
    if ":" in text:
        return range(*map(int, text.split(":")))
    return [int(seed) for seed in text.split(",")]


def _summary(rows):
    by_family = defaultdict(list)
    for seed, verdict in rows:
        by_family[family(seed)].append((seed, verdict))
    for name, found in by_family.items():
        counts = dict(Counter(verdict.outcome for _, verdict in found).most_common())
        worst = max((v.error for _, v in found if v.outcome == "agreed"), default=0.0)
        print(f"{name}: {len({seed for seed, _ in found})} models, {counts}, worst {worst:.0e}")
    verdicts = [verdict for _, verdict in rows]
    print(f"{len({seed for seed, _ in rows})} models, {len(rows)} solves")
    for outcome in ("agreed", "within_stated_error"):
        found = [(v.error, seed, v.detail, v.method) for seed, v in rows if v.outcome == outcome]
        print(f"worst {outcome}:", max(found, default=None))
    print("all:", dict(Counter(v.outcome for v in verdicts)))
    print("with no options:", dict(Counter(v.outcome for v in verdicts if not v.options)))
    print("methods:", dict(Counter(v.method for v in verdicts if v.method)))
    print("references:", dict(Counter(v.means for v in verdicts if v.means and not v.options)))


def _reasons(rows):
    refusals = [v for _, v in rows if v.detail and not v.method and v.outcome != "fault"]
    reasons = Counter((v.outcome, re.sub(r"\d[\d.,e+ -]*", "#", v.detail)) for v in refusals)
    for (outcome, reason), count in sorted(reasons.items()):
        print(count, outcome, reason)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=_seeds, default="5000:8000", help="A:B, or a list A,B,C")
    parser.add_argument("--only", nargs="+", choices=FAMILIES, default=FAMILIES)
    parser.add_argument("--reasons", action="store_true", help="count the refusals by reason")
    parser.add_argument("--named", type=int, help="at most so many named methods for each model")
    arguments, rows = parser.parse_args(), []
    for seed in (seed for seed in arguments.seeds if family(seed) in arguments.only):
        for verdict in judge_seed(seed, arguments.named):
            rows.append((seed, verdict))
            if verdict.outcome == "fault":
                facts = verdict.options, verdict.method, verdict.detail, f"{verdict.error:.0e}"
                print("fault", seed, family(seed), *facts, verdict.means, flush=True)
    _summary(rows)
    if arguments.reasons:
        _reasons(rows)
    return int(any(verdict.outcome == "fault" for _, verdict in rows))


sys.exit(main())
