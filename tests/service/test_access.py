import pytest

from tests.models import mm1
from tests.stacks import Stack, sojourn


def test_keys_guard_v1_and_stay_out_of_logs(tmp_path):
    with Stack(tmp_path, api_keys="first-key-1, second-key-2") as stack:
        for header in ("", "Bearer", "Bearer first-key", "Basic first-key-1", "first-key-1"):
            reply = stack.http.post("/v1/solve", json=mm1(0.5), headers={"Authorization": header})
            assert (reply.status_code, reply.json()["code"]) == (401, "unauthorized")
            assert reply.headers["www-authenticate"] == "Bearer"
        assert stack.http.get("/v1/examples").status_code == 401
        for header in ("Bearer first-key-1", "bearer second-key-2"):
            assert (
                stack.http.post(
                    "/v1/solve", json=mm1(0.5), headers={"Authorization": header}
                ).status_code
                == 200
            )
        assert [
            stack.http.get(path).status_code for path in ("/", "/healthz", "/readyz", "/metrics")
        ] == [200] * 4
        example = ("solve", "examples/qbd.json", "--url", stack.url)
        assert (
            sojourn(*example, api_key="first-key-1").returncode,
            sojourn(*example).returncode,
        ) == (0, 1)
    assert "-key" not in stack.log_path.read_text()


def test_listening_beyond_loopback_needs_keys_or_an_opt_out(tmp_path):
    done = sojourn("serve", "--host", "0.0.0.0", "--port", 0, "--data-dir", tmp_path / "data")
    assert done.returncode == 1
    assert "SOJOURN_API_KEYS" in done.stderr
    assert "--allow-open" in done.stderr
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://elsewhere.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {
            "Host": "rebound.example",
            "Origin": "http://rebound.example",
            "Sec-Fetch-Site": "same-origin",
        },
    ],
)
def test_another_sites_page_cannot_submit(stack, headers):
    reply = stack.http.post("/v1/jobs", json=mm1(0.5), headers=headers)
    assert (reply.status_code, reply.json()["code"]) == (403, "forbidden")


def test_the_servers_own_page_can_submit(stack):
    assert (
        stack.http.post("/v1/solve", json=mm1(0.5), headers={"Origin": stack.url}).status_code
        == 200
    )


def test_an_unreadable_redis_url_is_not_echoed():
    done = sojourn("worker", "--redis-url", "redis://:s3cret/part@127.0.0.1:1/0")
    assert done.returncode == 1
    assert "s3cret" not in done.stderr + done.stdout
