import fcntl
import json
import os
import pty
import struct
import subprocess
import termios
from contextlib import suppress

import pytest

from tests.models import mm1, rate_sweep
from tests.stacks import SOJOURN, sojourn


def test_solve_prints_a_summary_or_the_result(stack):
    body = json.dumps(mm1(0.5)).encode("utf-16")
    assert "9.21034" in sojourn("solve", "-", stdin=body).stdout
    here, there = (
        json.loads(sojourn("solve", "-", "--json", *url, stdin=body).stdout)
        for url in ((), ("--url", stack.url))
    )
    assert here["response"] == there["response"]
    assert here["response"]["mean"] == pytest.approx(2)


def test_a_refused_model_exits_with_2(stack):
    for url in ((), ("--url", stack.url)):
        done = sojourn("solve", "-", *url, stdin=json.dumps(mm1(1.5)).encode())
        assert (done.returncode, done.stdout) == (2, "")
        assert "unstable" in done.stderr
        assert "at least 2 servers" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "missing.json"], "Cannot read missing.json"),
        (["solve", "Makefile"], "line 1, column 1"),
        (["solve", "examples/qbd.json", "--csv"], "Only a sweep"),
        (["serve", "--workers", "few"], "--workers (or SOJOURN_WORKERS)"),
        (["worker"], "--redis-url"),
    ],
)
def test_mistakes_get_one_line(arguments, message):
    done = sojourn(*arguments)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert message in done.stderr


def test_a_port_in_use_is_named(stack, tmp_path):
    done = sojourn("serve", "--port", stack.url.rsplit(":", 1)[1], "--data-dir", tmp_path)
    assert done.returncode == 1
    assert "--port" in done.stderr


def test_a_terminal_shows_progress(tmp_path):
    (tmp_path / "sweep.json").write_text(json.dumps(rate_sweep(3000)))
    reader, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    with (tmp_path / "out.csv").open("w") as out:
        process = subprocess.Popen(
            [SOJOURN, "solve", tmp_path / "sweep.json", "--csv"], stdout=out, stderr=terminal
        )
    os.close(terminal)
    shown = b""
    with suppress(OSError), os.fdopen(reader, "rb", buffering=0) as screen:
        while chunk := screen.read(4096):
            shown += chunk
    assert process.wait() == 0
    assert b"%|" in shown
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 3001
