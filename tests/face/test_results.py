"""Any result prints, becomes a frame and plots."""

import json
from typing import Literal

import pytest

import sojourn as sj
import solvers
from sojourn.results.shown import shown
from sojourn_service.examples import examples
from solvers.specs.results import Diagnostics, Part, QueueMeasures

QUEUE = sj.Queue(arrivals=sj.Poisson(rate=1), service=sj.Exponential(rate=2))


@pytest.mark.parametrize("example", examples(), ids=lambda example: example["name"])
def test_every_example_has_each_view_and_keeps_its_json(example):
    plain = solvers.solve(example["request"])
    result = shown(plain)
    lines = str(result).splitlines()
    assert 3 < len(lines) < 100
    assert any(line.startswith(f"Method {result.diagnostics.method}") for line in lines)
    assert result._repr_html_().startswith("<div")
    assert len(result.to_frame()) > 0
    assert len(result.plot().data) > 0
    assert json.dumps(result.model_dump()) == json.dumps(plain.model_dump())


def test_a_new_kind_shows_its_margins_and_keeps_users_text_as_text():
    class Named(Part):
        kind: Literal["named"]
        diagnostics: Diagnostics
        classes: dict[str, QueueMeasures]

    queue, name = sj.solve(QUEUE), "<b>a/b\x1b"
    pointer = "/classes/<b>a~1b\x1b/wait/mean"
    found = queue.diagnostics.model_copy(update={"margins": {pointer: 0.012}, "warnings": [name]})
    result = shown(Named(kind="named", diagnostics=found, classes={name: queue}))
    assert "0.5 ± 0.012" in str(result)
    assert "[<b>a/b\\x1b]" in str(result)
    assert "\x1b" not in str(result)
    assert "<b>" not in result._repr_html_()
    assert all(line.name.startswith("/classes/&lt;b&gt;") for line in result.plot().data)
    assert result.to_frame().loc[pointer].tolist() == pytest.approx([0.5, 0.012])


def test_a_failed_point_is_a_gap_with_its_reason():
    swept = sj.sweep(QUEUE, {"/servers": [1, 2], "/arrivals/rate": [1, 1.5, 3]}, "/wait/mean")
    frame = swept.to_frame()
    assert frame[frame["/wait/mean"].isna()]["error"].tolist() == ["unstable"]
    assert [line.name for line in swept.plot().data] == ["/servers = 1", "/servers = 2"]
