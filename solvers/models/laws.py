"""Laws of every kind from their specs."""

from collections.abc import Sequence

import numpy as np

from solvers.context import check_size
from solvers.linalg.graphs import reachable
from solvers.models.arrays import order_of, probabilities, refuse, transition_rows
from solvers.processes import families, phase_type
from solvers.processes.durations import Atoms, Duration, constant
from solvers.processes.phase_type import Law, PhaseType
from solvers.specs import laws as general
from solvers.specs import processes as specs
from solvers.specs.base import LARGEST


def same_length(first: Sequence[float], size: int, pointer: str) -> None:
    if len(first) != size:
        raise refuse(pointer, f"Expected {size} entries, one for each phase, found {len(first)}.")


def _from_moments(spec: specs.Moments, pointer: str) -> PhaseType:
    remedy = "Use a larger `scv`, or leave `skewness` out."
    check_size(phase_type.erlang_order(spec.scv), "phases", f"The law at {pointer}", remedy)
    if spec.skewness is None:
        return phase_type.from_two_moments(spec.mean, spec.scv)
    if spec.skewness <= (least := phase_type.least_skewness(spec.scv)):
        raise refuse(
            f"{pointer}/skewness", f"With this `scv`, the skewness must be above {least:.6g}."
        )
    check_size(
        2 * phase_type.common_order(spec.scv, spec.skewness),
        "phases",
        f"The law at {pointer}",
        remedy,
    )
    return phase_type.from_three_moments(spec.mean, spec.scv, spec.skewness)


def _from_matrix(spec: specs.PhaseTypeLaw | specs.DiscretePhaseTypeLaw, pointer: str) -> PhaseType:
    size, discrete = order_of(spec.matrix, f"{pointer}/matrix"), spec.kind != "phase_type"
    same_length(spec.initial, size, f"{pointer}/initial")
    (moves,), exits = transition_rows(
        [(spec.matrix, f"{pointer}/matrix", (size, size))], discrete, leaks=True
    )
    found = PhaseType(probabilities(spec.initial, f"{pointer}/initial"), moves, exits, discrete)
    trapped = reachable(moves, found.initial > 0) & ~reachable(moves.T, exits > 0)
    if trapped.any():
        raise refuse(
            f"{pointer}/matrix",
            f"The time never ends: from phase {trapped.argmax()} no exit can be reached. Some row "
            f"on the way must sum to less than {int(discrete)}.",
        )
    return found


def _as_phase_type(spec: general.GeneralLaw, pointer: str) -> PhaseType:
    if found := duration(spec, pointer).phase_type():
        return found
    raise refuse(
        f"{pointer}/kind",
        f"This model takes phase-type laws only, and `{spec.kind}` is not one. Use `moments`, or "
        "the model `queue` or `multiclass_queue`.",
    )


def distribution(spec: specs.AnyLaw, pointer: str) -> PhaseType:
    """A law that must be phase-type."""
    if isinstance(spec, general.GeneralLaw):
        return _as_phase_type(spec, pointer)
    match spec:
        case specs.Exponential():
            return phase_type.exponential(spec.rate or 1.0 / (spec.mean or 1.0))
        case specs.Erlang():
            check_size(spec.phases, "phases", f"The law at {pointer}", "Use fewer `phases`.")
            return phase_type.erlang(spec.phases, spec.mean)
        case specs.Hyperexponential():
            same_length(spec.rates, len(spec.probabilities), f"{pointer}/rates")
            weights = probabilities(spec.probabilities, f"{pointer}/probabilities")
            return phase_type.hyperexponential(weights, np.array(spec.rates))
        case specs.Moments():
            return _from_moments(spec, pointer)
        case specs.Geometric():
            return PhaseType(
                np.ones(1), np.array([[1.0 - 1.0 / spec.mean]]), np.array([1.0 / spec.mean]), True
            )
    return _from_matrix(spec, pointer)


def continuous_law(spec: specs.Distribution, pointer: str) -> PhaseType:
    found = distribution(spec, pointer)
    if found.discrete:
        raise refuse(
            pointer,
            "This model runs in continuous time, but this law counts slots. Only `queue` can be "
            "slotted.",
        )
    return found


def _empirical(spec: general.Empirical, pointer: str) -> Atoms:
    weights = np.ones(len(spec.values)) if spec.weights is None else np.array(spec.weights)
    if len(weights) != len(spec.values):
        raise refuse(
            f"{pointer}/weights",
            f"Expected {len(spec.values)} weights, one for each value, found {len(weights)}.",
        )
    if not weights.any():
        raise refuse(f"{pointer}/weights", "Every weight is 0. Give some value a positive one.")
    values, places = np.unique(np.array(spec.values)[weights > 0], return_inverse=True)
    found = Atoms(values, np.bincount(places, weights[weights > 0] / weights.sum()))
    if found.mean < 1 / LARGEST:
        raise refuse(f"{pointer}/values", "Every time is 0. Give some that are positive.")
    return found


def _shaped(spec: general.Lognormal | general.Gamma | general.Weibull, pointer: str) -> Duration:
    family = families.FAMILIES[spec.kind]
    if spec.mean and spec.scv:
        return family.from_moments(spec.mean, spec.scv)
    (first, low), (second, high) = (spec.percentiles or {}).items()
    found = family.from_percentiles((1 - float(first) / 100, 1 - float(second) / 100), (low, high))
    if found is None:
        raise refuse(
            f"{pointer}/percentiles",
            f"No {spec.kind} law with an SCV from {families.LEAST_SCV:g} to {families.MOST_SCV:g} "
            "has these percentiles. Check their units, or use `deterministic` or `empirical`.",
        )
    return found


def duration(spec: general.GeneralLaw, pointer: str) -> Duration:
    match spec:
        case general.Deterministic():
            return constant(spec.mean)
        case general.Uniform():
            steady = spec.high - spec.low < 1e-9 * spec.high
            return constant(spec.high) if steady else families.uniform(spec.low, spec.high)
        case general.Empirical():
            return _empirical(spec, pointer)
    return _shaped(spec, pointer)


def law(spec: specs.AnyLaw, pointer: str) -> Law:
    if isinstance(spec, general.GeneralLaw):
        return duration(spec, pointer)
    return distribution(spec, pointer).pruned()


def timed_law(spec: specs.AnyLaw, pointer: str) -> Law:
    """A law in continuous time."""
    if isinstance(spec, general.GeneralLaw):
        return duration(spec, pointer)
    return continuous_law(spec, pointer).pruned()
