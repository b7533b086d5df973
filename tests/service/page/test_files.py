"""How the page's files are served. These tests need no browser."""

import pytest


@pytest.mark.parametrize(
    ("path", "kind"),
    [("/", "html"), ("/static/main.js", "javascript"), ("/static/plotly.min.js", "javascript")],
)
def test_a_file_has_its_type_a_strict_policy_and_a_validator(stack, path, kind):
    reply = stack.http.get(path)
    assert kind in reply.headers["content-type"]
    policy = set(reply.headers["content-security-policy"].split("; "))
    assert {"default-src 'none'", "script-src 'self'", "connect-src 'self'"} <= policy
    assert stack.http.get(path, headers={"If-None-Match": reply.headers["etag"]}).status_code == 304


@pytest.mark.parametrize("name", ["absent.js", "views", "..%2Fpage.py", "%00", "a" * 300])
def test_nothing_else_is_served(stack, name):
    reply = stack.http.get(f"/static/{name}")
    assert (reply.status_code, reply.json()["code"]) == (404, "not_found")
