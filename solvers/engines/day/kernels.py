"""The compiled loops of uniformization.

With P = I + Q / Λ, the state after a time t is Σ_n Poisson(n; Λt) · p Pⁿ (Jensen's method).
"""

import numpy as np

from solvers.compiled import jit
from solvers.linalg.matrices import Array

_FLOOR = 1e-200
"""Added at each step, so that empty states stop short of slow subnormal numbers."""


@jit
def poisson_window(mean: float) -> tuple[int, Array]:
    """The first count that matters, and the Poisson chances from it on. They omit under 1e-15."""
    mode, reach = int(mean), int(8.2 * np.sqrt(mean))
    first = max(mode - reach - 1, 0)
    chances, total = np.zeros(mode + reach + 20 - first), 0.0
    chances[mode - first] = 1.0
    for n in range(mode + 1, first + len(chances)):
        chances[n - first] = chances[n - first - 1] * mean / n
    for n in range(mode, first, -1):
        chances[n - first - 1] = chances[n - first] * n / mean
    for chance in chances:
        total += chance
    for n in range(len(chances)):
        chances[n] /= total
    return first, chances


@jit
def poisson_weights(means: Array, last: int, decay: float) -> Array:
    """Weights (means, last + 1) for terms that fall by `decay` a step after the `last`."""
    weights = np.zeros((len(means), last + 1))
    for row in range(len(means)):
        first, chances = poisson_window(means[row])
        factor = decay ** max(first - last, 0)
        for n in range(first, first + len(chances)):
            weights[row, min(n, last)] += factor * chances[n - first]
            if n >= last:
                factor = factor * decay if factor > _FLOOR else 0.0
    return weights


@jit
def bands_of(
    moves: Array, rates: Array, deaths: Array, room: int, blocks: bool, phases: int
) -> tuple[Array, Array]:
    """The generator's diagonals over the states (level, phase), without its own diagonal.

    A row of `moves` is the jobs that it brings, and the phases from and to. `deaths` is by level,
    and the level `room` is full. Returns the offsets, of which the first is 0, and the rates
    (offsets, states) out of each state. Their number is padded to a multiple of three.
    """
    levels, longest = len(deaths), 0
    for k in range(len(moves)):
        longest = max(longest, moves[k, 0])
    slots = np.zeros((longest + 2) * phases, np.int64)
    slots[0], count = 1, 2
    offsets = np.zeros(len(slots) + 3, np.int64)
    offsets[1] = -phases
    bands = np.zeros((0, 0))
    for filling in (False, True):
        for level in range(levels):
            for k in range(0 if blocks and level >= room else len(moves)):
                offset = min(moves[k, 0], max(room - level, 0)) * phases + moves[k, 2] - moves[k, 1]
                if offset and filling:
                    bands[slots[offset + phases], level * phases + moves[k, 1]] += rates[k]
                elif offset and not slots[offset + phases]:
                    slots[offset + phases], offsets[count] = count, offset
                    count += 1
        if not filling:
            bands = np.zeros((count + -count % 3, levels * phases))
    for state in range(levels * phases):
        bands[1, state] = deaths[state // phases]
    return offsets[: len(bands)], bands


@jit(inline=True)
def _step(old: Array, new: Array, offsets: Array, bands: Array, pad: int) -> None:
    """new = old · P, three diagonals at a time. `bands` is by the state that is entered."""
    size = bands.shape[1]
    out = new[pad : pad + size]
    for d in range(0, len(offsets), 3):
        x, y, z = old[pad - offsets[d] :], old[pad - offsets[d + 1] :], old[pad - offsets[d + 2] :]
        a, b, c = bands[d], bands[d + 1], bands[d + 2]
        if d == 0:
            for i in range(size):
                out[i] = _FLOOR + a[i] * x[i] + b[i] * y[i] + c[i] * z[i]
        else:
            for i in range(size):
                out[i] += a[i] * x[i] + b[i] * y[i] + c[i] * z[i]


@jit
def advance(start: Array, offsets: Array, bands: Array, means: Array) -> tuple[Array, Array]:
    """The states (means, states) after Poisson numbers of steps, whose `means` rise.

    `bands` holds P as `bands_of` lays it out. Also returns the mass that left the states below
    and above, which is dropped.
    """
    size, pad = len(start), 0
    entering, escapes = np.zeros(bands.shape), np.zeros((2, size))
    for d in range(len(offsets)):
        pad = max(pad, abs(offsets[d]))
        for i in range(size):
            if 0 <= i + offsets[d] < size:
                entering[d, i + offsets[d]] = bands[d, i]
            else:
                escapes[int(offsets[d] > 0), i] += bands[d, i]
    widest = len(poisson_window(means[-1])[1])
    chances, firsts = np.zeros((len(means), widest)), np.zeros(len(means), np.int64)
    for k in range(len(means)):
        firsts[k], window = poisson_window(means[k])
        for n in range(len(window)):
            chances[k, n] = window[n]
    old, new = np.zeros(size + 2 * pad), np.zeros(size + 2 * pad)
    for i in range(size):
        old[pad + i] = start[i]
    found, leaks = np.zeros((len(means), size)), np.zeros(2)
    for n in range(firsts[-1] + widest):
        state = old[pad : pad + size]
        for k in range(len(means)):
            if firsts[k] <= n < firsts[k] + widest and chances[k, n - firsts[k]]:
                chance, row = chances[k, n - firsts[k]], found[k]
                for i in range(size):
                    row[i] += chance * state[i]
        for i in range(min(pad, size)):
            leaks[0] += escapes[0, i] * state[i]
            leaks[1] += escapes[1, size - 1 - i] * state[size - 1 - i]
        _step(old, new, offsets, entering, pad)
        old, new = new, old
    return found, leaks


@jit(inline=True)
def _total(values: Array) -> float:
    """Four sums side by side do not wait for each other."""
    a = b = c = d = 0.0
    for j in range(len(values) // 4):
        a, b = a + values[4 * j], b + values[4 * j + 1]
        c, d = c + values[4 * j + 2], d + values[4 * j + 3]
    for j in range(len(values) // 4 * 4, len(values)):
        a += values[j]
    return a + b + c + d


@jit
def drain(rows: Array, chances: Array, weights: Array, floor: float) -> tuple[Array, Array, int]:
    """Follow jobs down the line. A row holds their mass in service, and then at places 0, 1, …

    In one step a job at place j moves up with the chance s + j·g and gives up with g, and one in
    service ends with f, for `chances` (s, g, f). Returns, for each of the steps that `weights`
    (rows, steps) covers, the mass at place 0, in line (1 for any, if g = 0) and in service; the
    rows mixed by `weights`; and the work done. Mass under `floor` is dropped from the line's ends.
    """
    served, gives_up, finishes = chances[0], chances[1], chances[2]
    steps, places = weights.shape[1], rows.shape[1] - 1
    up, stay = np.zeros(places + 1), np.zeros(places + 1)
    for j in range(places + 1):
        up[j] = served + gives_up * j
        stay[j] = max(1.0 - up[j] - gives_up, 0.0)
    course, ends, work = np.zeros((len(rows), 3, steps)), np.zeros(rows.shape), 0
    old, new = np.zeros(places + 1), np.zeros(places + 1)
    for r in range(len(rows)):
        serving, low, high = rows[r, 0], 0, places
        for j in range(places):
            old[j] = rows[r, j + 1]
        for n in range(steps):
            while low < high and abs(old[high - 1]) <= floor:
                high -= 1
            while low < high and abs(old[low]) <= floor:
                low += 1
            first, weight = old[0] if low == 0 < high else 0.0, weights[r, n]
            course[r, 0, n], course[r, 2, n] = first, serving
            ends[r, 0] += weight * serving
            serving += served * first - finishes * serving
            if low == high:
                continue
            if low:
                low -= 1
                old[low] = 0.0
            old[high] = 0.0
            here, behind, out = old[low:high], old[low + 1 :], new[low:]
            staying, moving, mixed = stay[low:], up[low + 1 :], ends[r, low + 1 :]
            for j in range(high - low):
                out[j] = staying[j] * here[j] + moving[j] * behind[j]
            for j in range(high - low if weight else 0):
                mixed[j] += weight * here[j]
            course[r, 1, n], work = _total(here) if gives_up else 1.0, work + high - low
            old, new = new, old
    return course, ends, work


@jit(inline=True)
def _chebyshev(points: Array, out: Array) -> None:
    for i in range(len(points)):
        out[0, i], out[1, i] = 1.0, points[i]
    for k in range(2, len(out)):
        for i in range(len(points)):
            out[k, i] = 2.0 * points[i] * out[k - 1, i] - out[k - 2, i]


@jit
def along_diagonals(
    series: Array, arrivals: Array, exits: Array, delays: Array, points: Array, weights: Array
) -> Array:
    """∫ g(s, s + t) ds for each of the `delays` t, as (delays, components).

    On the rectangle p of `arrivals` and q of `exits`, both edges, g is the Chebyshev series
    `series[p, q]` of (components, degree in s, degree in s + t). The Gauss rule of `points` and
    `weights` is exact for it.
    """
    order, components = len(points), series.shape[2]
    found = np.zeros((len(delays), components))
    x, y, across = np.zeros(order), np.zeros(order), np.zeros(order)
    left, right = np.zeros((order, order)), np.zeros((order, order))
    for k, delay in enumerate(delays):
        for p in range(len(arrivals) - 1):
            for q in range(len(exits) - 1):
                low = max(arrivals[p], exits[q] - delay)
                half = 0.5 * (min(arrivals[p + 1], exits[q + 1] - delay) - low)
                if half <= 0.0:
                    continue
                for i in range(order):
                    s = low + half * (1.0 + points[i])
                    x[i] = 2.0 * (s - arrivals[p]) / (arrivals[p + 1] - arrivals[p]) - 1.0
                    y[i] = 2.0 * (s + delay - exits[q]) / (exits[q + 1] - exits[q]) - 1.0
                _chebyshev(x, left)
                _chebyshev(y, right)
                for a in range(order):
                    for b in range(order):
                        product = 0.0
                        for i in range(order):
                            product += weights[i] * left[a, i] * right[b, i]
                        across[b] = half * product
                    for c in range(components):
                        for b in range(order):
                            found[k, c] += across[b] * series[p, q, c, a, b]
    return found
