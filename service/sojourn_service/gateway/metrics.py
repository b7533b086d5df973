"""Prometheus metrics: this gateway's requests, and the counts that all workers share on Redis."""

from collections import Counter
from collections.abc import Iterator
from itertools import accumulate

from prometheus_client import generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.utils import floatToGoString
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sojourn_workers.layout import SOLVE_BUCKETS

Statistics = tuple[dict[str, int], dict[str, float]]


class Tally:
    def __init__(self) -> None:
        self.requests: Counter[tuple[str, int]] = Counter()
        self.hits = self.misses = 0

    def exposition(self, statistics: Statistics | None) -> bytes:
        """`statistics` is None when Redis cannot be reached."""
        families = [
            *self._own(),
            GaugeMetricFamily("sojourn_redis_up", "Whether Redis answers.", bool(statistics)),
        ]
        return generate_latest(
            _Families([*families, *(_shared(*statistics) if statistics else ())])
        )

    def _own(self) -> Iterator[Metric]:
        requests = CounterMetricFamily(
            "sojourn_requests", "HTTP requests.", labels=["route", "status"]
        )
        for (route, status), count in sorted(self.requests.items()):
            requests.add_metric([route, str(status)], count)
        yield requests
        yield CounterMetricFamily(
            "sojourn_cache_hits", "Requests answered from the cache.", self.hits
        )
        yield CounterMetricFamily(
            "sojourn_cache_misses", "Requests that made or joined a job.", self.misses
        )


class _Families:
    def __init__(self, families: list[Metric]) -> None:
        self._families = families

    def collect(self) -> list[Metric]:
        return self._families


def _shared(depths: dict[str, int], counts: dict[str, float]) -> Iterator[Metric]:
    yield GaugeMetricFamily("sojourn_queue_depth", "Jobs waiting for a worker.", depths["queued"])
    yield GaugeMetricFamily("sojourn_jobs_running", "Jobs being solved.", depths["running"])
    yield GaugeMetricFamily("sojourn_workers", "Workers that are alive.", depths["workers"])
    for outcome in ("done", "cancelled"):
        yield CounterMetricFamily(
            f"sojourn_jobs_{outcome}",
            f"Jobs that ended as {outcome}.",
            counts.get(f"outcome {outcome}", 0),
        )
    failures = CounterMetricFamily("sojourn_job_failures", "Jobs that failed.", labels=["code"])
    times = HistogramMetricFamily("sojourn_solve_seconds", "Solve times.", labels=["method"])
    for field, value in sorted(counts.items()):
        kind, name = field.split()[:2]
        if kind == "outcome" and name not in ("done", "cancelled"):
            failures.add_metric([name], value)
        elif kind == "seconds":
            below = accumulate(counts.get(f"bucket {name} {bound}", 0) for bound in SOLVE_BUCKETS)
            times.add_metric(
                [name], list(zip(map(floatToGoString, SOLVE_BUCKETS), below, strict=True)), value
            )
    yield failures
    yield times


class CountRequests:
    """ASGI middleware. Routes are labelled by their templates, so labels stay few."""

    def __init__(self, app: ASGIApp, tally: Tally) -> None:
        self._app, self._requests = app, tally.requests

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def counting(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._requests[getattr(scope.get("route"), "path", "other"), message["status"]] += 1
            await send(message)

        await self._app(scope, receive, counting)
