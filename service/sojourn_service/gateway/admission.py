"""Reading, checking and naming a request, in processes that a limit can kill.

Every request of ordinary size is first given a moment, by readers that take nothing longer. One
that needs more moves to other readers, or straight to the long lane, and so holds up no cheap one.
"""

import asyncio
import hashlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from sojourn_service.gateway.readers import Allowance, Body, Overrun, Readers, Steps
from sojourn_service.gateway.replies import Refusal
from sojourn_workers import logs
from sojourn_workers.layout import LONG, QUICK
from sojourn_workers.problems import out_of_memory, out_of_time, problem
from sojourn_workers.settings import Settings
from sojourn_workers.store import Work
from solvers.analyses.dispatch import expected_seconds, plan
from solvers.fitting.reading.forecasts.forecast import read_forecast
from solvers.specs.canonical import SOLVER_VERSION, request_id
from solvers.specs.documents import read_json
from solvers.specs.forecasts import ForecastOptions
from solvers.specs.request import read_request

_SMALL_BYTES = 2**21
_MOMENT = Allowance(cpu_seconds=0.2, memory_mb=256)
_QUICK_SECONDS = 0.25
_REMEMBERED_BYTES, _REMEMBERED = 2**13, 2048


@dataclass(frozen=True)
class Admitted:
    job_id: str
    lane: str
    kind: str | None = None
    """Of the analysis, if it was read."""


def _admit(body: bytes, settings: Settings) -> Iterator[Admitted]:
    request = read_request(read_json(body, settings.max_nesting))
    yield (named := Admitted(request_id(request), LONG, request.analysis.kind))
    if expected_seconds(request, settings.limits) < _QUICK_SECONDS and len(body) < _SMALL_BYTES:
        yield replace(named, lane=QUICK)


def planned(body: bytes, settings: Settings) -> Iterator[bytes]:
    request = read_request(read_json(body, settings.max_nesting))
    yield plan(request, settings.limits).model_dump_json().encode()


def forecast_in(options: ForecastOptions, body: bytes, settings: Settings) -> Iterator[bytes]:
    yield read_forecast(body, options, settings.limits).model_dump_json().encode()


def id_of_bytes(work: Work) -> str:
    """The id of work that has no canonical form: a log, or a request that was not read in time."""
    digest = hashlib.sha256(f"sojourn {SOLVER_VERSION} {work.kind} {work.options} ".encode())
    digest.update(work.body)
    return digest.hexdigest()


class Admission:
    def __init__(self, settings: Settings) -> None:
        self._settings, memory = settings, settings.max_memory_mb
        reading = Allowance(settings.max_admission_seconds, memory)
        moment = Allowance(
            min(_MOMENT.cpu_seconds, reading.cpu_seconds), min(_MOMENT.memory_mb, memory)
        )
        self._brief = Readers(settings, 4, moment, kept=True)
        self._large, self._costly = Readers(settings, 2, reading), Readers(settings, 1, reading)
        self._patient = Readers(settings, 2, Allowance(settings.max_job_seconds, memory))
        self._remembered: dict[bytes, Admitted] = {}

    async def admit(self, body: bytes) -> Admitted:
        """Bodies seen lately are remembered, since they are most likely asked again."""
        remember = len(body) <= _REMEMBERED_BYTES
        if remember and (known := self._remembered.get(body)):
            return known
        admitted, overrun = await self._read(body)
        if overrun:
            logs.event(
                "admission cut short", logging.WARNING, job_id=admitted.job_id, by=overrun.limit
            )
        elif remember:
            if len(self._remembered) >= _REMEMBERED:
                del self._remembered[next(iter(self._remembered))]
            self._remembered[body] = admitted
        return admitted

    async def _read(self, body: bytes) -> tuple[Admitted, Overrun | None]:
        """What readers cannot finish is left to a worker, unless it would not fit there either."""
        small = len(body) <= _SMALL_BYTES
        if small:
            admitted, overrun = await self._brief.run(_admit, body)
            if admitted:
                return admitted, overrun
        admitted, overrun = await (self._costly if small else self._large).run(_admit, body)
        if overrun and overrun.limit == "memory":
            raise Refusal(out_of_memory(self._settings))
        if not admitted:
            job_id = await asyncio.to_thread(id_of_bytes, Work("solve", body))
            admitted = Admitted(job_id, LONG)
        return admitted, overrun

    async def complete(self, steps: Steps, body: Body) -> Any:
        """Work that no worker can take over, and so has a job's limits here."""
        first = self._brief if len(body) <= _SMALL_BYTES else self._large
        for readers in (first, self._patient):
            found, overrun = await readers.run(steps, body)
            if not overrun:
                return found
        if overrun and overrun.limit != "death":
            past = out_of_memory if overrun.limit == "memory" else out_of_time
            raise Refusal(past(self._settings))
        raise Refusal(problem("unavailable", "The process that read the request died. Try again."))
