"""Real Sojourn processes for tests: started on a free port, and always stopped."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import httpx2
import psutil
import pytest
import redis

ROOT = Path(__file__).parents[1]
SOJOURN = str(Path(sys.executable).with_name("sojourn"))


def until(condition, seconds=30, what="the condition"):
    """The first truthy value of `condition`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"{what} did not come within {seconds} s"
        time.sleep(0.05)
    return value


def tool(*names):
    """The path of a program. Without it the test is skipped, or fails if REQUIRE_TOOLS is set."""
    path = next(filter(None, map(shutil.which, names)), None)
    if not path:
        (pytest.fail if os.environ.get("REQUIRE_TOOLS") else pytest.skip)(
            f"{names[0]} is not installed"
        )
    return path


def environment(**settings):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("SOJOURN_")}
    return clean | {f"SOJOURN_{name.upper()}": str(value) for name, value in settings.items()}


def sojourn(*arguments, stdin=b"", **settings):
    """Run a command to its end."""
    command = [SOJOURN, *map(str, arguments)]
    done = subprocess.run(
        command,
        input=stdin,
        capture_output=True,
        env=environment(**settings),
        cwd=ROOT,
        timeout=120,
    )
    return subprocess.CompletedProcess(
        command, done.returncode, done.stdout.decode(), done.stderr.decode()
    )


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Stack:
    """`sojourn serve` or `sojourn worker`, with settings given by their names.

    `under` is a command that starts it, such as `unshare`.
    """

    def __init__(self, folder, command="serve", program=SOJOURN, under=(), **settings):
        folder.mkdir(exist_ok=True)
        self.data = Path(settings.setdefault("data_dir", folder / "data"))
        self.log_path = folder / f"{command}-{time.monotonic_ns()}.log"
        with self.log_path.open("w") as log:
            self.process = subprocess.Popen(
                [*under, program, command],
                env=environment(
                    **{"port": 0, "workers": 1, "compile_ahead": False, "blas_threads": 1}
                    | settings
                ),
                cwd=folder,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                start_new_session=True,
            )
        self.http = None
        if command == "serve":
            port = re.findall(r":(\d+)/", self.process.stdout.readline())
            assert port, self.log_path.read_text()
            self.url = f"http://127.0.0.1:{port[0]}"
            self.http = httpx2.Client(base_url=self.url, timeout=120, trust_env=False)
            assert self.http.get("/healthz").status_code == 200

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.http:
            self.http.close()
        if self.process.poll() is None:
            self.process.send_signal(signal.SIGINT)
            try:
                self.process.wait(30)
            finally:
                self.process.kill()
        self.process.stdout.close()

    def events(self, name=None, **fields):
        lines = [
            json.loads(line)
            for line in self.log_path.read_text().splitlines(keepends=True)
            if line.endswith("}\n")
        ]
        wanted = fields | ({"event": name} if name else {})
        return [line for line in lines if wanted.items() <= line.items()]

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def gateway(self):
        """The process that serves HTTP: the supervisor's child that holds its port."""
        port = int(self.url.rsplit(":", 1)[1])
        children = psutil.Process(self.process.pid).children()
        return next(c for c in children if any(s.laddr.port == port for s in c.net_connections()))

    def connection(self):
        """A bare socket to the gateway."""
        return socket.create_connection(("127.0.0.1", int(self.url.rsplit(":", 1)[1])), 60)

    def redis(self):
        """A connection to the embedded server."""
        (server,) = [child for child in self.descendants() if "valkey" in child.name()]
        (path,) = {c.laddr for c in server.net_connections("unix") if c.laddr}
        return closing(redis.Redis(unix_socket_path=path))

    def submit(self, request):
        reply = self.http.post("/v1/jobs", json=request)
        assert reply.status_code in (200, 202), reply.text
        return reply.json()["id"]

    def job(self, job_id, wait=0):
        return self.http.get(f"/v1/jobs/{job_id}", params={"wait": wait}).json()

    def runner(self, job_id, attempt=1):
        """The process that runs that attempt at the job, once there is one."""
        started = until(
            lambda: self.events("job started", job_id=job_id)[attempt - 1 :], 90, "the start"
        )
        return psutil.Process(started[0]["pid"])


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def metric(stack, name):
    return float(re.search(rf"^{name} (.*)", stack.http.get("/metrics").text, re.M)[1])


class StockRedis:
    """The system's redis-server on a free loopback port."""

    def __init__(self, folder, *options, password="pass-w0rd-x"):
        program = tool("redis-server")
        self.port = port = free_port()
        folder.mkdir(exist_ok=True)
        self.password, self.url = password, f"redis://:{password}@127.0.0.1:{port}/0"
        fixed = f"--bind 127.0.0.1 --port {port} --requirepass {password} --appendonly yes --dir"
        self._command = [program, *fixed.split(), str(folder), *options]
        self.client = redis.Redis.from_url(self.url, retry=None)
        self.start()

    def start(self):
        # With SIGXFSZ still ignored, a limit on file size fails its writes as a full disk does.
        self.process = subprocess.Popen(
            self._command, stdout=subprocess.DEVNULL, restore_signals=False
        )

        def answers():
            with suppress(redis.RedisError):
                return self.client.ping()
            return False

        until(answers, what="Redis")

    def stop(self):
        self.process.terminate()
        self.process.wait(30)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.close()
        self.stop()
