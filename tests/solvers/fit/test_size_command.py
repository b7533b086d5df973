"""`sojourn size`, from its flags to its table."""

import json

import numpy as np
import pytest

from sojourn.results.decision import timed
from sojourn_service.cli.dispatch import execute

from . import synthetic

INSTANTS, DURATIONS = synthetic.jobs("poisson", "exponential", 2000)


@pytest.fixture
def size(tmp_path, capsys):
    (tmp_path / "log.csv").write_bytes(synthetic.as_csv(INSTANTS, DURATIONS))

    def run(*flags):
        return execute(["size", str(tmp_path / "log.csv"), *flags]), *capsys.readouterr()

    return run


def test_the_answer_comes_first_and_is_that_of_a_plain_replay(size):
    code, out, _ = size("--max-wait", "1500ms", "--percentile", "p95")
    met = (np.mean(synthetic.looped_waits(INSTANTS, DURATIONS, c) <= 1.5) for c in range(1, 20))
    servers = 1 + [share >= 0.95 for share in met].index(True)
    assert code == 0
    assert out.startswith(f"Answer: {servers} servers keep the p95 wait within 1.5 s.")
    assert "Erlang C" in out and "p99 response" in out and "2,000 jobs" in out


def test_a_response_that_the_durations_exceed_is_impossible(size):
    code, out, error = size("--max-response", "0:02", "--json")
    result = json.loads(out)
    assert (code, result["decision"]["max_response"]) == (2, 2)
    assert result["decision"]["servers"] is result["decision"]["model_servers"] is None
    assert "Impossible" in error and "impossible" in " ".join(result["diagnostics"]["warnings"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "Give a target"),
        (["--max-wait", "soon"], "--max-wait is 'soon'"),
        (["--max-wait=-1"], "--max-wait"),
        (["--max-wait", "2s", "--percentile", "100%"], "--percentile"),
        (["--max-wait", "2s", "--duration-column", "none"], "needs durations"),
    ],
)
def test_a_mistake_names_its_flag(size, flags, message):
    code, out, error = size(*flags)
    assert (code, out) == (2, "") and message in error


def test_times_are_shown_in_a_unit_that_suits_them():
    shown = [timed(seconds) for seconds in (0, 0.01234, 59.96, 1500, 1e4, 1e6, None)]
    assert shown == ["0", "12.3 ms", "60 s", "25 min", "2.78 h", "11.6 d", "-"]
    assert timed(0.9, beside=1.1) == "0.9 s"
