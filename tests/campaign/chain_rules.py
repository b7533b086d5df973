"""The states and moves of the models that are given by their blocks."""

from functools import cache

import numpy as np

from tests.campaign.parts import array, pairs


def _listed(value):
    many = isinstance(value, list) and np.ndim(value[0]) != 1
    return value if many else [value]


def _blocks(model, level):
    """(change of level, block) for each block of `model` that holds at this level."""
    if "levels" in model:
        blocks = model["levels"][min(level, len(model["levels"]) - 1)]
        steps = {"down": -1, "local": 0, "up": 1}
        return [(step, blocks[name]) for name, step in steps.items() if name in blocks]
    source = model if level else model["boundary"]
    found = [(0, source["local"]), *enumerate(_listed(source["up"]), 1)]
    found += [(-k, block) for k, block in enumerate(_listed(model["down"]), 1) if k < level]
    drops = _listed(model["boundary"]["down"])
    return found + [(-k, block) for k, block in enumerate(drops, 1) if k == level]


class Blocks:
    """A state is (level, phase). The marks are the blocks of `marked`, or else the moves up."""

    def __init__(self, model, marked=None):
        self.model, self.marked, self.discrete = model, marked, model["time"] == "discrete"
        self.top, self._rows = None, cache(self._read)
        if "levels" in model:
            self.regular, self.span = len(model["levels"]), 1
            if "up" not in model["levels"][-1]:
                self.top = self.regular - 1
        else:
            lists = model["up"], model["down"], model["boundary"]["up"]
            self.span = max(len(_listed(blocks)) for blocks in lists)
            self.regular = len(_listed(model["down"])) + 1

    def _read(self, level, marked):
        blocks = _blocks(self.marked if marked else self.model, level)
        blocks = [(step, np.maximum(array(block), 0.0)) for step, block in blocks]
        return [
            [(step, *move) for step, block in blocks for move in pairs(block[phase])]
            for phase in range(len(blocks[0][1]))
        ]

    def states(self, level):
        return [(level, phase) for phase in range(len(self._rows(min(level, self.regular), False)))]

    def moves(self, state, marked=False):
        level, phase = state
        row = self._rows(min(level, self.regular), marked)[phase]
        return [((level + step, target), rate) for step, target, rate in row]

    def marks(self, state):
        if self.marked:
            return self.moves(state, True)
        return [move for move in self.moves(state) if move[0][0] > state[0]]

    def start(self, level, phase):
        return [((level, phase), 1.0)]
