"""Kernels are compiled once, ahead of the requests, and never at start-up."""

import os
import subprocess
import sys

import pytest

from tests.stacks import ROOT, Stack, until

AHEAD = """
import ast, importlib, pathlib, sys
import sojourn, sojourn_service.cli.main, sojourn_service.gateway.app, solvers
from sojourn_service.stack.supervisor import warm_up
from solvers.ahead import compile_ahead
from solvers.analyses.dispatch import expected_seconds, plan

service = {"kind": "lognormal", "mean": 1, "scv": 2}
model = {"kind": "queue", "arrivals": {"kind": "poisson", "rate": 3}, "service": service}
model |= {"servers": 2, "replicas": 3, "routing": "least_busy"}
request = solvers.Request(model=model, analysis={"kind": "stationary", "tolerance": 0.5})
warm_up(), plan(request), expected_seconds(request, solvers.Limits())
assert "numba" not in sys.modules

compile_ahead()
sources = {path: path.read_text() for path in pathlib.Path("solvers").rglob("*.py")}
compiled = {".".join(p.with_suffix("").parts) for p, text in sources.items() if "\\n@jit" in text}
imported = {
    getattr(importlib.import_module(node.module), alias.name)
    for text in sources.values() if "kernels" in text and "\\n@jit" not in text
    for node in ast.walk(ast.parse(text))
    if isinstance(node, ast.ImportFrom) and node.module in compiled
    for alias in node.names
}
kernels = [kernel for kernel in imported if hasattr(kernel, "signatures")]
assert len(kernels) > 10
assert not (missed := [kernel for kernel in kernels if not kernel.signatures]), missed
solvers.solve(request)
assert not (twice := [kernel for kernel in kernels if kernel.signatures[1:]]), twice
"""


def test_numba_waits_for_compile_ahead_which_leaves_nothing_to_compile():
    subprocess.run([sys.executable, "-c", AHEAD], cwd=ROOT, check=True)


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Runs a kernel as a new process would, and says whether it had to be compiled."""
    from solvers.compiled import jit, store

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "named"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "own"))

    def run(source="def next_to(x): return x + 1", answer=3):
        (tmp_path / "kernel.py").write_text(source)
        exec(compile(source, tmp_path / "kernel.py", "exec"), names := {"__name__": __name__})
        store._digest.cache_clear()
        kernel = jit(names["next_to"])
        assert kernel(2) == answer
        return not kernel.stats.cache_hits

    return run


def test_a_kernel_is_kept_until_its_folder_changes(compiles, tmp_path):
    assert compiles()
    assert not compiles()
    assert compiles("def next_to(x): return x + 2", 4)
    (tmp_path / "helper.py").write_text("STEP = 1")
    assert compiles()


def test_a_damaged_kernel_is_compiled_again(compiles, tmp_path):
    compiles()
    (kept,) = (tmp_path / "named").iterdir()
    kept.write_bytes(kept.read_bytes()[:-100])
    assert compiles()
    assert not compiles()


def test_a_read_only_folder_is_still_read(compiles, monkeypatch):
    def refuse(*_):
        raise OSError(30, os.strerror(30))

    compiles()
    monkeypatch.setattr("pathlib.Path.write_bytes", refuse)  # No permission would stop root.
    assert not compiles()
    assert compiles("def next_to(x): return x + 2", 4)


def test_a_folder_that_cannot_be_made_yields_to_the_next(compiles, tmp_path):
    (tmp_path / "named").touch()
    assert compiles()
    assert not compiles()
    assert any((tmp_path / "own" / "sojourn").iterdir())


@pytest.mark.slow
def test_a_server_compiles_before_it_is_asked(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    with Stack(tmp_path / "stack", compile_ahead=True) as stack:
        until(lambda: "kernels ready" in stack.log_path.read_text(), 300)
    assert any(tmp_path.glob("sojourn/solvers.simulation.kernels.events.advance-*"))
