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
    for pointer, expected in case["expect"].items():
        found = pick(reply.json()["result"], pointer)
        if isinstance(expected, float):
            assert abs(found - expected) <= case["rtol"] * abs(expected) + case["atol"], pointer
        else:
            assert found == expected, pointer
