"""The one place that chooses among the engines."""

from solvers.engines.engine import Engine, Query
from solvers.engines.matrix_analytic import MatrixAnalytic
from solvers.errors import Unsupported
from solvers.queues.system import Model

ENGINES: list[type[Engine]] = [MatrixAnalytic]
"""In order of preference."""


def choose(model: Model, query: Query) -> Engine:
    for kind in ENGINES:
        if engine := kind.offer(model, query):
            return engine
    raise Unsupported("No engine covers this model.", "/model")
