"""The wait in BMAP/G/1, from the transform of the work that an arrival finds.

With h(s) the service's transform, that work has the transform s·idle·(sI + D(h(s)))⁻¹ by arrival
phase: Pollaczek and Khinchine's formula in matrix form. A job also waits for those ahead of it in
its batch.
"""

from functools import cached_property
from math import isqrt

import numpy as np
from scipy import fft

from solvers.context import warn_of_error
from solvers.engines.general import series
from solvers.engines.general.embedded_chain import EmbeddedChain
from solvers.engines.general.spectrum import at_points
from solvers.errors import NotConverged
from solvers.linalg.laplace import BromwichLine
from solvers.linalg.matrices import Array
from solvers.linalg.panels import Panels
from solvers.processes.curves import Curve, Tail, plus_service
from solvers.processes.delays import spread
from solvers.processes.durations import Atoms, Duration

_DIGITS = 28.0
_SETTLED = 1e-9
_MOST_TERMS = 2**13
_WORST_ERROR = 1e-5
_STATED_FROM = 1e-7
_DELAYS = (
    "cdf",
    "service_level",
    *(f"{d}/percentiles" for d in ("wait", "served_wait", "response")),
)
_COARSEST = -5
"""Under a service's integral, the wait is taken as linear below this power of four."""
_STEEP = 1e-3


def survival_transform(law: Duration, line: BromwichLine, terms: int) -> Array:
    """∫ e^(−sx)·P(X > x) dx = (1 − h(s))/s at the line's first points."""
    points = line.points(0, terms)
    if isinstance(law, Atoms):
        nodes, weights = law.values, law.weights
    else:
        last, radians = min(law.edges[-1], 3 * line.half_period), abs(points[-1])
        panels = Panels(np.r_[law.edges[law.edges < last], np.arange(0, last, 6 / radians), last])
        nodes, weights = panels.nodes.ravel(), (panels.weights * law.survival(panels.nodes)).ravel()
    # The points are evenly spaced, so two short tables of exponentials make them all.
    width, sums = isqrt(terms) + 1, 0j
    for part in np.array_split(np.arange(len(nodes)), len(nodes) // 8192 + 1):
        small = np.exp(-np.outer(nodes[part], 1j * points[:width].imag))
        sums += np.exp(-np.outer(points[::width], nodes[part])) * weights[part] @ small
    values = np.ravel(sums)[:terms]
    return (1.0 - values) / points if isinstance(law, Atoms) else values


class Workload:
    """With `served`, a job counts as one of those ahead of it, so its wait is its response."""

    def __init__(self, chain: EmbeddedChain, served: bool = False) -> None:
        self._chain, self._service, arrivals = chain, chain.service, chain.arrivals
        self._places = np.pad(arrivals.rates_at_least / arrivals.rate, ((int(served), 0), (0, 0)))
        self._at_least = np.cumsum(chain.blocks[:0:-1], axis=0)[::-1]
        self._windows: dict[int, Tail] = {}
        self.mass = 1.0 - float(chain.idle @ self._places[0])
        # The wait's density jumps by this much for each unit of chance on one service time.
        self._kink = float(chain.idle @ self._at_least[0] @ self._places[0])
        self._kink *= isinstance(self._service, Atoms)
        # The second job of a batch that finds the system empty waits for exactly one service.
        self._second = float((self._places[1:2] @ chain.idle).sum())

    def _moments(self) -> tuple[float, float]:
        nodes, weights = self._service.quadrature(np.zeros(0))
        unit, third = self._service.mean, weights @ (nodes / self._service.mean) ** 3
        moments = np.array([1.0, 1.0, (1.0 + self._service.scv) / 2, third / 6])
        work, ahead, terms = self._chain.work_terms(moments), np.eye(3)[0], np.zeros(3)
        for place in self._places:
            terms += series.product(work @ place, ahead)
            ahead = series.product(ahead, moments)
        return unit * terms[1], unit * spread(terms[1], 2.0 * terms[2])

    @cached_property
    def _excess(self) -> tuple[Array, Array]:
        """Times, and E[max(X − t, 0)] at them. For atoms it is linear between those."""
        edges = self._service.edges
        parts = np.diff(edges) * self._service.survival(edges[:-1])
        return edges, np.append(np.cumsum(parts[::-1])[::-1], 0.0)

    def _kinked(self, times: Array) -> Array:
        """The part of the tail that has the kinks, which would slow the inversion down."""
        if self._kink:
            return np.asarray(self._kink * np.interp(times, *self._excess))
        return self._second * self._service.survival(times) if self._second else 0 * times

    def _transform(self, line: BromwichLine, terms: int) -> Array:
        """Of the tail, less its kinked part."""
        points, lasting = line.points(0, terms), survival_transform(self._service, line, terms)
        ending, idle = 1.0 - points * lasting, self._chain.idle
        matrices = np.eye(len(idle)) - lasting[:, None, None] * at_points(self._at_least, ending)
        # Far out, the phases' own moves dwarf the rest. They cancel in a column of row sums.
        sums = matrices.sum(axis=2)
        matrices += self._chain.blocks.sum(axis=0) / points[:, None, None]
        matrices[:, :, -1] = sums
        found = np.linalg.solve(matrices, at_points(self._places, ending)[..., None])[..., 0]
        found = found @ np.append(idle[:-1], idle.sum())
        kinked = self._kink * (self._service.mean - lasting) / points + self._second * lasting
        return np.asarray((1.0 - found) / points - kinked)

    def _invert(self, top: float) -> Tail:
        """The smooth part from a quarter of `top` up to it, with more terms until it settles."""
        from scipy.interpolate import make_interp_spline

        line, flat = BromwichLine(2 * top, top / 4, _DIGITS), 128
        while True:
            terms = flat + line.taper_terms
            values, count = self._transform(line, terms), 16 * fft.next_fast_len(terms // 2 + 512)
            values[0] *= 2.0  # The weights halve this term, and so does the real transform.
            steps = np.arange(count // 16 - 3, count // 4 + 4)
            fine, coarse = (
                fft.irfft(values * line.weights(terms, kept), count)[steps]
                * (0.5 * count * np.exp(line.digits * steps / count))
                for kept in (flat, flat // 2)
            )
            if (error := abs(fine - coarse).max()) < _SETTLED or flat >= _MOST_TERMS:
                break
            flat *= 4
        if not error < _WORST_ERROR:
            raise NotConverged("The wait's distribution is too sharp to invert.")
        if error > _STATED_FROM:
            cause = "The service law's corners leave the delays' probabilities an error"
            warn_of_error(cause, error, "probability", _DELAYS)
        spline: Tail = make_interp_spline(steps * (4 * top / count), fine, 5)
        return spline

    def tail(self, times: Array, coarsest: int = -40) -> Array:
        unit, values = self._service.mean, np.zeros(len(times))
        lowest = unit * 4.0 ** (coarsest - 1)
        places = np.ceil(np.log2(np.clip(times / unit, 4.0 ** (coarsest - 0.5), 1e60)) / 2)
        for place in map(int, np.unique(places[times > 0])):
            if place not in self._windows:
                self._windows[place] = self._invert(unit * 4.0**place)
            chosen = (places == place) & (times > 0)
            values[chosen] = self._windows[place](np.clip(times[chosen], lowest, 1e60 * unit))
        share, at_zero = np.minimum(times / lowest, 1.0), self.mass - self._kinked(np.zeros(1))
        return np.asarray(share * values + (1.0 - share) * at_zero + self._kinked(times))

    def curve(self) -> Curve:
        return Curve(self.tail, *self._moments(), floor=1e-8)

    def response(self, wait: Curve) -> Curve:
        """A wait is not linear near zero if many services are very short: then invert the sum."""
        service = self._service
        whole = plus_service(wait, service, lambda times: self.tail(times, _COARSEST))
        short = 1.0 - service.survival(np.array([service.mean * 4.0 ** (_COARSEST - 1)]))[0]
        if short < _STEEP or isinstance(service, Atoms):
            return whole
        return Curve(Workload(self._chain, True).tail, whole.mean, whole.std, floor=whole.floor)
