"""A Redis that changes its primary, or that is there and refuses."""

import re
import resource
import signal
import socket
import socketserver
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from select import select
from threading import Thread

import psutil
import pytest
from redis import Redis, RedisError

from sojourn_workers.connections import connect, passwords
from sojourn_workers.layout import PREFIX
from tests.models import endless, mm1, rate_sweep
from tests.stacks import ROOT, Stack, StockRedis, alive, free_port, metric, tool, until


@contextmanager
def proxy_to(port):
    """Sends new connections to its `target` of the moment, and leaves the open ones be."""

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with suppress(OSError), socket.create_connection(("127.0.0.1", server.target)) as far:
                other = {self.request: far, far: self.request}
                while data := (ready := select(list(other), [], [])[0][0]).recv(2**16):
                    other[ready].sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as server:
        server.daemon_threads, server.target = True, port
        Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def pair(tmp_path):
    """A primary and its replica, in step."""
    options = ("--masterauth", "pass-w0rd-x", "--repl-diskless-sync-delay", "0")
    with StockRedis(tmp_path / "a", *options) as old, StockRedis(tmp_path / "b", *options) as new:
        new.client.replicaof("127.0.0.1", old.port)
        until(lambda: new.client.info()["master_link_status"] == "up")
        yield old, new


def solves(stack, load):
    return stack.http.post("/v1/solve?wait=60", json=mm1(load)).json()["status"] == "done"


def assert_carries_on(stack, primary, job_id, runner):
    """Solves come again, and the running job's lease is renewed on the new primary."""
    until(lambda: solves(stack, 0.6), 60, "a solve")
    lease = primary.client.zscore(f"{PREFIX}running", job_id)
    until(lambda: primary.client.zscore(f"{PREFIX}running", job_id) > lease, what="a renewal")
    assert (stack.job(job_id)["status"], alive(runner)) == ("running", True)
    until(lambda: stack.http.get("/readyz").json().get("workers") == 1)
    with ThreadPoolExecutor() as threads:
        waiter = threads.submit(stack.job, job_id, 100)
        stack.http.delete(f"/v1/jobs/{job_id}")
        assert waiter.result(30)["status"] == "cancelled"
    assert len(stack.events("job started", job_id=job_id)) == 1


def test_a_planned_switchover_loses_nothing(tmp_path, pair):
    old, new = pair
    with proxy_to(old.port) as proxy:
        url = old.url.replace(str(old.port), str(proxy.server_address[1]))
        with Stack(tmp_path, redis_url=url) as stack:
            runner = stack.runner(job_id := stack.submit(endless()))
            assert solves(stack, 0.5)
            old.client.execute_command("FAILOVER")
            until(lambda: old.client.info()["master_failover_state"] == "no-failover")
            assert "read-only replica" in stack.http.get("/readyz").json()["detail"]
            proxy.target = new.port
            assert_carries_on(stack, new, job_id, runner)
            assert stack.http.post("/v1/solve", json=mm1(0.5)).json()["cached"]


def test_sentinel_leads_to_the_next_primary(tmp_path, pair):
    (old, new), port, config = pair, free_port(), tmp_path / "sentinel.conf"
    config.write_text(
        f"bind 127.0.0.1\nport {port}\ndir {tmp_path}\nrequirepass w@tch-word\n"
        f"sentinel monitor main 127.0.0.1 {old.port} 1\nsentinel auth-pass main {old.password}\n"
        "sentinel down-after-milliseconds main 2000\n"
    )
    url = f"redis+sentinel://:{old.password}@127.0.0.1:{port}/main?sentinel_password=w%40tch-word"

    def watching():
        with suppress(RedisError), Redis("127.0.0.1", port, password="w@tch-word") as client:
            return client.sentinel_slaves("main")

    command = [tool("redis-server"), config, "--sentinel"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as sentinel:
        try:
            until(watching, what="the Sentinel")
            with Stack(tmp_path, redis_url=url) as stack:
                runner = stack.runner(job_id := stack.submit(endless()))
                with ThreadPoolExecutor(50) as threads:  # More than the gateway has connections.
                    assert all(threads.map(solves, [stack] * 50, [k / 99 for k in range(1, 51)]))
                old.stop()
                assert_carries_on(stack, new, job_id, runner)
        finally:
            sentinel.terminate()
    assert not re.search("w0rd|tch-word", stack.log_path.read_text())


def test_sentinel_urls_are_read_whole():
    url = "rediss+sentinel://me:p%40ss@one.invalid,[::1]:7/my%20name/3?sentinel_password=other"
    pool = connect(url).connection_pool
    places = [one.get_connection_kwargs() for one in pool.sentinel_manager.sentinels]
    assert [(p["host"], p["port"]) for p in places] == [("one.invalid", 26379), ("::1", 7)]
    own = [pool.connection_kwargs[name] for name in ("username", "password", "db")]
    assert (pool.service_name, own) == ("my name", ["me", "p@ss", 3])
    assert "SSL" in pool.connection_class.__name__
    assert passwords(url) == ["p%40ss", "p@ss", "other"]
    with pytest.raises(ValueError, match="name"):
        connect("redis+sentinel://one.invalid:26379")


def test_too_narrow_an_acl_is_named_and_the_documented_one_is_enough(tmp_path):
    manual = (ROOT / "docs" / "operations.md").read_text()
    documented = re.search(r"^ACL SETUSER .*", manual, re.M)[0].split()
    with StockRedis(tmp_path) as redis:
        narrow = "ACL SETUSER sojourn on >PASSWORD ~sojourn:1:* &sojourn:1:* +@all"
        redis.client.execute_command(*narrow.split())
        url = f"redis://sojourn:PASSWORD@127.0.0.1:{redis.port}/0"
        with Stack(tmp_path, redis_url=url) as stack:
            until(lambda: len(stack.events("worker died")) >= 6)
            assert stack.http.get("/readyz").json()["workers"] == 0
            assert metric(stack, "sojourn_workers") == 0
            deaths = stack.events("worker died")
            assert all("ACL denies" in death["reason"] for death in deaths)
            assert max(death["restart_seconds"] for death in deaths) > 1
            redis.client.execute_command(*documented[:3], "reset", *documented[3:])
            until(lambda: metric(stack, "sojourn_workers") == 1)
        redis.client.acl_log_reset()
        with Stack(tmp_path, redis_url=url, workers=2, api_keys="one-key,other-key") as stack:
            stack.http.headers["Authorization"] = "Bearer one-key"
            stack.runner(stuck := stack.submit(endless()))
            stack.http.headers["Authorization"] = "Bearer other-key"
            assert stack.job(stack.submit(rate_sweep(300)), 60)["status"] == "done"
            assert stack.http.delete(f"/v1/jobs/{stuck}").json()["status"] == "cancelled"
            assert solves(stack, 0.5)
            until(lambda: stack.http.get("/readyz").json()["workers"] == 2)
        assert redis.client.acl_log() == []
        assert not stack.events(level="warning")


def test_a_full_disk_a_wrong_password_and_a_hang_are_told_apart(tmp_path):
    def says(words):
        reply = stack.http.get("/readyz")
        return reply.status_code == 503 and words in reply.json()["detail"]

    def logged(words):
        return any(words in event["reason"] for event in stack.events("Redis is not usable"))

    with StockRedis(tmp_path) as redis, Stack(tmp_path, redis_url=redis.url) as stack:
        server, most = psutil.Process(redis.process.pid), resource.RLIM_INFINITY
        server.rlimit(resource.RLIMIT_FSIZE, (1, most))
        until(lambda: says("its disk") and logged("its disk"))
        assert "its disk" in stack.http.post("/v1/jobs", json=mm1(0.5)).json()["detail"]
        server.rlimit(resource.RLIMIT_FSIZE, (most, most))
        until(lambda: solves(stack, 0.5))

        redis.client.config_set("requirepass", "another")
        redis.client.client_kill_filter(_type="normal", skipme=True)
        until(lambda: says("password") and logged("password"))
        redis.client.config_set("requirepass", redis.password)
        until(lambda: solves(stack, 0.6))

        server.send_signal(signal.SIGSTOP)
        try:
            assert says("did not answer within 1.5 s")
            assert stack.http.head("/readyz").status_code == 503
            assert metric(stack, "sojourn_redis_up") == 0
        finally:
            server.send_signal(signal.SIGCONT)
        until(lambda: solves(stack, 0.7))
    assert redis.password not in stack.log_path.read_text()


def test_scripts_touch_only_the_keys_that_they_declare(tmp_path):
    with StockRedis(tmp_path) as redis, redis.client.monitor() as monitor:
        with Stack(tmp_path, redis_url=redis.url, api_keys="the-key") as stack:
            stack.http.headers["Authorization"] = "Bearer the-key"
            stack.runner(stuck := stack.submit(endless())).kill()
            redis.client.zadd(f"{PREFIX}queued", {stack.submit(endless(1)): 0})
            redis.client.zadd(f"{PREFIX}running", {"f" * 64: 0})
            until(lambda: redis.client.zscore(f"{PREFIX}running", "f" * 64) is None)
            stack.http.delete(f"/v1/jobs/{stuck}")
            assert solves(stack, 0.5)
        redis.client.echo("the end")
        touched = set()
        while (entry := monitor.next_command())["command"] != "ECHO the end":
            name, *words = entry["command"].split()
            if name == "EVALSHA":
                declared = words[2 : 2 + int(words[1])]
            elif entry["client_type"] == "lua" and name not in ("TIME", "PUBLISH"):
                assert words[0] in declared, entry
                touched.add(words[0].split(":")[2])
    assert {"job", "end", "queued", "running", "jobs_by_key"} <= touched
