"""Text from a model, a link or a log stays text."""

from playwright.sync_api import expect

from tests.models import exponential, mm1, poisson, queue
from tests.service.page.visitor import link_to

MARKUP = "<img id=planted src=x>"


def stays_text(user, place):
    expect(user.page.locator(place).first).to_contain_text(MARKUP)
    assert user.page.locator("#planted").count() == 0


def test_markup_in_a_model(writer):
    writer.solve_json({"model": queue(poisson(0.5), **{MARKUP: 1})})
    stays_text(writer, "#answer")
    stays_text(writer, ".fault")


def test_markup_in_a_link(user, stack):
    link = link_to(stack, {"model": queue({"kind": MARKUP}, servers=MARKUP)})
    user.move(link.partition("#")[2])
    stays_text(user, "#arrivals")
    user.button("Solve this model").click()
    stays_text(user, ".problem")


def test_markup_in_a_log_and_its_name(follow):
    user = follow("log?percentile=99")
    times = [str(k + k % 3 / 4) for k in range(100)]
    user.drop(f"{MARKUP}.csv", "\n".join(["time", *times]))
    stays_text(user, ".read")

    user.button("Correct this").click()
    user.fill({"Column of durations": "absent"})
    user.drop("log.csv", "\n".join([f"time,{MARKUP}", *(f"{time},1" for time in times)]))
    stays_text(user, ".fault")


def test_markup_in_the_name_of_a_class(writer):
    jobs = {"arrivals": poisson(0.25), "service": exponential(1)}
    classes = [{"name": name, **jobs} for name in (MARKUP, "1")]
    writer.solve_json({"model": {"kind": "multiclass_queue", "classes": classes}})
    stays_text(writer, "#answer h2")
    stays_text(writer, ".legendtext")


def test_markup_in_a_chart_label(user):
    label = "<b>bold</b> &amp;"
    point = {"values": [1], "measures": [2]}
    diagnostics = {"method": "newton", "exact": True, "warnings": []}
    sweep = {"kind": "sweep", "paths": [label], "measures": ["/wait/mean"], "points": [point]}
    job = {"status": "done", "result": sweep | {"diagnostics": diagnostics}}
    user.page.route("**/v1/solve?*", lambda route: route.fulfill(json=job))
    user.solve_json(mm1(0.5))
    expect(user.page.locator(".plot .xtitle")).to_have_text(label)
