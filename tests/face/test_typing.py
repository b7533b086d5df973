"""A user's program under `mypy --strict`: what is right passes, and each mistake is caught."""

import re
import subprocess
import sys

from tests.stacks import ROOT

PROGRAM = """
import numpy as np
import sojourn as sj

queue = sj.Queue(arrivals=sj.Poisson(rate=6), service=sj.Moments(mean=1, scv=2), servers=8)
late: float = sj.solve(queue).wait.mean + 1.0
p99: float = sj.Client("").solve(queue, percentiles=np.array([99])).wait.percentiles["99"]
one = np.eye(2)
chain = sj.MG1(time="continuous", down=one, local=np.matrix(one), up=[one, one])
sj.Hyperexponential(probabilities=np.ones(2) / 2, rates=(1, 2))
sj.matrices(chain).G @ one
sj.solve(chain).level.mean + 1.0
sj.sweep(queue, {"/servers": range(7, 12)}, ["/wait/mean"]).to_frame()
sized = sj.size(queue, "/servers", (1, 9), sj.Target(measure="/wait/mean", at_most=1))
sized.result.wait.mean + 1.0
sized.result.wiat  # wrong
sj.solve(queue).wait.maen  # wrong
sj.solve(chain).wait  # wrong
sj.solve(queue, percentile=[99])  # wrong
sj.Poisson(rat=6)  # wrong
sj.Queue(arrivals=sj.Exponential(rate=1), service=sj.Exponential(rate=2))  # wrong
"""


def test_mypy_catches_the_mistakes_and_nothing_else(tmp_path):
    (program := tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "--strict", program]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    caught = {int(line) for line in re.findall(r"program\.py:(\d+): error", printed)}
    wrong = {k for k, line in enumerate(PROGRAM.splitlines(), 1) if line.endswith("# wrong")}
    assert caught == wrong, printed
