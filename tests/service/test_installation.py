import os
import subprocess
import sys

from tests.stacks import ROOT, Stack


def test_a_wheel_serves_outside_the_checkout(tmp_path, monkeypatch):
    """The wheel is put ahead of the checkout on the path, beside the installed dependencies."""
    site = tmp_path / "site"
    build = [
        sys.executable,
        "-m",
        "hatchling",
        "build",
        "--target",
        "wheel",
        "--directory",
        tmp_path,
    ]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--target", site]
    subprocess.run([*install, *tmp_path.glob("*.whl")], check=True, capture_output=True)
    monkeypatch.setenv("PYTHONPATH", os.fspath(site))
    where = [sys.executable, "-c", "import sojourn_service.examples as e; print(e.folder())"]
    assert subprocess.check_output(where, cwd=tmp_path, text=True).startswith(str(site))
    with Stack(tmp_path / ("deep" * 30), program=site / "bin" / "sojourn") as stack:
        request = stack.http.get("/v1/examples").json()[0]["request"]
        assert stack.http.post("/v1/solve", json=request).json()["status"] == "done"
        assert "<title>" in stack.http.get("/").text
