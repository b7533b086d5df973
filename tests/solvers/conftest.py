import pytest

from solvers.analyses import running


@pytest.fixture(autouse=True)
def float_warnings_are_shown(monkeypatch):
    monkeypatch.setattr(running, "SHOW_FLOAT_WARNINGS", True)
