import os

# Before numpy loads: tests run in parallel, each process on one core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

from tests.stacks import Stack


@pytest.fixture(scope="session")
def stack(tmp_path_factory):
    """One stack with two workers, shared by the tests that do it no harm."""
    with Stack(tmp_path_factory.mktemp("stack"), workers=2) as running:
        yield running
