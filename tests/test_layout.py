"""Imports run one way and in no circle, and the public names stay."""

import ast
from graphlib import CycleError, TopologicalSorter

import pytest

import solvers
from tests.stacks import ROOT

PACKAGES = ("solvers", "sojourn", "workers/sojourn_workers", "service/sojourn_service")
LAYERS = [
    ("solvers.errors", "solvers.context", "solvers.tolerances", "solvers.compiled"),
    ("solvers.linalg", "solvers.specs"),
    ("solvers.chains", "solvers.processes"),
    ("solvers.results",),
    ("solvers.queues", "solvers.simulation"),
    ("solvers.engines",),
    ("solvers.models",),
    ("solvers.analyses",),
    ("solvers.fitting",),
    ("solvers",),
    ("sojourn",),
    ("sojourn_workers",),
    ("sojourn_service",),
]
ARRAYS_ONLY = tuple(
    f"solvers.{name}" for name in ("linalg", "chains", "processes", "queues", "simulation")
)


def layer(module):
    """The place of the most specific name that holds the module."""
    return max(
        (len(name), k)
        for k, names in enumerate(LAYERS)
        for name in names
        if f"{module}.".startswith(f"{name}.")
    )[1]


def imports():
    """Each module of the product, and those of the product that it imports anywhere."""
    paths = {
        ".".join(path.relative_to((ROOT / top).parent).with_suffix("").parts): path
        for top in PACKAGES
        for path in (ROOT / top).rglob("*.py")
    }
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    graph = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[name] |= {module if module in paths else node.module for module in inner}
    return {name: found & paths.keys() for name, found in graph.items()}


def against_the_layers(graph):
    return [
        (module, other)
        for module, others in graph.items()
        for other in others
        if layer(other) > layer(module)
        or (module.startswith(ARRAYS_ONLY) and other.startswith("solvers.specs"))
    ]


def test_imports_run_one_way():
    assert against_the_layers(imports()) == []
    assert against_the_layers({"solvers.chains.chain": {"solvers.queues.station"}})


def test_imports_make_no_circle():
    graph = imports()
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)
    graph["solvers.errors"].add("solvers.context")
    with pytest.raises(CycleError):
        TopologicalSorter(graph).prepare()


def test_the_released_names_are_still_exported():
    released = """solve fit Request FitOptions Limits Result QueueResult PriorityResult
    TwoQueueResult ChainResult MatricesResult TransientResult SweepResult SizeResult FitResult
    SojournError InvalidRequest Unstable Unsupported MethodNotApplicable NotConverged Infeasible
    TooLarge"""
    assert set(released.split()) <= {name for name in solvers.__all__ if hasattr(solvers, name)}
