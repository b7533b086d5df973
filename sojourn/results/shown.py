"""What every result can do: print, become a frame, and plot."""

from functools import cache
from typing import TYPE_CHECKING, Any, Self

from pydantic import BaseModel, ConfigDict

from sojourn.results.charts import Panel, draw, panels_of
from sojourn.results.fields import Margins, describe, figures
from sojourn.results.layout import Block, Table, as_html, as_text, printable
from solvers.specs.results import Diagnostics

if TYPE_CHECKING:
    import pandas


class Result(BaseModel):
    """Any result. It prints as a summary, and `model_dump()` gives the JSON of the REST API.

    A kind's class puts this before its spec, and overrides those of `_blocks`, `_table` and
    `_panels` for which the general view does not serve.
    """

    model_config = ConfigDict(frozen=True, defer_build=True)

    if TYPE_CHECKING:
        kind: Any
        diagnostics: Diagnostics

    @classmethod
    def _of(cls, fields: dict[str, Any]) -> Self:
        return cls.model_construct(**fields)

    @property
    def _margins(self) -> Margins:
        return self.diagnostics.margins or {}

    def _blocks(self) -> list[Block]:
        return describe(self, self._margins)

    def _table(self) -> Table:
        rows = [[at, value, self._margins.get(at)] for at, value in figures(self).items()]
        width = 3 if self._margins else 2
        return Table([row[:width] for row in rows], ["measure", "value", "margin"][:width])

    def _panels(self) -> list[Panel]:
        return panels_of(self)

    def _summary(self) -> list[Block]:
        found = self.diagnostics
        method = found.method + " (approximate)" * (not found.exact)
        how = f"Method {method}, residual {found.residual:.2g}, {found.seconds:.3g} s."
        warnings = (f"Warning: {printable(warning)}" for warning in found.warnings)
        return [*self._blocks(), "\n".join([how, *warnings])]

    def __str__(self) -> str:
        return as_text(self._summary())

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return as_html(self._summary())

    def to_frame(self) -> "pandas.DataFrame":
        """The result as a table. It needs pandas: `pip install 'sojourn[pandas]'`.

        Returns
        -------
        pandas.DataFrame
            A row for each point of a sweep or a transient, each interval of a day, each value that
            sizing tried, each check of a fit, or each nonzero entry of the matrices. Otherwise a
            row for each measure, indexed by its JSON Pointer, with its `value` and any `margin`.

        Examples
        --------
        >>> import sojourn as sj
        >>> queue = sj.Queue(arrivals=sj.Poisson(rate=1), service=sj.Exponential(rate=2))
        >>> print(round(sj.solve(queue).to_frame().loc["/wait/mean", "value"], 6))
        0.5
        """
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_frame() needs pandas: pip install 'sojourn[pandas]'") from error
        table = self._table()
        frame = pandas.DataFrame(list(table.rows), columns=list(table.header))
        return frame.set_index("measure") if table.header[0] == "measure" else frame

    def plot(self) -> Any:
        """The result as a chart.

        Returns
        -------
        plotly.graph_objects.Figure
            A notebook draws it. Elsewhere, call its `show()` or `write_html(path)`.

        Examples
        --------
        >>> import sojourn as sj
        >>> queue = sj.Queue(arrivals=sj.Poisson(rate=1), service=sj.Exponential(rate=2))
        >>> sj.sweep(queue, {"/servers": [1, 2, 3]}, ["/wait/mean"]).plot().data[0].x
        (1, 2, 3)
        """
        return draw(self._panels())


@cache
def _class_for(spec: type[BaseModel]) -> type[Result]:
    own = (shown for shown in Result.__subclasses__() if spec in shown.__bases__)
    return next(own, None) or type(spec.__name__, (Result, spec), {"__module__": __name__})


def shown(result: BaseModel) -> Any:
    """A result of `solvers`, as the class of its kind, or else with the general view."""
    return _class_for(type(result))._of(dict(vars(result)))
