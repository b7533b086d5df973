"""`sojourn serve`."""

import argparse

from sojourn_service.cli.arguments import FAILED, Stop, add_fields, filled
from sojourn_workers.settings import Settings

HELP = "run the gateway, workers and an embedded server"
NOTE = (
    "Each flag is also a SOJOURN_* variable, such as SOJOURN_REDIS_URL. Keys come only from "
    "SOJOURN_API_KEYS."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = NOTE
    add_fields(parser, Settings, ["api_keys"])


def run_stack(settings: Settings, with_gateway: bool) -> None:
    from sojourn_service.stack import supervisor
    from sojourn_service.stack.embedded import StartupError

    try:
        supervisor.run(settings, with_gateway=with_gateway)
    except StartupError as error:
        raise Stop(str(error), FAILED) from None


def run(arguments: argparse.Namespace) -> None:
    run_stack(filled(Settings, arguments), with_gateway=True)
