"""Jobs on Redis, as workers and their supervisor see them."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from redis import Redis

from sojourn_workers import logs
from sojourn_workers.layout import HOSTS, LONG, SCRIPT, SOLVE_BUCKETS, Ending, job_key, operation
from sojourn_workers.problems import Problem, problem
from sojourn_workers.settings import Settings
from sojourn_workers.tickets import Tickets

_HOST_SECONDS = 10


def failure(found: Problem) -> bytes:
    """Limits can be raised and machines mended, so only a fault of the model itself is cached."""
    lasting = found.status == 422 and found.code != "too_large"
    return (Ending.REFUSED if lasting else Ending.FAILED) + found.model_dump_json().encode()


_LOST = failure(
    problem(
        "worker_lost",
        "The worker died twice while it ran this job. Send it again, or make it smaller.",
    )
)


@dataclass(frozen=True)
class Work:
    """What a job asks for: `solve` with a request, or `fit` with a log and its options as JSON."""

    kind: str
    body: bytes
    options: str = ""


@dataclass(frozen=True)
class Claim:
    """One attempt at a job. A cancelled or reassigned job no longer knows the token."""

    job_id: str
    token: str


class Store:
    def __init__(self, redis: Redis, settings: Settings) -> None:
        self.redis, self.tickets, self._kept = redis, Tickets(redis), settings.result_seconds
        self._script = redis.register_script(SCRIPT)
        self._announced: set[str] = set()

    def _call(self, name: str, claim: Claim, *arguments: str | bytes | float) -> Any:
        return self._script(*operation(name, claim.job_id, claim.token, *arguments))

    def claim(self, claim: Claim, only_lane: str) -> Work | None:
        return self._work(self._call("claim", claim, only_lane))

    def read(self, claim: Claim) -> Work | None:
        return self._work(self._call("read", claim))

    @staticmethod
    def _work(fields: list[bytes] | None) -> Work | None:
        return Work(fields[0].decode(), fields[1], fields[2].decode()) if fields else None

    def holds(self, claim: Claim, renew: bool) -> bool:
        return bool(self._call("renew" if renew else "holds", claim))

    def report(self, claim: Claim, share: float) -> None:
        self._call("progress", claim, f"{share:.4f}")

    def succeed(self, claim: Claim, result: bytes, method: str, seconds: float) -> None:
        bucket = next(bound for bound in SOLVE_BUCKETS if seconds <= bound)
        if self._call(
            "finish", claim, Ending.DONE + result, self._kept, "done", method, str(bucket), seconds
        ):
            logs.event("job done", job_id=claim.job_id, method=method, seconds=round(seconds, 6))

    def fail(self, claim: Claim, found: Problem) -> None:
        if self._call("finish", claim, failure(found), self._kept, found.code, ""):
            logs.event("job failed", job_id=claim.job_id, code=found.code)

    def release(self, claim: Claim, *, died: bool = False, lane: str = "") -> None:
        """Queue the job again, ahead of the rest. A second death ends it instead."""
        if queued := self._call("release", claim, lane, _LOST if died else "", self._kept):
            self.tickets.issue(claim.job_id, queued.decode(), first=not lane)
            logs.event("job queued again", job_id=claim.job_id, worker_died=died)

    def reap(self) -> None:
        """Release the jobs of silent workers, and replace lost tickets. Anyone may, at any time."""
        silent, due = self._script(*operation("due", ""))
        for job_id in map(bytes.decode, silent):
            if lane := self._script(*operation("expire", job_id, _LOST, self._kept)):
                self.tickets.issue(job_id, lane.decode(), first=True)
                logs.event("job queued again", job_id=job_id, worker_died=True)
        if due:
            self._replace_tickets([job_id.decode() for job_id in due])

    def _replace_tickets(self, job_ids: list[str]) -> None:
        keys, arguments = operation("recheck", "", *job_ids)
        due, held = self._script([*keys, *map(job_key, job_ids)], arguments), self.tickets.held()
        for job_id, lane in ((one.decode(), other.decode()) for one, other in due):
            if job_id not in held:
                self.tickets.issue(job_id, lane, first=True)
                logs.event("job queued again", job_id=job_id)

    def announce(self, host: str, workers: int) -> None:
        """Say how many of this host's workers are alive, in place of what it said before."""
        now, entry = time.time(), f"{host} {workers}"
        self._announced.add(entry)
        with self.redis.pipeline(transaction=False) as pipeline:
            pipeline.zremrangebyscore(HOSTS, 0, now)
            if outdated := self._announced - {entry}:
                pipeline.zrem(HOSTS, *outdated)
            pipeline.zadd(HOSTS, {entry: now + _HOST_SECONDS})
            pipeline.execute()

    def retire(self) -> None:
        """Take back what this host announced."""
        if self._announced:
            self.redis.zrem(HOSTS, *self._announced)

    def call_for_help(self, claim: Claim, most: int) -> None:
        """Invite the other workers to take parts of this sweep."""
        hosts: Any = self.redis.zrangebyscore(HOSTS, time.time(), "+inf")
        if (others := min(count_workers(hosts) - 1, most)) > 0:
            self.tickets.issue(claim.job_id, LONG, helping=claim.token, copies=others)

    def take_part(self, claim: Claim, parts: int) -> int | None:
        part = int(self._call("take_part", claim, parts))
        return None if part < 0 else part

    def store_part(self, claim: Claim, part: int, parts: int, result: str) -> None:
        self._call("store_part", claim, part, parts, result)

    def part(self, claim: Claim, part: int) -> bytes | None:
        stored: Any = self.redis.hget(job_key(claim.job_id), f"part:{part}")
        return bytes(stored) if stored else None


def count_workers(hosts: Iterable[bytes]) -> int:
    return sum(int(host.split()[1]) for host in hosts)
