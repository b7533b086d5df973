"""Data folders written by each released format must open whole. Never rewrite a fixture.

`formats/1` was left by a stack that was killed with results stored and jobs queued and running.
Its results were then made to never expire, and `formats/1.json` lists what it holds.
"""

import json
import shutil
from pathlib import Path

import pytest

from sojourn_workers.layout import FORMAT
from tests.stacks import Stack, sojourn

FORMATS = Path(__file__).with_name("formats")


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_stored_folder_opens_whole(tmp_path, version):
    held = json.loads((FORMATS / f"{version}.json").read_text())
    shutil.copytree(FORMATS / str(version), tmp_path / "data")
    with Stack(tmp_path) as stack:
        assert [stack.job(job["id"]) for job in held["ended"]] == held["ended"]
        for pending in held["pending"]:
            found = stack.job(pending["id"], wait=100)["result"]
            for step in pending["path"]:
                found = found[step]
            assert found == pytest.approx(pending["value"])


def test_a_newer_folder_is_refused_and_left_alone(tmp_path):
    (tmp_path / "format").write_text(f"{FORMAT + 1}\n")
    done = sojourn("serve", "--port", 0, "--data-dir", tmp_path)
    assert done.returncode == 1
    assert "Upgrade" in done.stderr
    assert {path.name for path in tmp_path.iterdir()} == {"format", "lock"}
