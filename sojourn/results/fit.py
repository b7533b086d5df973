"""The parts of a model that a log gives."""

import json

from sojourn.results.charts import Panel
from sojourn.results.decision import decision_blocks
from sojourn.results.fields import describe
from sojourn.results.layout import Block, Table
from sojourn.results.shown import Result
from solvers.specs import fit


class FitResult(Result, fit.FitResult):
    """The `arrivals` and `service` that a log gives, ready for a `Queue`, and their `check`."""

    def _blocks(self) -> list[Block]:
        laws = self.model_dump(include={"arrivals", "service"})
        parts = ",\n".join(f'"{name}": {json.dumps(law)}' for name, law in laws.items() if law)
        header = [
            "predicted" if name.startswith("predicted") else name.replace("_", " ")
            for name in fit.Check.model_fields
        ]
        shown = (*laws, "columns", "observed", "check", "durations", "decision")
        return [
            parts,
            Table(list(self.observed)),
            self.columns.summary if self.columns else "",
            Table([list(vars(check).values()) for check in self.check], header),
            *(decision_blocks(self.decision) if self.decision else []),
            *describe(self, self._margins, without=shown),
        ]

    def _table(self) -> Table:
        """The checks; for a log without durations, which has none, its statistics."""
        if not self.check:
            return Table(list(self.observed), ["measure", "value"])
        return Table([list(vars(row).values()) for row in self.check], list(fit.Check.model_fields))

    def _panels(self) -> list[Panel]:
        if not self.check:
            return super()._panels()
        table = self._table()
        columns = dict(zip(table.header, zip(*table.rows, strict=True), strict=True))
        servers = columns.pop("servers")
        return [Panel("servers", "seconds", {name: (servers, y) for name, y in columns.items()})]
