import fcntl
import json
import os
import pty
import struct
import subprocess
import termios
from contextlib import suppress

import pytest

from sojourn_service.cli.dispatch import execute
from tests.models import mm1, rate_sweep
from tests.stacks import ROOT, SOJOURN, sojourn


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


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "turn a forecast of calls"),
        ("staff forecast.csv --handle 4 min", "without a space, as 4min"),
        ("staff forecast.csv --shrinkgae=30%", "Did you mean --shrinkage?"),
        ("staff forecast.csv --aht 4min", "sojourn staff --help"),
        ("staff my forecast.csv", "Put quotes"),
        ("solve forecast.csv", "use `sojourn staff`"),
        ("size requests_log.csv --max-wait 2s --duration-column x", "--duration-column is 'x'"),
    ],
)
def test_a_slip_on_the_line_names_its_remedy(line, message, capsys, monkeypatch):
    monkeypatch.chdir(ROOT / "examples")
    assert execute(line.split()) == 2
    assert message in capsys.readouterr().err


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
