"""The reference cases, over HTTP. Each answer was computed by the means that its `source` names."""

import pytest
from scipy import sparse

from tests.models import CASES


def pick(document, pointer):
    for key in pointer.split("/")[1:]:
        if isinstance(document, dict) and "shape" in document:
            places = (document["rows"], document["cols"])
            document = (
                sparse.coo_array((document["values"], places), document["shape"]).toarray().tolist()
            )
        document = document[int(key) if isinstance(document, list) else key]
    return document


@pytest.mark.parametrize("case", CASES)
def test_case(stack, case):
    reply = stack.http.post("/v1/solve?wait=100", json=case["request"])
    if refused := case.get("refused"):
        assert (reply.status_code, reply.json()["code"]) == (422, refused["code"])
        if "pointer" in refused:
            assert any(e["pointer"].startswith(refused["pointer"]) for e in reply.json()["errors"])
        return
    assert reply.status_code == 200, reply.text
    result = reply.json()["result"]
    diagnostics = result["diagnostics"]
    assert diagnostics["warnings"] or not case.get("warns")
    for pointer, expected in case["expect"].items():
        found, noise = pick(result, pointer), 1.5 * case.get("noise", {}).get(pointer, 0)
        if not isinstance(expected, float):
            assert found == expected, pointer
            continue
        assert abs(found - expected) <= case["rtol"] * abs(expected) + case["atol"] + noise, pointer
        if "noise" in case and not diagnostics["exact"]:
            # The reference is a simulation. Twice a 95% margin should all but always cover it.
            assert abs(found - expected) <= 2 * diagnostics["margins"][pointer] + noise + 1e-9
