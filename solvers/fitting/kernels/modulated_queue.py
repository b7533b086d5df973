"""The waits of many small MMPP/M/c queues at once, as a search needs them."""

import numpy as np

from solvers.compiled import jit
from solvers.linalg.matrices import Array


@jit(allocates=False)
def _multiply(left: Array, right: Array, out: Array) -> None:
    size = len(out)
    for i in range(size):
        for j in range(size):
            out[i, j] = 0.0
        for k in range(size):
            factor = left[i, k]
            if factor != 0.0:
                for j in range(size):
                    out[i, j] += factor * right[k, j]


@jit(allocates=False)
def _invert(moves: Array, exits: Array) -> None:
    """Overwrite `moves` with the mean times in each phase before an exit, and spoil `exits`.

    Gauss–Jordan, with each pivot found as a sum (Grassmann, Taksar and Heyman), so nothing is
    subtracted. The diagonal of `moves` is not read.
    """
    size = len(exits)
    for k in range(size):
        pivot = exits[k]
        for j in range(k + 1, size):
            pivot += moves[k, j]
        moves[k, k], scale = 1.0, 1.0 / pivot
        exits[k] *= scale
        for j in range(size):
            moves[k, j] *= scale
        for i in range(size):
            if i != k:
                factor, moves[i, k] = moves[i, k], 0.0
                exits[i] += factor * exits[k]
                for j in range(size):
                    moves[i, j] += factor * moves[k, j]


@jit
def _rate_matrix(moves: Array, rates: Array, servers: float) -> Array:
    """R = Λ·N, where N has the times in a level before the first fall, by cyclic reduction."""
    size = len(rates)
    work, exits = np.zeros((8, size, size)), np.zeros(size)
    up, down, local, censored = work[0], work[1], work[2], work[3]
    times, rises, falls, spare = work[4], work[5], work[6], work[7]
    for i in range(size):
        up[i, i], down[i, i] = rates[i], servers
        for j in range(size):
            local[i, j] = censored[i, j] = moves[i, j]
    for _ in range(40):
        for i in range(size):
            exits[i] = 0.0
            for j in range(size):
                times[i, j] = local[i, j]
                exits[i] += up[i, j] + down[i, j]
        _invert(times, exits)
        _multiply(times, up, rises)
        _multiply(times, down, falls)
        _multiply(up, falls, times)
        _multiply(down, rises, spare)
        gained = 0.0
        for i in range(size):
            for j in range(size):
                local[i, j] += times[i, j] + spare[i, j]
                censored[i, j] += times[i, j]
                gained += times[i, j]
        if not gained > 1e-9 * servers:
            break
        _multiply(up, rises, times)
        _multiply(down, falls, spare)
        up, times, down, spare = times, up, spare, down
    for i in range(size):
        exits[i] = servers
    _invert(censored, exits)
    for i in range(size):
        for j in range(size):
            censored[i, j] *= rates[i]
    return censored  # type: ignore[no-any-return]


@jit(allocates=False)
def _climb(moves: Array, rates: Array, busy: float, back: Array, mass: Array, spare: Array) -> None:
    """To level n, with so many `busy`: π(n − 1) = π(n)·`back`, and π(n)·`mass` is all so far."""
    size = len(rates)
    for i in range(size):
        spare[i] = rates[i]
        for j in range(size):
            back[i, j] = moves[i, j] + back[i, j] * rates[j]
    _invert(back, spare)
    for i in range(size):
        spare[i] = 1.0
        for j in range(size):
            back[i, j] *= busy
            spare[i] += back[i, j] * mass[j]
    for i in range(size):
        mass[i] = min(spare[i], 1e200)


@jit
def levels(moves: Array, rates: Array, servers: Array, found: Array, masses: Array) -> None:
    """For process p on each of the rising `servers`, with a service rate of one.

    Queue q gets R in `found[0, q]`, and `_climb` to its top level in `found[1, q]` and `masses[q]`.
    The levels below that are the same for all counts.
    """
    size = rates.shape[1]
    spare = np.zeros(size)
    for p in range(len(rates)):
        back, mass, level = np.zeros((size, size)), np.ones(size), 1
        for k in range(len(servers)):
            while level < servers[k]:
                _climb(moves[p], rates[p], 1.0 * level, back, mass, spare)
                level += 1
            q, ratio = p * len(servers) + k, _rate_matrix(moves[p], rates[p], servers[k])
            for i in range(size):
                masses[q, i] = mass[i]
                for j in range(size):
                    found[0, q, i, j], found[1, q, i, j] = ratio[i, j], back[i, j]
            _climb(moves[p], rates[p], servers[k], found[1, q], masses[q], spare)


@jit
def decay(steps: Array, starts: Array, ends: Array, tails: Array) -> None:
    """`tails[q, k]` = `starts[q]`·`steps[q]`^(2^k)·`ends[q]`, until that is negligible."""
    size = starts.shape[1]
    spare = np.zeros((size, size))
    for q in range(len(steps)):
        power, other = steps[q], spare
        for k in range(tails.shape[1]):
            for i in range(size):
                for j in range(size):
                    tails[q, k] += starts[q, i] * power[i, j] * ends[q, j]
            if not tails[q, k] > 1e-12:
                break
            _multiply(power, power, other)
            power, other = other, power
