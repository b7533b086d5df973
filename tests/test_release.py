"""What worked with release a6b7001 works today. Never rewrite anything in `release/`.

`release/examples` are that release's examples. It answered each of them into `release/data`, and
then, with no workers, queued three more jobs there. The results were made to never expire.
`release/frozen.json` has their ids and digests, its flags, and what `solvers` exported.
"""

import hashlib
import inspect
import json
import shutil
from pathlib import Path

import pytest
from pydantic import TypeAdapter

import solvers
from sojourn_service.cli.dispatch import parser
from tests.stacks import Stack, sojourn

RELEASE = Path(__file__).with_name("release")
FROZEN = json.loads((RELEASE / "frozen.json").read_text())
LOG = RELEASE / "examples" / "requests_log.csv"
WORDS = {
    "--time-unit": "s",
    "--duration-unit": "s",
    "--times": "instants",
    "--date-order": "ymd",
    "--decimal": "point",
    "--time-column": "timestamp",
    "--duration-column": "duration",
    "--servers": "8",
    "--duration-scale": "1",
}


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("upgraded")
    shutil.copytree(RELEASE / "data", folder / "data")
    with Stack(folder) as stack:
        yield stack


def differences(old, new, pointer=""):
    """Where `new` lacks or changes something of `old`. It may add fields, and change methods."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name, value in old.items():
            if name not in new:
                yield f"{pointer}/{name}"
            elif pointer.rpartition("/")[2] != "diagnostics":
                yield from differences(value, new[name], f"{pointer}/{name}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for k, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{pointer}/{k}")
    elif old is None and pointer.startswith(("/low/", "/second/")):
        return  # The delays of preempted jobs were null.
    elif new != (pytest.approx(old, rel=1e-6, abs=1e-9) if isinstance(old, float) else old):
        yield pointer


def test_the_comparison_finds_what_is_lost_or_changed():
    old = {"a": 1.0, "b": [1.0, 2.0], "c": None, "d": [1]}
    new = {"a": 1.0, "b": [1.0, 2.001], "d": [], "e": 0}
    assert list(differences(old, new)) == ["/b/1", "/c", "/d"]


def test_stored_results_come_back_byte_for_byte(upgraded):
    for name, job in FROZEN["ended"].items():
        reply = upgraded.http.get(f"/v1/jobs/{job['id']}")
        assert hashlib.sha256(reply.content).hexdigest() == job["sha256"], name
    sweep = FROZEN["ended"]["sweep_load.json"]["id"]
    table = upgraded.http.get(f"/v1/jobs/{sweep}?format=csv").text
    assert len(table.splitlines()) == 1 + len(upgraded.job(sweep)["result"]["points"])


def test_the_tickets_that_it_queued_run(upgraded):
    results = {name: upgraded.job(job, 100)["result"] for name, job in FROZEN["queued"].items()}
    assert results["quick"]["wait"]["mean"] == pytest.approx(3)
    waits = [point["measures"][0] for point in results["sweep"]["points"]]
    assert waits == pytest.approx([k / (400 - k) for k in range(1, 301)])
    assert results["fit"]["kind"] == "fit"
    assert not upgraded.events("foreign job dropped")


@pytest.mark.parametrize("name", [name for name in FROZEN["ended"] if name.endswith(".json")])
def test_an_example_gives_what_it_gave(upgraded, name):
    body = (RELEASE / "examples" / name).read_bytes()
    job = upgraded.http.post("/v1/solve?wait=200", content=body).json()
    then = upgraded.job(FROZEN["ended"][name]["id"])
    assert job["id"] != then["id"]
    assert list(differences(then["result"], job["result"])) == []


def test_its_log_is_fitted_with_its_flags(upgraded):
    """A better fit is no break, so only the fields are compared."""
    assert WORDS.keys() == FROZEN["flags"]["fit"].keys() - {"--url", "--json"}
    flags = [word for pair in WORDS.items() for word in pair]
    flags = flags[:-2]  # The scale is another way to give the unit.
    done = sojourn("fit", LOG, "--json", "--url", upgraded.url, *flags)
    assert done.returncode == 0, done.stderr
    then = upgraded.job(FROZEN["ended"][LOG.name]["id"])["result"]
    assert then.keys() <= json.loads(done.stdout).keys()


@pytest.mark.parametrize("command", FROZEN["flags"])
def test_every_flag_is_still_taken(command):
    file = ["FILE"] if command in ("solve", "fit") else []
    for flag, takes_value in FROZEN["flags"][command].items():
        value = WORDS.get(flag, "7")
        parsed = parser().parse_args([command, *file, flag, *[value] * takes_value])
        found = getattr(parsed, flag[2:].replace("-", "_"))
        assert str(found) == (value if takes_value else "True"), flag


@pytest.mark.parametrize("name", FROZEN["exports"])
def test_an_export_keeps_its_fields_and_parameters(name):
    then, now = FROZEN["exports"][name], getattr(solvers, name)
    assert name in solvers.__all__
    if "fields" in then:
        assert set(then["fields"]) <= now.model_fields.keys()
    if "code" in then:
        assert (now.code, issubclass(now, solvers.SojournError)) == (then["code"], True)
    if "parameters" in then:
        parameters = inspect.signature(now).parameters
        assert {p: parameters[p].kind.name for p in then["parameters"]} == then["parameters"]
        placed = [p for p, kind in then["parameters"].items() if kind != "KEYWORD_ONLY"]
        assert list(parameters)[: len(placed)] == placed
        added = [p for p in parameters.values() if p.name not in then["parameters"]]
        assert all(p.default is not p.empty or p.kind is p.VAR_KEYWORD for p in added)


def test_its_results_are_valid_for_todays_types(upgraded):
    types = TypeAdapter(solvers.Result | solvers.FitResult)
    for job in FROZEN["ended"].values():
        stored = upgraded.job(job["id"])["result"]
        assert types.validate_json(json.dumps(stored)).kind == stored["kind"]
