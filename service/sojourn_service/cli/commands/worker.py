"""`sojourn worker`."""

import argparse

from sojourn_service.cli.arguments import Stop, add_fields, filled
from sojourn_service.cli.commands.serve import NOTE, run_stack
from sojourn_workers.settings import Settings

HELP = "run workers alone, on an existing Redis"
_GATEWAY_SETTINGS = (
    "host",
    "port",
    "data_dir",
    "allow_open",
    "allowed_hosts",
    "max_body_mb",
    "max_nesting",
    "max_queued_jobs",
    "max_queued_mb",
    "cache_mb",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = NOTE
    add_fields(parser, Settings, ["api_keys", *_GATEWAY_SETTINGS])


def run(arguments: argparse.Namespace) -> None:
    settings = filled(Settings, arguments)
    if not (settings.redis_url and settings.workers):
        raise Stop(
            "`sojourn worker` needs --redis-url (or SOJOURN_REDIS_URL), and at least one worker."
        )
    run_stack(settings, with_gateway=False)
