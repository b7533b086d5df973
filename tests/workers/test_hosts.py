"""The machine under a stack: CPU quotas, process 1, and a damaged disk."""

import os
import shlex
import subprocess
from types import SimpleNamespace

import psutil
import pytest

from sojourn_workers import threads
from sojourn_workers.cores import usable_cores
from tests.models import long_blas_calls, mm1
from tests.stacks import Stack, sojourn, tool, until


def unshared(*options):
    """The command that runs another in namespaces of its own, where the system allows that."""
    command = [tool("unshare"), "--user", "--map-root-user", *options]
    if subprocess.run([*command, "true"], capture_output=True).returncode:
        pytest.skip("this system allows no user namespaces")
    return command


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "10000 100000"}, 1),
        ("1:cpu:/x", {"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"}, 3),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
        ("unreadable", {}, 64),
    ],
)
def test_a_cpu_quota_caps_the_cores(tmp_path, monkeypatch, membership, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert usable_cores(tmp_path, tmp_path / "membership") == cores


def test_a_container_with_half_a_core_starts_one_worker(tmp_path):
    """In a mount namespace of its own, the stack sees this folder as its control group."""
    (tmp_path / "cpu.max").write_text("50000 100000\n")
    script = f'mount --bind {shlex.quote(str(tmp_path))} /sys/fs/cgroup && exec "$@"'
    under = [*unshared("--mount"), "sh", "-c", script, "sh"]
    with Stack(tmp_path, under=under, workers="") as stack:
        until(lambda: stack.events("worker started", quick_only=True))
        assert len(stack.events("worker started", quick_only=False)) == 1


def test_as_process_1_it_leaves_no_zombie_and_stops_on_sigterm(tmp_path):
    under = unshared("--pid", "--fork", "--mount-proc", "--kill-child")
    with Stack(tmp_path, under=under) as stack:
        (init,) = psutil.Process(stack.process.pid).children()
        try:
            assert stack.http.post("/v1/solve", json=mm1(0.5)).json()["status"] == "done"
            (supervisor,) = init.children()
            (gateway,) = [child for child in supervisor.children() if child.children()]
            (orphan,) = gateway.children()
            gateway.kill()
            until(lambda: not psutil.pid_exists(orphan.pid), what="the reaping")
            until(lambda: stack.events("gateway died; starting it again"))
        finally:
            init.terminate()
        assert stack.process.wait(60) == 0
        assert stack.events("stopping")


def test_a_zeroed_tail_is_dropped_and_other_damage_has_a_remedy(tmp_path):
    with Stack(tmp_path) as stack:
        done = stack.http.post("/v1/solve", json=mm1(0.5)).json()
    (file,) = stack.data.glob("appendonlydir/*.incr.aof")
    file.write_bytes(file.read_bytes() + b"*3\r\n$3\r\nSET\r\n$4\r\nha" + bytes(3 * 2**20))
    with Stack(tmp_path, workers=0) as stack:
        assert stack.job(done["id"]) == done
        assert stack.events("zeroed tail dropped", bytes=3 * 2**20)
    file.write_bytes(file.read_bytes() + bytes(4096) + b"*1\r\n$4\r\nPING\r\n")
    refused = sojourn("serve", "--port", 0, "--data-dir", stack.data)
    assert (refused.returncode, "is damaged" in refused.stderr) == (1, True)
    remedy = shlex.split(refused.stderr.rpartition("damage: ")[2])
    subprocess.run(remedy, input=b"y\n", check=True, capture_output=True)
    with Stack(tmp_path, workers=0) as stack:
        assert stack.job(done["id"]) == done


@pytest.mark.parametrize(("idle", "count"), [(0.1, 1), (2.0, 2), (30.0, 4)])
def test_a_lone_job_gets_the_idle_cores_and_gives_them_back(monkeypatch, idle, count):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(threads, "usable_cores", lambda: 4)
    monkeypatch.setattr(threads, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(psutil, "cpu_times", lambda: SimpleNamespace(idle=idle * clock.now))
    lent, fixed = threads.Threads(0), threads.Threads(1)
    assert not lent.changed(os.getpid())
    clock.now += 100
    assert lent.changed(os.getpid()) == (count > 1)
    assert lent._count.value == count
    assert not fixed.changed(os.getpid())
    assert lent.changed(None) == (count > 1)
    assert lent._count.value == 1


@pytest.mark.slow
def test_a_real_worker_starts_threads_on_an_idle_host(tmp_path):
    with Stack(tmp_path, blas_threads=0) as stack:
        runner = stack.runner(stack.submit(long_blas_calls()))
        until(lambda: runner.num_threads() > 1, what="a second thread")
