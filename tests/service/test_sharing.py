"""Several keys on one queue, and several callers on one job."""

import hashlib

import pytest

from tests.models import endless, mm1
from tests.stacks import Stack, alive, until

KEYS = "alpha-secret,beta-secret"
ALPHA, BETA = ({"Authorization": f"Bearer {key}"} for key in KEYS.split(","))


def post(stack, request, headers):
    return stack.http.post("/v1/jobs", json=request, headers=headers)


def named(name):
    return {"Sojourn-Caller": name}


def withdraw(stack, job_id, headers):
    return stack.http.post(f"/v1/jobs/{job_id}/withdraw", headers=headers).json()["status"]


@pytest.mark.parametrize("limit", [{"max_queued_jobs": 4}, {"max_queued_mb": 480 / 2**20}])
def test_one_key_may_fill_the_queue_and_another_still_has_its_share(tmp_path, limit):
    with Stack(tmp_path, workers=0, api_keys=KEYS, **limit) as stack:
        first = [post(stack, mm1(k / 10), ALPHA) for k in range(1, 6)]
        assert [reply.status_code for reply in first] == [202] * 4 + [429]
        second = [post(stack, mm1(k / 10), BETA) for k in range(6, 9)]
        assert [reply.status_code for reply in second] == [202, 202, 429]
        stack.http.delete(f"/v1/jobs/{second[0].json()['id']}", headers=BETA)
        assert [post(stack, mm1(0.9), key).status_code for key in (ALPHA, BETA)] == [429, 202]
        fingerprint = hashlib.sha256(b"beta-secret").hexdigest()[:12]
        logged = [event["event"] for event in stack.events(key=fingerprint)]
        assert logged == ["job queued"] * 2 + ["queue full", "job cancelled", "job queued"]
    assert "secret" not in stack.log_path.read_text()


def test_keys_take_turns_at_the_workers(tmp_path):
    with Stack(tmp_path, api_keys=KEYS) as stack:
        blocker = post(stack, endless(), ALPHA).json()["id"]
        stack.runner(blocker)
        alphas = [post(stack, endless(k), ALPHA).json()["id"] for k in range(1, 6)]
        betas = [post(stack, endless(k), BETA).json()["id"] for k in range(6, 8)]
        for job_id in (blocker, alphas[0], betas[0], alphas[1], betas[1], alphas[2]):
            stack.runner(job_id)
            assert stack.events("job started")[-1]["job_id"] == job_id
            stack.http.delete(f"/v1/jobs/{job_id}", headers=ALPHA)


def test_a_job_goes_on_until_its_last_caller_withdraws(stack):
    (job_id,) = {post(stack, endless(31), named(name)).json()["id"] for name in "aab"}
    runner = stack.runner(job_id)
    assert [withdraw(stack, job_id, named(name)) for name in "aac"] == ["running"] * 3
    assert stack.http.post(f"/v1/jobs/{job_id}/withdraw").status_code == 422
    assert withdraw(stack, job_id, named("b")) == "cancelled"
    until(lambda: not alive(runner), what="the runner's end")
    assert withdraw(stack, "0" * 64, named("a")) == 404


def test_withdrawing_never_cancels_for_a_caller_with_no_name_or_another_key(tmp_path):
    with Stack(tmp_path, workers=0, api_keys=KEYS) as stack:
        mine = ALPHA | named("a")
        for k, callers in enumerate([(mine, ALPHA), (ALPHA, mine), (mine, BETA | named("a"))]):
            (job_id,) = {post(stack, mm1(0.1 + k / 10), one).json()["id"] for one in callers}
            assert withdraw(stack, job_id, mine) == "queued"
            cancelled = stack.http.delete(f"/v1/jobs/{job_id}", headers=mine)
            assert cancelled.json()["status"] == "cancelled"
