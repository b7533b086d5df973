"""Imports run one way, and the public names stay."""

import ast

import solvers
from tests.stacks import ROOT

LAYERS = [
    ("solvers.errors", "solvers.context"),
    ("solvers.linalg", "solvers.specs"),
    ("solvers.chains", "solvers.processes", "solvers.logs"),
    ("solvers.queues",),
    ("solvers.analyses",),
    ("solvers",),
    ("workers",),
    ("service",),
]
ARRAYS_ONLY = ("solvers.linalg", "solvers.chains", "solvers.processes", "solvers.queues")


def layer(module):
    return next((k for k, names in enumerate(LAYERS) if module.startswith(names)), 0)


def test_imports_run_one_way():
    faults = []
    for path in (
        path for top in ("solvers", "workers", "service") for path in (ROOT / top).rglob("*.py")
    ):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                specs_below = module.startswith(ARRAYS_ONLY) and node.module.startswith(
                    "solvers.specs"
                )
                faults += [(module, node.module)] * (
                    layer(node.module) > layer(module) or specs_below
                )
    assert faults == []


def test_the_released_names_are_still_exported():
    released = """solve fit Request FitOptions Limits Result QueueResult PriorityResult
    TwoQueueResult ChainResult MatricesResult TransientResult SweepResult SizeResult FitResult
    SojournError InvalidRequest Unstable Unsupported MethodNotApplicable NotConverged Infeasible
    TooLarge"""
    assert set(released.split()) <= {name for name in solvers.__all__ if hasattr(solvers, name)}
