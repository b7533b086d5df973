"""The calls give the same here and on a server, and their examples run."""

import doctest
import importlib
import io
import json
import pkgutil
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import sojourn as sj
import solvers
from tests.stacks import ROOT, Stack

QUEUE = sj.Queue(arrivals=sj.Poisson(rate=1), service=sj.Exponential(rate=2))


@pytest.fixture(params=["here", "server"])
def calls(request):
    return sj if request.param == "here" else sj.Client(request.getfixturevalue("stack").url)


def test_each_analysis_meets_its_closed_form(calls):
    shares = []
    assert calls.solve(QUEUE, times=np.array([1])).response.cdf == pytest.approx([1 - np.exp(-1)])
    assert calls.transient(QUEUE, 300).runs[0].points[0].in_system.mean == pytest.approx(1)
    rates = np.linspace(0.5, 1.5, 3)
    swept = calls.sweep(QUEUE, {"/arrivals/rate": rates}, "/response/mean", progress=shares.append)
    assert swept.to_frame()["/response/mean"].to_numpy() == pytest.approx(1 / (2 - rates))
    assert shares == sorted(shares) != []
    sized = calls.size(QUEUE, "/servers", range(1, 3), sj.Target(measure="/wait/mean", at_most=0.1))
    assert (sized.value, type(sized.result)) == (2, sj.QueueResult)
    assert calls.validate(QUEUE) == sj.validate(QUEUE.model_dump())


@pytest.mark.parametrize("order", [2, 400])
def test_matrices_come_out_as_arrays(calls, order):
    one = sparse.eye_array(order)
    turn = sparse.eye_array(order, k=1) + sparse.eye_array(order, k=1 - order)
    down = sparse.coo_array(([2.0] * order, (range(order), [0] * order)), shape=one.shape)
    chain = sj.QBD(time="continuous", down=down, local=turn - 4 * one, up=one)
    found = calls.matrices(chain, which="G")
    assert isinstance(found.G, np.ndarray) or sparse.issparse(found.G)
    assert abs(down + (turn - 4 * one) @ found.G + found.G @ found.G).max() < 1e-12
    released = solvers.solve({"model": chain, "analysis": {"kind": "matrices", "which": ["G"]}})
    assert json.loads(found.model_dump_json())["G"] == released.model_dump()["G"]


@pytest.mark.parametrize(
    "ask",
    [
        lambda c: c.solve(sj.Queue(arrivals=sj.Poisson(rate=5), service=sj.Exponential(rate=2))),
        lambda c: c.size(QUEUE, "/servers", (1, 2), {"measure": "/wait/mean", "at_most": 0}),
        lambda c: c.sweep(QUEUE, {"/severs": [1]}, ["/wait/mean"]),
        lambda c: c.solve(QUEUE, percentile=[99]),
        lambda c: c.fit(b"nothing here"),
    ],
)
def test_a_server_raises_the_same_exceptions(stack, ask):
    raised = []
    for calls in (sj, sj.Client(stack.url)):
        with pytest.raises(sj.SojournError) as caught:
            ask(calls)
        error = caught.value
        raised.append((type(error), error.code, str(error), error.errors, error.facts))
    assert raised[0] == raised[1]


def test_a_log_may_be_a_path_a_file_or_a_frame(calls, tmp_path):
    random = np.random.default_rng(1)
    times = pd.Timestamp("2025-03-14") + pd.to_timedelta(random.integers(1, 9, 300).cumsum(), "s")
    durations = random.integers(1, 5, 300)
    frame = pd.DataFrame({"timestamp": times, "duration": durations})
    frame.to_csv(path := tmp_path / "log.csv", index=False)
    indexed = pd.DataFrame({"duration": pd.to_timedelta(durations, "s")}, index=times)
    for log in (path, io.StringIO(path.read_text()), frame, indexed):
        found = calls.fit(log, servers=[2])
        assert found.observed.duration_mean == pytest.approx(durations.mean())
        assert found.observed.span == (times[-1] - times[0]).total_seconds()
    assert found.to_frame()["servers"].tolist() == [2]
    assert found.plot().data[0].x == (2,)
    assert sj.solve(sj.Queue(arrivals=found.arrivals, service=found.service)).utilization < 1


def test_a_key_is_sent(tmp_path):
    key = "k" * 32
    with Stack(tmp_path, api_keys=key, workers=0) as locked:
        assert sj.Client(locked.url, key).validate(QUEUE).load == 0.5
        with pytest.raises(sj.ServiceError) as caught:
            sj.Client(locked.url).solve(QUEUE)
    assert caught.value.code == "unauthorized"


def test_the_client_pauses_as_long_as_it_is_asked():
    arrivals = []

    class Full(BaseHTTPRequestHandler):
        def do_POST(self):
            arrivals.append(time.monotonic())
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(429)
            self.send_header("Retry-After", "1")
            self.end_headers()
            self.wfile.write(b'{"code": "overloaded", "detail": "Full.", "limit": "jobs"}')

    with HTTPServer(("127.0.0.1", 0), Full) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        client = sj.Client(f"127.0.0.1:{server.server_port}", retry_seconds=1.5)
        with pytest.raises(sj.ServiceError) as caught:
            client.solve(QUEUE)
        server.shutdown()
    assert (caught.value.code, caught.value.facts) == ("overloaded", {"limit": "jobs"})
    assert len(arrivals) == 2
    assert arrivals[1] - arrivals[0] >= 1


def test_the_docstrings_examples_run(stack, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ["sojourn", *(found.name for found in pkgutil.walk_packages(sj.__path__, "sojourn."))]
    runner = doctest.DocTestRunner()
    for name in names:
        for test in doctest.DocTestFinder().find(importlib.import_module(name)):
            for example in test.examples:
                example.source = example.source.replace("http://localhost:8000", stack.url)
            runner.run(test)
    assert runner.failures == 0 < runner.tries
    for call in (getattr(sj, name) for name in sj.__all__ if name.islower()):
        assert ">>>" in call.__doc__


def test_the_import_is_light():
    code = "import sys, sojourn; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert "sojourn" in loaded
    assert not {"pandas", "plotly", "fastapi", "redis", "numba", "scipy.stats"} & set(loaded)
