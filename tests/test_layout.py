"""Imports run one way and in no circle, names and folders stay clear, and public names stay."""

import ast
import re
from collections import Counter
from functools import cache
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
FULL_FOLDER = 20
UNWANTED = re.compile(
    r"\b(?:effort|fates?|knobs?)\b"  # Private words: say work, outcome or parameter.
    r"|\b(?:todo|fixme|issue #?\d+|formerly|previously|we tried)\b",  # A diary.
    re.IGNORECASE,
)


def layer(module):
    """The place of the most specific name that holds the module."""
    return max(
        (len(name), k)
        for k, names in enumerate(LAYERS)
        for name in names
        if f"{module}.".startswith(f"{name}.")
    )[1]


@cache
def sources():
    """The text of each module of the product."""
    return {
        name.removesuffix(".__init__"): path.read_text(encoding="utf-8")
        for top in PACKAGES
        for path in (ROOT / top).rglob("*.py")
        for name in [".".join(path.relative_to((ROOT / top).parent).with_suffix("").parts)]
    }


@cache
def statements(text):
    """The imports and classes in it, at any depth."""
    kinds = ast.Import | ast.ImportFrom | ast.ClassDef
    return [node for node in ast.walk(ast.parse(text)) if isinstance(node, kinds)]


def imports():
    """Each module of the product, and those of the product that it imports anywhere."""
    graph = {name: set() for name in sources()}
    for name, text in sources().items():
        for node in statements(text):
            if isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[name] |= {module if module in graph else node.module for module in inner}
    return {name: found & graph.keys() for name, found in graph.items()}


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


def private_imports(modules):
    return [
        (module, alias.name)
        for module, text in modules.items()
        for node in statements(text)
        if isinstance(node, ast.ImportFrom) and node.module in modules
        for alias in node.names
        if alias.name.startswith("_")
    ]


def test_no_module_imports_a_private_name():
    assert private_imports(sources()) == []
    assert private_imports({"a": "_x = 1", "b": "from a import _x"}) == [("b", "_x")]


def namesakes(modules):
    """Across packages a name may recur: `sojourn` names its classes after the specs."""
    counts = Counter(
        (module.partition(".")[0], node.name)
        for module, text in modules.items()
        for node in statements(text)
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    return [name for (_, name), count in counts.items() if count > 1]


def test_no_two_classes_of_a_package_share_a_name():
    assert namesakes(sources()) == []
    assert namesakes({"a.b": "class Plan: ...", "a.c": "class Plan: ..."}) == ["Plan"]


def test_no_folder_is_a_flat_drawer():
    paths = (path for top in PACKAGES for path in (ROOT / top).rglob("*.*"))
    counts = Counter((p.parent, p.suffix) for p in paths if p.suffix in (".py", ".js"))
    fullest, count = counts.most_common(1)[0]
    assert count < FULL_FOLDER, fullest


def test_the_source_has_no_private_words_and_no_diary():
    found = {name: words for name, text in sources().items() if (words := UNWANTED.findall(text))}
    assert found == {}
    assert UNWANTED.findall("class Fates:  # See issue 12.") == ["Fates", "issue 12"]


def test_the_released_names_are_still_exported():
    released = """solve fit Request FitOptions Limits Result QueueResult PriorityResult
    TwoQueueResult ChainResult MatricesResult TransientResult SweepResult SizeResult FitResult
    SojournError InvalidRequest Unstable Unsupported MethodNotApplicable NotConverged Infeasible
    TooLarge"""
    assert set(released.split()) <= {name for name in solvers.__all__ if hasattr(solvers, name)}
