"""The logs in `forms` give the figures that `expected.json` states for them."""

import json

import pytest

from solvers.errors import InvalidRequest
from tests.logs.reading import FORMS, log_of

EXPECTED = json.loads((FORMS / "expected.json").read_text())


@pytest.mark.parametrize("entry", EXPECTED, ids=lambda entry: entry["file"])
def test_a_form_gives_its_figures(entry):
    try:
        log, _ = log_of((FORMS / entry["file"]).read_bytes(), **entry["options"])
    except InvalidRequest as refusal:
        assert entry.get("may_refuse") and "Set `" in refusal.detail
        return
    assert len(log.instants) == entry["count"]
    assert log.rate == pytest.approx(entry["rate"], rel=1e-9)
    assert log.durations.mean() == pytest.approx(entry["duration_mean"], rel=1e-9)
