"""Tickets on RQ's queues, as JSON. A ticket names a job; the job itself lies in its own record."""

import secrets

from redis import Redis
from rq import Queue
from rq.serializers import JSONSerializer

from sojourn_workers.layout import LONG, QUICK, queue_name

TASK = "workers.task.run"
"""A label that is never imported. Stored tickets carry it, so it stays as it was released."""
_MOVE_UP = """
local place = redis.call('LPOS', KEYS[1], ARGV[1], 'RANK', -1)
if place and place > tonumber(ARGV[2]) then
  redis.call('LREM', KEYS[1], -1, ARGV[1])
  redis.call('LINSERT', KEYS[1], 'BEFORE', redis.call('LINDEX', KEYS[1], ARGV[2]), ARGV[1])
end
"""


class Tickets:
    def __init__(self, redis: Redis) -> None:
        self.queues = {
            lane: Queue(queue_name(lane), connection=redis, serializer=JSONSerializer)
            for lane in (QUICK, LONG)
        }
        self._move_up = redis.register_script(_MOVE_UP)

    def issue(
        self, job_id: str, lane: str, *, first: bool = False, helping: str = "", copies: int = 1
    ) -> list[str]:
        """`helping` is the token of a running sweep that the ticket's taker should join."""
        queue = self.queues[lane]
        names = [f"{job_id}-{secrets.token_hex(4)}" for _ in range(copies)]
        queue.enqueue_many(
            [
                queue.prepare_data(
                    TASK, (job_id, helping), job_id=name, at_front=first, description=job_id
                )
                for name in names
            ]
        )
        return names

    def issue_in_turn(self, job_id: str, lane: str, most_ahead: int | None) -> None:
        """Issue a ticket with at most that many before it, so that API keys take turns."""
        (name,) = self.issue(job_id, lane)
        if most_ahead is not None:
            self._move_up([self.queues[lane].key], [name, most_ahead])

    def held(self) -> set[str]:
        """The jobs that have a ticket."""
        return {name.partition("-")[0] for queue in self.queues.values() for name in queue.job_ids}
