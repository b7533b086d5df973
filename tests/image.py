"""Build the Dockerfile, run the image, and send it a simulation.

Without a Docker engine this takes buildah, as root. Nothing is pulled then: the base image is a
stand-in made of Debian's Python, and the packages are downloaded outside the build.
"""

import os
import secrets
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx2

from tests.stacks import ROOT, free_port, until

IMAGE = "localhost/sojourn"
_STAND_IN = "localhost/sojourn-base"
_REQUEST = {
    "model": {
        "kind": "queue",
        "arrivals": {"kind": "poisson", "rate": 0.5},
        "service": {"kind": "deterministic", "mean": 1},
    },
    "analysis": {"kind": "stationary", "method": "simulation", "percentiles": [99]},
}
_MEAN_WAIT = 0.5
"""By the formula of Pollaczek and Khinchine."""


def run(*command):
    print("+", *command, flush=True)
    subprocess.run([*map(str, command)], check=True, cwd=ROOT)


def has_docker():
    asked = shutil.which("docker") and subprocess.run(["docker", "info"], capture_output=True)
    return bool(asked and not asked.returncode)


def with_docker(port, key):
    run("docker", "build", "--tag", IMAGE, ".")
    published = f"127.0.0.1:{port}:8000"
    return ["docker", "run", "--rm", "-p", published, "-e", f"SOJOURN_API_KEYS={key}", IMAGE]


def _make_stand_in(folder):
    tree = folder / "base"
    run("debootstrap", "--variant=minbase", "--include=python3-venv", "bookworm", tree)
    run("chroot", tree, "python3", "-m", "venv", "/usr/local")
    wheels = ["--only-binary=:all:", "--python-version=3.11", "--dest", tree / "wheels"]
    wanted = ["-r", "requirements/serve.txt", "hatchling", "async-timeout"]
    run(sys.executable, "-m", "pip", "download", "--quiet", *wheels, *wanted)
    run("buildah", "from", "--name", "base", "scratch")
    run("buildah", "add", "--quiet", "base", tree, "/")
    path = "PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
    settings = [f"--env={pair}" for pair in (path, "PIP_NO_INDEX=1", "PIP_FIND_LINKS=/wheels")]
    run("buildah", "config", *settings, "base")
    run("buildah", "commit", "--quiet", "--rm", "base", _STAND_IN)


def with_buildah(port, key, folder):
    if not (shutil.which("buildah") and shutil.which("debootstrap") and os.geteuid() == 0):
        sys.exit("Start Docker, or install buildah and debootstrap and run this as root.")
    storage = folder / "storage.conf"
    storage.write_text(
        f'[storage]\ndriver = "vfs"\ngraphroot = "{folder}/store"\nrunroot = "{folder}/run"\n'
    )
    os.environ.update(CONTAINERS_STORAGE_CONF=str(storage), BUILDAH_ISOLATION="chroot")
    _make_stand_in(folder)
    run("buildah", "build", "--format=docker", "--pull-never", "--from", _STAND_IN, "-t", IMAGE)
    run("buildah", "from", "--pull-never", "--name", "sojourn", IMAGE)
    settings = {"HOST": "127.0.0.1", "PORT": port, "API_KEYS": key}
    variables = [f"--env=SOJOURN_{name}={value}" for name, value in settings.items()]
    return ["buildah", "run", *variables, "sojourn", "sojourn", "serve"]


def check(port, key):
    headers = {"Authorization": f"Bearer {key}"}
    url = f"http://127.0.0.1:{port}"
    with httpx2.Client(base_url=url, headers=headers, timeout=200, trust_env=False) as http:

        def ready():
            with suppress(httpx2.TransportError):
                return http.get("/readyz").json().get("workers")

        until(ready, 300, "a worker in the image")
        job = http.post("/v1/solve?wait=180", json=_REQUEST).json()
    assert job.get("status") == "done", job
    mean, diagnostics = job["result"]["wait"]["mean"], job["result"]["diagnostics"]
    margin = diagnostics["margins"]["/wait/mean"]
    print(f"Mean wait {mean:.4f} ± {margin:.4f}, in {diagnostics['seconds']:.1f} s.")
    assert abs(mean - _MEAN_WAIT) < 2 * margin < 0.2 * _MEAN_WAIT


def main():
    port, key = free_port(), secrets.token_hex(16)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o711)
        command = with_docker(port, key) if has_docker() else with_buildah(port, key, folder)
        running = stack.enter_context(subprocess.Popen(command))
        stack.callback(running.terminate)
        check(port, key)
    print("The image answered rightly, and was stopped.")


if __name__ == "__main__":
    main()
