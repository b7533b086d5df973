"""`POST /v1/forecast`, on a real server."""

from tests.logs.reading import FORECAST, forecast_of


def test_the_route_reads_as_the_library_does(stack):
    reply = stack.http.post("/v1/forecast", content=FORECAST.read_bytes())
    assert reply.json() == forecast_of(FORECAST.read_bytes()).model_dump()
    first = {"label": "08:00", "length": 1800, "calls": 38, "handle_time": 215, "closed_before": 0}
    assert reply.json()["intervals"][0] == first


def test_a_doubt_names_the_option_that_settles_it(stack):
    table = "Time,Calls,AHT\n9:00,10,30\n9:30,12,31\n"
    refused = stack.http.post("/v1/forecast", content=table)
    assert refused.status_code == 422 and "`handle_unit`" in refused.json()["detail"]
    read = stack.http.post("/v1/forecast?handle_unit=min", content=table).json()
    assert [interval["handle_time"] for interval in read["intervals"]] == [1800, 1860]


def test_forms_and_unknown_options_are_refused(stack):
    form = stack.http.post("/v1/forecast", files={"file": FORECAST.read_bytes()})
    assert form.status_code == 422 and "--data-binary" in form.json()["detail"]
    joined = stack.http.post("/v1/forecast", content=b"".join(FORECAST.read_bytes().splitlines()))
    assert joined.status_code == 422 and "--data-binary" in joined.json()["detail"]
    unknown = stack.http.post("/v1/forecast?calls=2", content=FORECAST.read_bytes())
    assert unknown.status_code == 422 and "calls" in unknown.json()["detail"]
