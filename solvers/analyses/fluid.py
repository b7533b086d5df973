"""The `matrices` analysis of a fluid."""

from solvers.analyses.options import warn_of_unused
from solvers.analyses.question import Intent, Question
from solvers.chains.fundamental.choice import Choices
from solvers.engines.fluid import FluidLevel
from solvers.errors import Unsupported, not_applicable
from solvers.models.classes import fluid_model
from solvers.queues.system import Extent
from solvers.results import views
from solvers.specs.analyses import MatricesAnalysis
from solvers.specs.queues import Fluid
from solvers.specs.results import MatricesResult


class FluidReturns(Question):
    """Psi has a row for each rising state and a column for each falling one, in their order."""

    def __init__(self, model: Fluid, spec: MatricesAnalysis) -> None:
        self._engine = FluidLevel(fluid_model(model))
        if spec.method not in ("auto", *FluidLevel.methods):
            raise not_applicable(spec.method, "a fluid is solved by `doubling`")
        if set(spec.which or ["Psi"]) != {"Psi"}:
            raise Unsupported("A fluid has only Psi. Leave `which` out.", "/analysis/which")
        drifts = self._engine.model.drifts
        views.check_result_size(int((drifts > 0).sum() * (drifts < 0).sum()), "Use fewer states.")
        warn_of_unused(Choices(dual=spec.dual), self._engine.method())

    def extent(self) -> Extent:
        return self._engine.extent()

    def plan(self) -> Intent:
        return Intent(self._engine.model.load(), self._engine.method(), self._engine.name)

    def answer(self) -> MatricesResult:
        found = self.arrays()
        return found.model_copy(update={"Psi": vars(found)["Psi"].tolist()})

    def arrays(self) -> MatricesResult:
        psi, report = self._engine.psi()
        fields = {"Psi": psi, "diagnostics": views.diagnostics(report)}
        return MatricesResult.model_construct(None, kind="matrices", **fields)
