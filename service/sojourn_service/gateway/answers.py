"""A job as an HTTP reply. A stored result goes out as the bytes that the worker wrote."""

import json
import logging
from collections.abc import Iterator
from contextlib import AbstractAsyncContextManager, nullcontext

from pydantic_core import from_json
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from sojourn_service.gateway.jobs import Gateway
from sojourn_service.gateway.replies import PROBLEM_TYPE, json_reply
from sojourn_service.gateway.transfers import Pace
from sojourn_workers import logs
from sojourn_workers.client import State
from sojourn_workers.settings import Settings
from solvers import InvalidRequest
from solvers.results.tables import TABLES, as_csv

_PIECE_BYTES = 2**16
Document = AbstractAsyncContextManager[bytes | bytearray]


def not_a_table() -> InvalidRequest:
    return InvalidRequest(
        f"Only a {' or '.join(TABLES)} result is offered as CSV. Leave `format` out."
    )


def _named_csv(document: bytes, _: Settings) -> Iterator[tuple[str, str]]:
    result = from_json(document)
    if result["kind"] not in TABLES:
        raise not_a_table()
    yield result["kind"], as_csv(result)


class _LargeReply(Response):
    """A shared document between two ends, sent only as fast as the client takes it."""

    media_type = "application/json"

    def __init__(
        self, start: bytes, document: Document, end: bytes, status: int, pace: Pace
    ) -> None:
        super().__init__(status_code=status)
        self._start, self._document, self._end, self._pace = start, document, end, pace

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def write(piece: bytes, more: bool = True) -> None:
            message = {"type": "http.response.body", "body": piece, "more_body": more}
            await self._pace.within(send(message))
            self._pace.moved(len(piece))

        async with self._document as document:
            self.headers["content-length"] = str(len(self._start) + len(document) + len(self._end))
            head = {"status": self.status_code, "headers": self.raw_headers}
            await send({"type": "http.response.start", **head})
            try:
                await write(self._start)
                for first in range(0, len(document), _PIECE_BYTES):
                    await write(bytes(document[first : first + _PIECE_BYTES]))
                await write(self._end, more=False)
            except TimeoutError:
                logs.event("download stalled", logging.WARNING)


class Answers:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway, self._settings = gateway, gateway.settings

    def _document(self, job_id: str, state: State) -> Document:
        if state.stored_size:
            return self._gateway.downloads.result(job_id, state.stored_size)
        return nullcontext(state.document)

    def job(self, job_id: str, state: State, cached: bool = False, status: int = 200) -> Response:
        result, error = (
            state.document if state.status == wanted else b"null" for wanted in ("done", "failed")
        )
        head = f'"id":"{job_id}","status":"{state.status}","cached":{str(cached).lower()}'
        start = b'{%b,"progress":%a,"result":' % (head.encode(), state.progress)
        end = b',"error":%b}' % error
        if state.stored_size:
            pace = Pace(self._settings.max_lag_seconds)
            reply: Response = _LargeReply(start, self._document(job_id, state), end, status, pace)
        else:
            reply = json_reply(start + result + end, status)
        if status == 202:
            reply.headers["Location"] = f"{self._settings.root_path}/v1/jobs/{job_id}"
        return reply

    def solved(self, job_id: str, state: State, cached: bool) -> Response:
        """As `/v1/solve` answers: the job, or the problem if it failed."""
        if state.status == "failed":
            status = json.loads(state.document)["status"]
            return Response(state.document, status, media_type=PROBLEM_TYPE)
        return self.job(job_id, state, cached, 200 if state.ended else 202)

    async def table(self, job_id: str, state: State) -> Response:
        async with self._document(job_id, state) as document:
            kind, text = await self._gateway.admission.complete(_named_csv, document)
        headers = {"Content-Disposition": f'attachment; filename="{kind}.csv"'}
        return Response(text, headers=headers, media_type="text/csv")
