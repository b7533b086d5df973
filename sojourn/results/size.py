"""The value that meets the targets."""

from itertools import zip_longest
from typing import Any, Generic, Self, TypeVar

from sojourn.results.charts import Panel
from sojourn.results.layout import Block, Table, cell
from sojourn.results.shown import Result, shown
from solvers.specs import results

R = TypeVar("R")


def _outcome(trial: results.Trial) -> list[str]:
    if trial.error:
        return [trial.error.code]
    return [cell(*pair) for pair in zip_longest(trial.measures or [], trial.margins or [])]


class SizeResult(Result, results.SizeResult, Generic[R]):
    """The `value` that meets the targets, the `result` there, and every value `tried`."""

    result: R  # type: ignore[assignment]

    @classmethod
    def _of(cls, fields: dict[str, Any]) -> Self:
        return cls.model_construct(**fields | {"result": shown(fields["result"])})

    def _blocks(self) -> list[Block]:
        # The last steps of a bisection differ only in digits that are not shown.
        rows = [
            [trial.value, "met" if trial.met else "missed", *_outcome(trial)]
            for trial in self.tried
            if isinstance(trial.value, int)
            or not 0 < abs(trial.value - self.value) < 1e-3 * abs(self.value)
        ]
        there = self.result._blocks() if isinstance(self.result, Result) else []
        return [f"Answer: {self.value:.9g}", *there, Table(rows, ["tried", "targets", "measures"])]

    @property
    def _measures(self) -> dict[str, list[float | None]]:
        count = max(len(trial.measures or []) for trial in self.tried)
        return {
            f"target {k}": [trial.measures[k] if trial.measures else None for trial in self.tried]
            for k in range(count)
        }

    def _table(self) -> Table:
        rows = [
            [trial.value, trial.met, *measures, trial.error.code if trial.error else ""]
            for trial, *measures in zip(self.tried, *self._measures.values(), strict=True)
        ]
        return Table(rows, ["value", "met", *self._measures, "error"])

    def _panels(self) -> list[Panel]:
        values = [trial.value for trial in self.tried]
        return [Panel("value", name, {name: (values, y)}) for name, y in self._measures.items()]

    def plot(self) -> Any:
        """Each target's measure at the values tried, with the answer marked, as a plotly figure."""
        return super().plot().add_vline(self.value, line_dash="dash")
