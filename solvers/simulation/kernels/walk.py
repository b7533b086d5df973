"""A walk through the phases of a Markovian process."""

import numpy as np

from solvers.compiled import jit
from solvers.linalg.matrices import Array


@jit
def walk(
    random: np.random.Generator,
    phase: int,
    slotted: bool,
    holds: Array,
    rows: Array,
    chances: Array,
    targets: Array,
    marks: Array,
    gaps: Array,
    moves: Array,
) -> None:
    """Fill `gaps` with the times between marked moves, and `moves` with which each was.

    Phase i lasts an exponential time of mean `holds[i]`, rounded up if `slotted`. Its moves are
    `rows[i]` to `rows[i + 1]`, with cumulative `chances`. A hidden move has the mark −1.
    """
    for k in range(len(gaps)):
        gap = 0.0
        while True:
            hold = holds[phase] * random.standard_exponential()
            gap += np.floor(hold) + 1.0 if slotted else hold
            move, last = rows[phase], rows[phase + 1] - 1
            luck = random.random() if move < last else 0.0
            while move < last:
                middle = (move + last) >> 1
                move, last = (middle + 1, last) if chances[middle] <= luck else (move, middle)
            phase = targets[move]
            if marks[move] >= 0:
                break
        gaps[k], moves[k] = gap, move
