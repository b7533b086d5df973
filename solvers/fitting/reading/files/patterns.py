"""Columns that patterns find in each line of a text, all in one pass."""

import re
from collections.abc import Sequence
from itertools import chain
from operator import methodcaller

PatternSteps = tuple[str, ...]
"""Patterns without groups that follow one another from a line's start. The last is the value."""


def _merged(above: PatternSteps, wanted: Sequence[PatternSteps], order: list[PatternSteps]) -> str:
    """What follows the steps `above`. Fields share the steps that they have in common.

    `order` gains each field as its group is written.
    """
    branches, depth = [], len(above)
    below = [steps for steps in wanted if len(steps) > depth and steps[:depth] == above]
    for step in dict.fromkeys(steps[depth] for steps in below):
        here = (*above, step)
        order += [here] * (here in below)
        branches.append(f"({'' if here in below else '?:'}{step}){_merged(here, below, order)}")
    if len(branches) != 1:
        return "".join(f"(?={branch}|)" for branch in branches)
    return f"(?:{branches[0]}|)" if not above or above in wanted else branches[0]


def found_in(lines: Sequence[str], wanted: Sequence[PatternSteps]) -> list[list[str]]:
    """A column for each field, without quotes or brackets, and empty where a line lacks it."""
    order: list[PatternSteps] = []
    matches = map(re.compile(_merged((), wanted, order)).match, lines)
    cells = list(chain.from_iterable(map(methodcaller("groups", ""), matches)))
    columns = (cells[order.index(steps) :: len(order)] for steps in wanted)
    return [[cell.strip('"[]*, ') for cell in column] for column in columns]
