"""Commands, downloads and links."""

import csv
import io
import json
import os
import subprocess

import pytest
from playwright.sync_api import expect

from tests.models import ask, birth_death, mm1, rate_sweep
from tests.service.page.visitor import link_to
from tests.stacks import ROOT, Stack, tool


def run(command, folder, **variables):
    """The result that a copied command prints, when it is pasted into a shell."""
    tool("curl")
    done = subprocess.run(
        ["sh"],
        input=command,
        cwd=folder,
        env={"PATH": os.environ["PATH"], **variables},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)["result"]


def table(user):
    return list(csv.reader(io.StringIO(user.downloaded("Download CSV"))))


def test_the_copied_command_gives_the_downloaded_result(user, tmp_path):
    result = json.loads(user.downloaded("Download JSON"))
    assert result["utilization"] == pytest.approx(0.8)
    assert run(user.copied("Copy as curl"), tmp_path) == result


@pytest.mark.slow
def test_the_command_for_a_large_request_runs(writer, tmp_path):
    writer.solve_json(ask(birth_death(), times=[1 + k / 7919 for k in range(9000)]))
    command = writer.copied("Copy as curl")
    assert len(command) > 128 * 1024
    assert run(command, tmp_path)["level"]["mean"] == pytest.approx(1)


@pytest.mark.slow
def test_the_command_for_a_log_runs_whatever_the_file_is_called(user, tmp_path):
    name, text = "it's $HOME `pwd`.csv", (ROOT / "examples" / "requests_log.csv").read_text()
    (tmp_path / name).write_text(text)
    user.drop(name, text)
    assert run(user.copied("Copy as curl"), tmp_path)["observed"]["count"] == 3000


def test_without_a_clipboard_the_text_is_offered_for_copying(user):
    user.page.evaluate("Object.defineProperty(navigator, 'clipboard', {configurable: true})")
    try:
        user.button("Copy as curl").click()
    finally:
        user.page.evaluate("delete navigator.clipboard")
    expect(user.field("Text to copy")).to_be_focused()
    assert user.field("Text to copy").input_value().startswith("curl ")


def test_csv_has_a_row_for_each_value_or_point(writer):
    writer.solve_json(ask(birth_death(), "matrices"))
    assert float(dict(table(writer))["/U/0/0"]) == pytest.approx(-2)

    writer.solve_json(rate_sweep(3))
    head, *rows = table(writer)
    assert head == ["/arrivals/rate", "/wait/mean", "error"]
    assert [float(row[1]) for row in rows] == pytest.approx([3 / 7, 1.5, 9])

    writer.solve_json(ask(birth_death(), "transient", at=[0, 1], start={"levels_up_to": 1}))
    head, *rows = table(writer)
    assert head[:4] == ["start_level", "start_phase", "at", "level_mean"]
    assert [(row[0], row[2]) for row in rows] == [("0", "0"), ("0", "1"), ("1", "0"), ("1", "1")]


def test_csv_cells_that_look_like_formulas_stay_text(user):
    formulas = ["=1+1", "+1", "-1", "@SUM(A1)", ' =LEN("a,b")', "\t=1"]

    def with_warnings(route):
        job = route.fetch().json()
        job["result"]["diagnostics"]["warnings"] = formulas
        route.fulfill(json=job)

    user.page.route("**/v1/solve?*", with_warnings, times=1)
    user.solve()
    cells = [value for name, value in table(user) if name.startswith("/diagnostics/warnings")]
    assert cells == [f"'{formula}" for formula in formulas]


def test_a_link_reopens_the_model_and_its_answer(user):
    user.solve_json(mm1(0.37))
    answer = user.headline.inner_text()
    link = user.copied("Copy link")
    user.pick("qbd")
    user.move(link.partition("#")[2])
    expect(user.headline).to_have_text(answer)
    expect(user.field("Arrival rate")).to_have_value("0.37")

    user.fill({"Arrival rate": 0.38})
    assert user.page.evaluate("location.hash") == "#editor"


@pytest.mark.slow
def test_a_link_starts_no_job_until_it_is_asked_to(tab, visit, stack):
    request = mm1(0.3141)
    job = stack.http.post("/v1/validate", json=request).json()["id"]
    with tab.page.expect_response(f"**/v1/jobs/{job}"):
        user = visit(link_to(stack, request))
    assert stack.job(job)["code"] == "not_found"
    user.button("Solve this model").click()
    assert user.settled().tiles()["Utilization"] == ["31.4%"]


@pytest.mark.slow
def test_a_damaged_link_says_so(visit, stack):
    user = visit(link_to(stack, mm1(0.5))[:-9])
    expect(user.headline).to_have_text("This link is damaged")


@pytest.mark.slow
def test_a_key_is_asked_for_kept_in_the_tab_and_left_out_of_exports(visit, tmp_path):
    with Stack(tmp_path, api_keys="the-right-key") as guarded:
        user = visit(f"{guarded.url}/#editor")
        key = user.field("This server needs an API key")
        expect(key).to_be_focused()
        key.fill("a-wrong-key")
        key.press("Enter")
        expect(key).to_have_accessible_description("The server did not accept that key.")
        key.fill("the-right-key")
        key.press("Enter")
        user.settled().page.reload()
        assert user.settled().number("Utilization") == 0.8

        command = user.copied("Copy as curl")
        assert "right-key" not in command
        assert run(command, tmp_path, SOJOURN_API_KEY="the-right-key")["kind"] == "queue"

        link = user.copied("Copy link")
        user.page.evaluate("sessionStorage.clear()")
        visit(link)
        expect(key).to_be_focused()
