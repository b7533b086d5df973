"""The named families of laws, from a mean and an SCV or from two percentiles."""

from collections.abc import Callable
from dataclasses import dataclass
from math import exp, expm1, lgamma, log, log1p, sqrt

from scipy.special import gammainccinv, ndtri

from solvers.linalg.roots import bracketed_root
from solvers.processes.durations import Parametric

LEAST_SCV, MOST_SCV = 1e-8, 1e6


def _weibull_shape(scv: float) -> float:
    def excess(inverse: float) -> float:
        return lgamma(1.0 + 2.0 * inverse) - 2.0 * lgamma(1.0 + inverse) - log1p(scv)

    return 1.0 if scv == 1 else 1.0 / bracketed_root(excess, 1e-6, 50.0)


@dataclass(frozen=True)
class ShapeFamily:
    """`shape` follows from the SCV. At scale one, the others give a mean and a log quantile."""

    name: str
    shape: Callable[[float], float]
    mean: Callable[[float], float]
    log_exceeded: Callable[[float, float], float]

    def from_moments(self, mean: float, scv: float) -> Parametric:
        shape = self.shape(scv)
        return Parametric(self.name, (shape,), mean / self.mean(shape), (mean, scv * mean**2))

    def from_percentiles(
        self, tails: tuple[float, float], times: tuple[float, float]
    ) -> Parametric | None:
        """The law that passes each time with that chance; None if its SCV would be out of range."""

        def excess(log_scv: float) -> float:
            low, high = (self.log_exceeded(self.shape(exp(log_scv)), tail) for tail in tails)
            return (high - low if low > -690 else 1e3) - log(times[1] / times[0])

        if not excess(log(LEAST_SCV)) < 0 < excess(log(MOST_SCV)):
            return None
        scv = exp(bracketed_root(excess, log(LEAST_SCV), log(MOST_SCV)))
        shape = self.shape(scv)
        scale = times[1] / exp(self.log_exceeded(shape, tails[1]))
        return self.from_moments(scale * self.mean(shape), scv)


FAMILIES = {
    "lognormal": ShapeFamily(
        "lognorm",
        lambda scv: sqrt(log1p(scv)),
        lambda sigma: 1.0 + expm1(0.5 * sigma**2),
        lambda sigma, tail: -sigma * float(ndtri(tail)),
    ),
    "gamma": ShapeFamily(
        "gamma",
        lambda scv: 1.0 / scv,
        lambda shape: shape,
        lambda shape, tail: log(max(gammainccinv(shape, tail), 1e-305)),
    ),
    "weibull": ShapeFamily(
        "weibull_min",
        _weibull_shape,
        lambda shape: exp(lgamma(1.0 + 1.0 / shape)),
        lambda shape, tail: log(-log(tail)) / shape,
    ),
}


def uniform(low: float, high: float) -> Parametric:
    return Parametric("uniform", (), high - low, (0.5 * (low + high), (high - low) ** 2 / 12), low)
