"""Specs of chains given by their blocks."""

from typing import Literal, Self

from pydantic import model_validator

from solvers.specs.base import (
    KIND,
    Matrices,
    MatrixSpec,
    Nonnegative,
    OneOrMore,
    Spec,
    Whole,
    about,
)

_DOWN = "The moves one level down."
_LOCAL = "The moves within a level; in continuous time, with the generator's diagonal."
_UP = "The moves one level up."
_BOUNDARY = "Level 0 and the moves to and from it. Only the `matrices` analysis does without."
_AS_ABOVE = "By default as in the repeating levels, if level 0 has their size."
_LEVEL_0 = "The moves within level 0, which may have another size."


class _Timed(Spec):
    time: Literal["continuous", "discrete"] = about(
        "Whether the blocks hold rates or probabilities."
    )


class QbdBoundary(Spec):
    """Level 0 of a QBD."""

    local: MatrixSpec = about(_LEVEL_0)
    up: MatrixSpec | None = about(f"The moves from level 0 to level 1. {_AS_ABOVE}", default=None)
    down: MatrixSpec | None = about(f"The moves from level 1 to level 0. {_AS_ABOVE}", default=None)


class Qbd(_Timed):
    """A quasi-birth-and-death chain: the level changes by one at a time."""

    kind: Literal["qbd"] = about(KIND)
    down: MatrixSpec = about(_DOWN)
    local: MatrixSpec = about(_LOCAL)
    up: MatrixSpec = about(_UP)
    boundary: QbdBoundary | None = about(_BOUNDARY, default=None)


class Mg1Boundary(Spec):
    """Level 0 of a chain of M/G/1 type."""

    local: MatrixSpec = about(_LEVEL_0)
    up: Matrices | None = about(
        f"The moves from level 0 to levels 1, 2, … {_AS_ABOVE}", default=None
    )
    down: MatrixSpec | None = about(f"The moves from level 1 to level 0. {_AS_ABOVE}", default=None)


class Mg1(_Timed):
    """A chain of M/G/1 type: the level may jump up, but drops by one at a time."""

    kind: Literal["mg1"] = about(KIND)
    down: MatrixSpec = about(_DOWN)
    local: MatrixSpec = about(_LOCAL)
    up: Matrices = about("The jumps of 1, 2, … levels up.")
    boundary: Mg1Boundary | None = about(_BOUNDARY, default=None)


class Gim1Boundary(Spec):
    """Level 0 of a chain of GI/M/1 type."""

    local: MatrixSpec = about(_LEVEL_0)
    up: MatrixSpec | None = about(f"The moves from level 0 to level 1. {_AS_ABOVE}", default=None)
    down: Matrices | None = about(
        "The moves from levels 1, 2, … to level 0. By default, if level 0 has the size of the "
        "others, all the repeating drops that would reach or pass it.",
        default=None,
    )


class Gim1(_Timed):
    """A chain of GI/M/1 type: the level may drop far, but rises by one at a time."""

    kind: Literal["gim1"] = about(KIND)
    down: Matrices = about("The drops of 1, 2, … levels that end above level 0.")
    local: MatrixSpec = about(_LOCAL)
    up: MatrixSpec = about(_UP)
    boundary: Gim1Boundary | None = about(_BOUNDARY, default=None)


class LevelBlocks(Spec):
    """The moves out of one level."""

    down: MatrixSpec | None = about(f"{_DOWN} Level 0 has none.", default=None)
    local: MatrixSpec = about(_LOCAL)
    up: OneOrMore | None = about(
        f"{_UP} Or a list, for jumps of 1, 2, … levels. A last level without it ends the chain.",
        default=None,
    )


class LevelDependent(_Timed):
    """A chain whose levels differ. If the last has `up`, it repeats for ever."""

    kind: Literal["level_dependent"] = about(KIND)
    levels: list[LevelBlocks] = about("Levels 0, 1, …, of any sizes.", min_length=1, fail_fast=True)


class WalkRates(Spec):
    """The rates of a lattice walk's five steps."""

    up: Nonnegative = about("One stage up.", default=0.0)
    down: Nonnegative = about("One stage down.", default=0.0)
    right: Nonnegative = about("One level right.", default=0.0)
    right_up: Nonnegative = about("One level right and one stage up.", default=0.0)
    right_down: Nonnegative = about("One level right and one stage down.", default=0.0)

    @model_validator(mode="after")
    def _changes_stage(self) -> Self:
        if not self.up + self.down + self.right_up + self.right_down:
            raise ValueError("The walk never changes stage. Give it a rate up or down")
        return self


class LatticeWalk(Spec):
    """A walk on levels and stages that never moves left. It takes the `matrices` analysis."""

    kind: Literal["lattice_walk"] = about(KIND)
    size: Whole = about("How many entries of the first row of R̂ to give.")
    rates: WalkRates = about("The rates of the steps.")


class MarkedBlocks(Spec):
    """The marked part of a boundary or a level. A block left out has no marks."""

    down: OneOrMore | None = about("The marked part of `down`.", default=None)
    local: MatrixSpec | None = about("The marked part of `local`.", default=None)
    up: OneOrMore | None = about("The marked part of `up`.", default=None)


class Marked(MarkedBlocks):
    """The marked part of each block, laid out as the model is. A block left out has no marks."""

    boundary: MarkedBlocks | None = about("The marked part of `boundary`.", default=None)
    levels: list[MarkedBlocks] | None = about("The marked part of `levels`.", default=None)


ChainSpec = Qbd | Mg1 | Gim1 | LevelDependent
