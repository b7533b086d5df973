"""The answers for a queue with classes, and for a fluid."""

from collections.abc import Mapping
from dataclasses import dataclass

from solvers.processes.delays import DelayLaw
from solvers.results import views
from solvers.results.answers import Answer
from solvers.results.listing import Listing
from solvers.results.measures import Measures
from solvers.specs import results
from solvers.specs.json_pointer import escaped


def place_of(name: str) -> str:
    """The JSON Pointer of a class's measures."""
    return f"/classes/{escaped(name)}"


@dataclass(frozen=True, eq=False)
class ClassesAnswer(Answer):
    classes: Mapping[str, Measures]

    def view(self, listing: Listing) -> results.ClassesResult:
        places = {place_of(name): name for name in self.classes}
        shown = {
            name: results.ClassMeasures.model_construct(
                **views.queue_fields(self.classes[name], listing.within(place))
            )
            for place, name in places.items()
        }
        diagnostics = self._diagnostics({at: self.classes[name] for at, name in places.items()})
        return results.ClassesResult.model_construct(
            kind="classes", classes=shown, diagnostics=diagnostics
        )


@dataclass(frozen=True, eq=False)
class FluidAnswer(Answer):
    level: DelayLaw
    empty_probability: float

    def view(self, listing: Listing) -> results.FluidResult:
        return results.FluidResult.model_construct(
            kind="fluid",
            level=views.delay(self.level, listing.within("/level")),
            empty_probability=self.empty_probability,
            diagnostics=self._diagnostics({}),
        )
