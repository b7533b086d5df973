"""The `sojourn` command's entry point."""

import os
import sys

_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main() -> None:
    # Before numpy loads: a service has a process for each core, so none starts a pool of threads.
    if sys.argv[1:2] in (["serve"], ["worker"]):
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    try:
        from sojourn_service.cli.dispatch import execute

        sys.exit(execute(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
