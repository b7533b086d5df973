"""Tickets on RQ's queues, as JSON. A ticket names a job; the job itself lies in its own record."""

import secrets

from redis import Redis
from rq import Queue
from rq.serializers import JSONSerializer

from sojourn_workers.layout import LONG, QUICK, queue_name

TASK = "workers.task.run"
"""A label that is never imported. Stored tickets carry it, so it stays as it was released."""


class Tickets:
    def __init__(self, redis: Redis) -> None:
        self.queues = {
            lane: Queue(queue_name(lane), connection=redis, serializer=JSONSerializer)
            for lane in (QUICK, LONG)
        }

    def issue(
        self, job_id: str, lane: str, *, first: bool = False, helping: str = "", copies: int = 1
    ) -> None:
        """`helping` is the token of a running sweep that the ticket's taker should join."""
        queue = self.queues[lane]
        names = (f"{job_id}-{secrets.token_hex(4)}" for _ in range(copies))
        queue.enqueue_many(
            [
                queue.prepare_data(
                    TASK, (job_id, helping), job_id=name, at_front=first, description=job_id
                )
                for name in names
            ]
        )

    def held(self) -> set[str]:
        """The jobs that have a ticket."""
        return {name.partition("-")[0] for queue in self.queues.values() for name in queue.job_ids}
