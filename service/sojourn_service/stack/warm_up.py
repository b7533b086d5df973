"""What the supervisor loads before it forks, so that no worker or gateway loads it again."""

from contextlib import suppress

from sojourn_service.examples import examples
from solvers import SojournError, solve


def warm_up() -> None:
    """Add here whatever a first request would import or compile. It must start no thread."""
    with suppress(SojournError):
        solve(examples()[0]["request"]).model_dump_json()
