"""The docs' commands run, and print what the docs say."""

import os
import re
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

from sojourn_workers.settings import Settings
from tests.stacks import ROOT, environment, tool, until

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUNS = re.compile(r"^```(sh|python)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.M | re.S)
NUMBER = r"\d+(?:\.\d+)?(?:e-?\d+)?"
TOKEN = re.compile(rf"{NUMBER}|\w+|\S")


def _reads_as(printed, shown):
    if not re.fullmatch(NUMBER, shown) or not re.fullmatch(NUMBER, printed):
        return printed == shown
    return abs(Decimal(printed) - Decimal(shown)) <= Decimal(5).scaleb(
        Decimal(shown).as_tuple().exponent - 1
    )


def shows(printed, shown):
    """Whether `printed` reads as `shown`, whose numbers are rounded and whose `…` is anything."""
    words, places = TOKEN.findall(printed), {0}
    for token in TOKEN.findall(shown):
        if token == "…":
            places = set(range(min(places, default=len(words) + 1), len(words) + 1))
        else:
            places = {k + 1 for k in places if k < len(words) and _reads_as(words[k], token)}
    return len(words) in places


def test_output_is_compared_to_the_digits_shown():
    assert shows("wait 0.44394 and more", "wait 0.444 …")
    assert not shows("wait 0.44494", "wait 0.444")
    assert not shows("loss 0.444", "wait 0.444")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if RUNS.search(p.read_text())], ids=lambda p: p.name
)
def test_the_commands_print_what_is_shown(page, stack, tmp_path):
    tool("curl")
    until(lambda: stack.http.get("/readyz").json()["workers"], what="the workers")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, code, shown in RUNS.findall(page.read_text()):
        program = ["bash", "-eo", "pipefail"] if language == "sh" else [sys.executable]
        done = subprocess.run(
            [*program, "-c", code.replace("localhost:8000", stack.url)],
            cwd=tmp_path,
            env=environment() | {"PATH": path, "no_proxy": "*"},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, f"{code}\n{done.stderr}"
        assert not shown or shows(done.stdout, shown), f"{code}\n{done.stdout[:3000]}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [heading.replace(" ", "-").replace("`", "") for heading in headings]


def test_every_setting_is_listed_with_its_default():
    rows = (ROOT / "docs" / "operations.md").read_text().splitlines()
    for name, field in Settings.model_fields.items():
        (row,) = [row for row in rows if row.startswith("|") and f"`{name}`" in row.split("|")[1]]
        if field.default and isinstance(field.default, int | float | str | Path):
            assert str(field.default) in row.split("|")[2]
