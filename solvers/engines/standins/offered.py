"""A stand-in with unlimited room: a chain while a server is free, and a fluid while none is.

The fluid is V, the wait of a job that would never leave. It falls at rate one while the arrivals
move, and a job that stays makes it rise until a server ends a job. With S(v) the chance that a job
outlasts v, the densities f = (rising, falling) obey f′ = f·H(S), and falling = rising·Ψ(v). The
rising part is also the density of the age of the job that started last (Sengupta; Asmussen and
Møller for many servers). Times are in units of the mean service.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.linalg import expm

from solvers.engines.general.spectrum import Spectrum
from solvers.engines.standins.mesh import Mesh
from solvers.engines.standins.pool import Pool, inverse
from solvers.engines.standins.solution import LEFT_OUT, StandInSolution
from solvers.engines.standins.streams import StandInStream
from solvers.errors import NotConverged
from solvers.linalg.matrices import Array

_STEPS = 24
"""Without patience, the cells double in width after so many."""
_LONGEST_LINE = 2**18


def first_return(rising: Array, ending: Array, joining: Array, falling: Array) -> Array:
    """Ψ, with ending + rising·Ψ + Ψ·falling + Ψ·joining·Ψ = 0, by Guo, Lin and Xu's doubling.

    The fluid crosses a slab `up` or `down`, or comes `back` or `turn`s. Each step joins two slabs.
    """
    size, whole = len(rising), np.block([[rising, ending], [joining, falling]])
    eye = np.eye(len(whole))
    slab = 2.0 * inverse(eye - 0.5 * whole / abs(rising[0, 0])) - eye
    (up, back), (turn, down) = (np.hsplit(half, [size]) for half in np.vsplit(slab, [size]))
    for _ in range(60):
        between = inverse(eye[:size, :size] - back @ turn)
        onward, turned, below = up @ between, down @ turn @ between, back @ down
        change = onward @ below
        back, turn = back + change, turn + turned @ up
        up, down = onward @ up, down @ down + turned @ below
        if abs(change).max() < 1e-11 * abs(back).max():
            return back
    raise NotConverged("The stand-in's offered wait did not settle.")


def line(stream: StandInStream, mesh: Mesh, ages: Array) -> Array:
    """The jobs in line: those that came during the age of the last to start, and have not left.

    `ages` has a row for each cell and a column for the phase in which that job left the arrivals.
    The result has a row for each count, with its share of the time and its rate of batches.
    """
    beyond = np.cumsum(abs(ages.sum(axis=1))[::-1])[::-1]
    cells = int((beyond > 10 * LEFT_OUT * beyond[0]).sum())
    widths, staying = np.diff(mesh.edges)[:cells], mesh.staying[:cells]
    count = 2 ** int(np.log2(1.5 * stream.rate * widths @ staying + 32) + 1)
    while count <= _LONGEST_LINE:
        ends = np.column_stack([np.ones_like(stream.rates), stream.beginning / stream.rate])
        total, circle, last = np.zeros((count // 2 + 1, 2), complex), None, (-1.0, 0.0)
        for width, share, age in zip(widths, staying, ages, strict=False):
            if circle is None or share != last[0]:
                blocks = [stream.hidden + (1.0 - share) * stream.arriving, share * stream.arriving]
                ends = ends if circle is None else circle.right @ ends
                circle = Spectrum(np.array(blocks), 0.0, count)
                ends = circle.left @ ends
            if share != last[0] or abs(width - last[1]) > 1e-9 * width:
                growth = circle.values * width + 1e-300
                step, within = np.exp(growth)[..., None], np.expm1(growth) / growth
            total += ((age @ circle.right * within)[..., None] * ends).sum(axis=1)
            ends, last = step * ends, (share, width)
        found = fft.irfft(total, axis=0)
        if abs(found[-count // 8 :, 0].sum()) <= 1e-8 * beyond[0]:
            return np.asarray(found)
        count *= 2
    raise NotConverged("The stand-in's line is too long to list.")


@dataclass(frozen=True, eq=False)
class OfferedWait:
    """Fewer than `least` servers are never busy."""

    pool: Pool
    least: int

    @cached_property
    def _blocks(self) -> tuple[Array, Array, Array, Array]:
        """Rising, ending, joining and falling, when all jobs stay."""
        pool, full = self.pool, self.pool.servers
        short = pool.size(full - 1)
        return pool.serving(full), pool.down(full), pool.up(full - 1), pool.hidden[:short, :short]

    def _free(self, returning: Array) -> tuple[Array, Array]:
        """The levels with a free server, by arrival phase, and the density of V as it leaves 0."""
        pool, joining = self.pool, self._blocks[2]
        states = pool.steady(self.least, pool.servers - 1, joining @ returning)
        return np.pad(states[:, : pool.phases], ((self.least, 0), (0, 0))), states[-1] @ joining

    def _patient(self) -> tuple[Mesh, Array, Array]:
        """Nobody leaves, so rising(v) = rising(0)·exp(K·v) with K = rising + Ψ·joining."""
        (rising, _, joining, _), phases = self._blocks, self.pool.phases
        returning = first_return(*self._blocks)
        (free, density), growth = self._free(returning), rising + returning @ joining
        columns = np.hstack([returning[:, :phases], np.eye(len(rising), phases)])
        beyond, width = np.linalg.solve(-growth, columns), 0.02 / self.pool.servers
        step, edges, tails = expm(growth * width), [0.0], [density @ beyond]
        while not abs(tails[-1]).max() <= LEFT_OUT * abs(tails[0]).max():
            if len(edges) > 40 * _STEPS:
                raise NotConverged("The stand-in's offered wait has no end.")
            density = density @ step
            edges.append(edges[-1] + width)
            tails.append(density @ beyond)
            if len(edges) % _STEPS == 0:
                step, width = step @ step, 2.0 * width
        return Mesh(np.array(edges), np.ones(len(edges) - 1)), free, -np.diff(tails, axis=0)

    def _impatient(self, mesh: Mesh) -> tuple[Mesh, Array, Array]:
        """Ψ from the far end back, with the (2, 2) Padé step, which stiff modes cannot upset."""
        (rising, ending, joining, falling), phases = self._blocks, self.pool.phases
        size, leaving = len(rising), self.pool.arriving[: len(falling), : len(falling)]
        none_stay = np.block([[rising, -ending], [0.0 * joining, -falling - leaving]])
        staying = np.block([[0.0 * rising, 0.0 * ending], [joining, leaving]])
        eye, returning = np.eye(len(none_stay)), np.linalg.solve(-rising, ending)
        kept, steps = np.r_[size : size + phases, :phases], []
        for width, share in zip(np.diff(mesh.edges)[::-1], mesh.staying[::-1], strict=True):
            slope, far = (
                width * (none_stay + share * staying),
                np.hstack([eye[:size, :size], returning]),
            )
            # The step is 1 − 12·x / (x² + 6·x + 12). Its second term gives the mass in the cell.
            mass = np.linalg.solve((eye + slope @ (eye / 2.0 + slope / 12.0)).T, far.T).T
            near = far - mass @ slope
            onward = inverse(near[:, :size])
            steps.append((onward, width * onward @ mass[:, kept]))
            returning = onward @ near[:, size:]
        (free, density), cells = self._free(returning), []
        for onward, mass in reversed(steps):
            cells.append(density @ mass)
            density = density @ onward
        return mesh, free, np.array(cells)

    def solution(self, mesh: Mesh | None) -> StandInSolution:
        """A mesh is given if jobs may leave."""
        mesh, free, cells = self._impatient(mesh) if mesh else self._patient()
        stream, (offered, ages) = self.pool.stream, np.hsplit(cells, 2)
        total = free.sum() + offered.sum()
        free, ages, waiting = free / total, ages / total, offered @ stream.rates / total

        def present() -> Array:
            below = np.column_stack([free.sum(axis=1), free @ stream.beginning / stream.rate])
            return np.vstack([below, line(stream, mesh, ages)]) if ages.any() else below

        busy = np.arange(len(free)) @ free.sum(axis=1) + len(free) * ages.sum()
        served = (free @ stream.rates).sum() + waiting @ mesh.staying
        return StandInSolution(mesh.edges, waiting / stream.rate, 0.0, busy, served, present)
