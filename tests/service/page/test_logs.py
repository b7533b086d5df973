"""Fitting a log, and carrying the fit into the model."""

import json
import os
import re

from playwright.sync_api import expect

from tests.service.page.visitor import figure, shown
from tests.stacks import ROOT

SAMPLE = ROOT / "examples" / "requests_log.csv"
CHOOSER = "Drop a log on this page, or choose one"


def fit_again(user):
    with user.page.expect_request("**/v1/fit?*"):
        user.button("Fit").click()
    user.settled()


def test_a_dropped_log_is_fitted_checked_and_carried_into_the_model(user, stack):
    user.drop("requests.csv", SAMPLE.read_text())
    fit = stack.http.post("/v1/fit", content=SAMPLE.read_bytes()).json()["result"]
    expect(user.headline).to_contain_text("3,000 jobs")
    assert user.number("Arrival rate") == shown(fit["observed"]["rate"])
    curves = user.chart("Replay against prediction")["traces"]
    for name, kind in [("Log replayed", "replayed"), ("Model's prediction", "predicted")]:
        assert curves[name]["y"] == [row[f"{kind}_mean_wait"] for row in fit["check"]]

    user.button("Use this fit in the model").click()
    servers = int(user.settled().field("Servers").input_value())
    (predicted,) = [row["predicted_mean_wait"] for row in fit["check"] if row["servers"] == servers]
    assert figure(user.rows("In detail")[0][1]) == shown(predicted)
    model = user.request()["model"]
    assert (model["arrivals"], model["service"]) == (fit["arrivals"], fit["service"])


def test_the_sample_log_fits_on_a_phone(visit, stack):
    user = visit(stack.url, width=360).settled()
    user.page.get_by_text("Edit the model, or fit a log").click()
    user.tab("Fit a log")
    user.button("Try a sample log").click()
    expect(user.headline).to_contain_text("3,000 jobs")
    expect(user.headline).to_be_in_viewport()
    assert user.settled().page.evaluate("document.documentElement.scrollWidth") <= 360


def test_the_options_reach_the_fit_and_their_problems_come_back(user):
    lines = [f"{k + k % 3 / 4},{10 + k % 2 * 20}" for k in range(200)]
    user.drop("tokens.csv", "\n".join(["time,tokens", *lines]))
    user.fill({"Duration": "words"})
    fit_again(user)
    expect(user.field("Duration")).to_have_accessible_description(re.compile("'words'.*'tokens'"))

    user.page.get_by_text("Units and formats").click()
    user.fill({"Duration": "tokens", "Seconds per duration unit": 0.03, "Server counts": "1,2"})
    fit_again(user)
    assert user.number("Mean service time") == 0.6
    assert [row[0] for row in user.rows("Mean wait in seconds")] == ["1", "2"]
    assert json.loads(user.downloaded("Download JSON"))["observed"]["count"] == 200


def test_a_missing_or_changed_file_is_asked_for(user, tmp_path):
    user.tab("Fit a log")
    user.button("Fit").click()
    expect(user.field(CHOOSER)).to_have_accessible_description(re.compile("Choose a log first"))

    log = tmp_path / "log.csv"
    log.write_bytes(SAMPLE.read_bytes())
    user.field(CHOOSER).set_input_files(log)
    expect(user.headline).to_contain_text("3,000 jobs")
    log.write_text("time\n1\n2\n")
    os.utime(log, (1e9, 1e9))
    user.button("Fit").click()
    expect(user.field(CHOOSER)).to_have_accessible_description(re.compile("Choose it again"))
