"""The OpenAPI file, and the tools that build on it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import jsonschema_rs
import pytest

from sojourn_service.examples import examples
from tests.stacks import ROOT, Stack

FILE = ROOT / "openapi" / "openapi.json"
DOCUMENT = json.loads(FILE.read_text(encoding="utf-8"))
TOOLS = Path(sys.executable).parent
CLIENT = """
import sys
from sojourn_client import Client
from sojourn_client.api.solving import solve
from sojourn_client.models import Exponential, Poisson, Problem, Queue, QueueResult, Request

def answer(rate):
    arrivals, service = Poisson(kind="poisson", rate=rate), Exponential(kind="exponential", mean=1)
    body = Request(model=Queue(kind="queue", arrivals=arrivals, service=service))
    return solve.sync(client=Client(sys.argv[1], httpx_args={"trust_env": False}), body=body)

result, problem = answer(0.75).result, answer(2).to_dict()
assert isinstance(result, QueueResult) and isinstance(answer(2), Problem)
print(result.wait.mean, result.in_system.percentiles["50"], problem["code"])
"""


def validator(name):
    return jsonschema_rs.validator_for(
        {"$ref": f"#/components/schemas/{name}", "components": DOCUMENT["components"]}
    )


def test_the_file_is_current(stack):
    assert stack.http.get("/openapi.json").json() == DOCUMENT, "run `make openapi`"


def test_every_schema_field_and_parameter_is_described():
    schemas = DOCUMENT["components"]["schemas"]
    operations = [
        operation for methods in DOCUMENT["paths"].values() for operation in methods.values()
    ]
    described = {
        f"{name}.{key}": field
        for name, s in schemas.items()
        for key, field in s["properties"].items()
    }
    described |= schemas | {
        p["name"]: p for operation in operations for p in operation.get("parameters", [])
    }
    assert [name for name, part in described.items() if not part.get("description")] == []
    assert all(name.isalnum() for name in schemas)


@pytest.mark.parametrize("example", examples(), ids=lambda example: example["name"])
def test_examples_and_their_replies_match_the_schemas(stack, example):
    assert validator("Request").is_valid(example["request"])
    assert validator("Job").is_valid(
        stack.http.post("/v1/solve?wait=100", json=example["request"]).json()
    )


def test_the_example_reply_is_the_true_one(stack):
    shown = DOCUMENT["paths"]["/v1/solve"]["post"]["responses"]["200"]["content"][
        "application/json"
    ]["example"]
    assert validator("Job").is_valid(shown)
    model = {
        "kind": "queue",
        "arrivals": {"kind": "poisson", "rate": 0.5},
        "service": {"kind": "exponential", "rate": 1},
    }
    result = stack.http.post("/v1/solve", json={"model": model}).json()["result"]
    for name in ("in_system", "wait", "response"):
        assert result[name]["percentiles"]["99"] == pytest.approx(
            shown["result"][name]["percentiles"]["99"]
        )


def test_a_generated_client_reads_a_typed_result(stack, tmp_path):
    command = [
        TOOLS / "openapi-python-client",
        "generate",
        "--path",
        FILE,
        "--meta",
        "none",
        "--fail-on-warning",
    ]
    path = {"PATH": f"{TOOLS}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        command, cwd=tmp_path, env=os.environ | path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    done = subprocess.run(
        [sys.executable, "-c", CLIENT, stack.url], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    wait, median, code = done.stdout.split()
    assert (float(wait), median, code) == (pytest.approx(3), "2", "unstable")


def test_schemathesis_finds_no_500_and_no_reply_outside_the_schema(tmp_path):
    checks = (
        "not_a_server_error,status_code_conformance,"
        "content_type_conformance,response_headers_conformance,response_schema_conformance"
    )
    # A job that runs long answers 202 here, and so is not mistaken for a hang.
    (tmp_path / "schemathesis.toml").write_text('[parameters]\n"query.wait" = 1\n')
    options = (
        f"--checks {checks} --seed 1 --max-examples 40 --phases examples,fuzzing "
        "--generation-database none"
    )
    with Stack(tmp_path, max_memory_mb=256) as stack:
        command = [TOOLS / "schemathesis", "run", FILE, "--url", stack.url, *options.split()]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-4000:]
    assert not stack.events(level="error")
