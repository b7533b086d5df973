import json
import os
import subprocess
import sys
import zipfile

import pytest

from tests.models import mm1
from tests.stacks import ROOT, Stack, environment


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def site(wheel):
    """The wheel, installed where it can be put ahead of the checkout on the path."""
    site = wheel.with_name("site")
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--target", site]
    subprocess.run([*install, wheel], check=True, capture_output=True)
    return site


def test_a_wheel_adds_only_names_of_our_own(wheel):
    with zipfile.ZipFile(wheel) as archive:
        tops = {name.partition("/")[0] for name in archive.namelist()}
    names = {top for top in tops if not top.endswith(".dist-info")}
    assert {name for name in names if not name.startswith("sojourn_")} == {"sojourn", "solvers"}


def test_a_wheel_serves_outside_the_checkout(site, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.fspath(site))
    where = [sys.executable, "-c", "import sojourn_service.examples as e; print(e.folder())"]
    assert subprocess.check_output(where, cwd=tmp_path, text=True).startswith(str(site))
    with Stack(tmp_path / ("deep" * 30), program=site / "bin" / "sojourn") as stack:
        request = stack.http.get("/v1/examples").json()[0]["request"]
        assert stack.http.post("/v1/solve", json=request).json()["status"] == "done"
        assert "<title>" in stack.http.get("/").text


def test_a_users_own_service_and_workers_modules_do_no_harm(site, tmp_path, monkeypatch):
    """They lie in the working folder, which is also first on the path."""
    for name in ("service", "workers"):
        (tmp_path / f"{name}.py").write_text(f"open('{name} was imported', 'w').close()")
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}{os.pathsep}{site}")
    program, options = site / "bin" / "sojourn", {"cwd": tmp_path, "env": environment()}
    with Stack(tmp_path, program=program) as stack:
        assert stack.http.post("/v1/solve", json=mm1(0.5)).json()["status"] == "done"
    request = json.dumps(mm1(0.5)).encode()
    printed = subprocess.check_output([program, "solve", "-", "--json"], input=request, **options)
    assert json.loads(printed)["wait"]["mean"] == pytest.approx(1)
    assert not list(tmp_path.glob("*imported"))
    monkeypatch.setenv("PYTHONPATH", f"{site}{os.pathsep}{tmp_path}")
    own = [sys.executable, "-P", "-c", "import sojourn, service, workers"]
    subprocess.run(own, cwd=tmp_path, check=True)
    assert len(list(tmp_path.glob("*imported"))) == 2
