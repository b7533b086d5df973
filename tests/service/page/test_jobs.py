"""Progress, cancelling, and jobs that the page no longer needs."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.models import ask, bursty, endless, mm1, moments, queue
from tests.stacks import until


def start(user, request):
    """The id of the job that the page now follows."""
    user.write(request)
    with user.page.expect_response("**/v1/solve?*") as reply:
        user.button("Solve").click()
    return reply.value.json()["id"]


@pytest.mark.slow
def test_a_long_job_shows_its_progress_and_can_be_cancelled(writer, stack):
    vary = [{"path": "/arrivals/rate", "values": [50 + k / 1000 for k in range(2000)]}]
    model = queue(bursty(50), moments(4), servers=60)
    job = start(writer, ask(model, "sweep", vary=vary, measures=["/wait/percentiles/99"]))
    expect(writer.page.get_by_role("progressbar")).to_have_accessible_name(re.compile(r"\d+%"))
    writer.button("Cancel").click()
    expect(writer.headline).to_have_text("The job was cancelled")
    expect(writer.page.get_by_role("progressbar")).to_be_hidden()
    assert stack.job(job)["status"] == "cancelled"


def test_another_model_cancels_the_job_that_runs(writer, stack):
    job = start(writer, endless(81))
    writer.pick("qbd")
    expect(writer.headline).to_contain_text("The mean level")
    assert until(lambda: stack.job(job)["status"] == "cancelled")


@pytest.mark.slow
def test_a_job_that_is_cancelled_elsewhere_ends_here_too(writer, stack):
    stack.http.delete(f"/v1/jobs/{start(writer, endless(82))}")
    expect(writer.headline).to_have_text("The job was cancelled")


def test_an_edit_during_a_solve_marks_its_answer_as_out_of_date(user):
    def edit_first(route):
        user.fill({"Servers": 9})
        route.continue_()

    user.page.route("**/v1/solve?*", edit_first, times=1)
    user.solve()
    assert user.number("Utilization") == 0.8
    expect(user.page.get_by_text("The model has changed")).to_be_visible()


@pytest.mark.slow
def test_a_failed_comparison_leaves_the_answer_and_can_be_tried_again(user):
    def refuse_poisson(route):
        if "poisson" in route.request.post_data:
            route.fulfill(status=422, json={"detail": "Not now."})
        else:
            route.continue_()

    user.page.route("**/v1/solve?*", refuse_poisson)
    user.solve()
    expect(user.page.locator(".followup")).to_contain_text("Not now.")
    assert set(user.chart("Delay tail")["traces"]) == {"Wait", "Response time"}
    user.page.unroute("**/v1/solve?*")
    user.button("Try again").click()
    assert user.settled().tiles()["Utilization"] == ["80%", "If Poisson: 80%"]


def test_after_a_slow_answer_further_solves_wait_for_a_click(user):
    def slowly(route):
        job = route.fetch().json()
        job["result"]["diagnostics"]["seconds"] = 60
        route.fulfill(json=job)

    user.page.route("**/v1/solve?*", slowly, times=1)
    user.button("Solve").click()
    offer = user.button("Compute the delay tail and the Poisson comparison")
    expect(offer).to_be_visible()
    assert user.tiles()["Utilization"] == ["80%"]
    offer.click()
    assert user.settled().tiles()["Utilization"] == ["80%", "If Poisson: 80%"]


@pytest.mark.slow
def test_solving_again_does_not_cancel_its_own_further_request(writer, stack):
    long_job = json.dumps(endless(83))

    def is_further(request):
        return '"levels":1' in (request.post_data or "") or request.post_data == long_job

    def prolong(route):
        route.continue_(post_data=long_job if is_further(route.request) else None)

    writer.solve_json(mm1(0.5))
    writer.page.route("**/v1/solve?*", prolong)
    for _ in range(2):
        with writer.page.expect_response(lambda reply: is_further(reply.request)) as further:
            writer.button("Solve").click()
    job = further.value.json()["id"]
    try:
        assert stack.job(job, wait=1)["status"] in ("queued", "running")
    finally:
        stack.http.delete(f"/v1/jobs/{job}")


@pytest.mark.slow
def test_leaving_a_job_does_not_cancel_it_for_another_who_waits(writer, stack):
    job = start(writer, endless(83))
    assert stack.submit(endless(83)) == job
    with writer.page.expect_response("**/withdraw") as reply:
        writer.pick("qbd")
    assert reply.value.json()["status"] in ("queued", "running")
    stack.http.delete(f"/v1/jobs/{job}")
    expect(writer.headline).to_contain_text("The mean level")
