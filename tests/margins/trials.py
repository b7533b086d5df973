"""One model solved by `auto`, and each of its margins judged."""

import time
from dataclasses import dataclass, field
from functools import reduce

import solvers
from solvers.engines.engine import Query
from solvers.engines.standins.engine import StandIn
from solvers.models.queues import model_of
from solvers.results.listing import Listing
from tests.margins import draw
from tests.margins.reference import reference

BESIDE_EXACT = "stand_in, against an exact answer"
CONTROL = "exact engines, as a control"


@dataclass(frozen=True)
class Verdict:
    """`noise` is the reference's half-width on the side of the answer."""

    engine: str
    pointer: str
    value: float
    margin: float
    truth: float
    noise: float

    @property
    def strain(self):
        """The error over what is allowed. Independent half-widths add in squares."""
        allowed = (self.margin**2 + self.noise**2) ** 0.5 + 1e-8 * self.truth
        return abs(self.value - self.truth) / (allowed + 1e-300)

    @property
    def holds(self):
        return self.strain <= 1

    @property
    def sharp(self):
        """Whether the reference is accurate enough to put the margin itself to the test."""
        return self.noise <= self.margin / 2


@dataclass
class Trial:
    seed: int
    engine: str
    seconds: float
    warnings: list
    verdicts: list = field(default_factory=list)

    @property
    def out_of_reach(self):
        return any("out of reach" in warning for warning in self.warnings)


def pick(result, pointer):
    steps = pointer.split("/")[1:]
    return reduce(lambda part, s: part[int(s) if isinstance(part, list) else s], steps, result)


def verdicts(engine, result, truths):
    """A measure that both sides find to be zero is left out. One without a margin has none."""
    margins = result["diagnostics"].get("margins") or {}
    for pointer, (truth, low, high) in truths.items():
        if (value := pick(result, pointer)) or truth:
            noise = high - truth if value > truth else truth - low
            yield Verdict(engine, pointer, value, margins.get(pointer, 0.0), truth, noise)


def stand_in(request):
    """The stand-in's result, whatever `auto` would take; None if there is none."""
    model, analysis = model_of(solvers.Request.model_validate(request).model), request["analysis"]
    listing = Listing(analysis["percentiles"], analysis["times"])
    engine = StandIn.offer(model, Query(listing=listing, tolerance=analysis["tolerance"]))
    try:
        return engine and engine.approximation()[0].view(listing).model_dump()
    except solvers.NotConverged:
        return None


def beside_exact(request, exact):
    if not (result := stand_in(request)):
        return []
    judged = ("/wait", "/response", "/service_level", "/loss", "/abandon")
    judged += ("/served_wait",) * ("patience" in request["model"])
    pointers = [p for p in result["diagnostics"]["margins"] if p.startswith(judged)]
    truths = {p: [pick(exact, p)] * 3 for p in pointers if "/cdf/" not in p}
    return list(verdicts(BESIDE_EXACT, result, truths))


def trial(seed, jobs, folder=None):
    """An exact answer is the stand-in's reference, and a control on a shorter simulation."""
    request, started = draw.request(seed), time.process_time()
    try:
        result = solvers.solve(request).model_dump()
    except solvers.SojournError as error:
        return Trial(seed, "refused", time.process_time() - started, [error.detail])
    diagnostics, seconds = result["diagnostics"], time.process_time() - started
    engine = CONTROL if diagnostics["exact"] else diagnostics["method"]
    truths = reference(request, jobs // 5 if diagnostics["exact"] else jobs, seed, folder)
    found = list(verdicts(engine, result, truths))
    found += beside_exact(request, result) if diagnostics["exact"] else []
    return Trial(seed, engine, seconds, diagnostics["warnings"], found)
