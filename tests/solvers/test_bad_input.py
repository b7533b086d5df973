"""Each refusal names the place and the remedy."""

import copy
import json
import random
import tracemalloc

import numpy as np
import pytest

from sojourn_service.examples import examples
from solvers import Limits, Request, SojournError, solve
from solvers.specs.canonical import request_id
from solvers.specs.documents import read_json
from tests.models import ask, birth_death, erlang, exponential, moments, poisson, queue, refusal

GEOMETRIC = {"kind": "geometric", "mean": 2}
SLOTS = {"kind": "discrete_map", "d0": [[0.8]], "d1": [[0.2]]}
EYE = [[1, 0], [0, 1]]
APART = {"down": [[2, 0], [0, 2]], "local": [[-3, 0], [0, -3]], "up": EYE}
APART["boundary"] = {"local": [[-1, 0], [0, -1]], "up": EYE, "down": APART["down"]}


def levels(*blocks):
    return {"kind": "level_dependent", "time": "continuous", "levels": list(blocks)}


def later(model, **analysis):
    return ask(model, "transient", **{"at": [1]} | analysis)


@pytest.mark.parametrize(
    ("body", "pointer", "words"),
    [
        ([], "", "JSON object"),
        (ask({"kind": "que"}), "/model/kind", "'queue'"),
        (ask(queue(poisson(1), server=2)), "/model/server", "Did you mean `servers`"),
        (ask(queue(poisson(1), agents=2)), "/model/agents", "`servers`, `service`"),
        (ask(queue(poisson(1), patience=120)), "/model/patience", '"exponential", "mean": 120}'),
        (ask(queue(0.5)), "/model/arrivals", '"poisson", "rate": 0.5}'),
        (ask(queue(poisson("1"))), "/model/arrivals/rate", "valid number"),
        (ask(queue(poisson(1), servers=True)), "/model/servers", "valid integer"),
        (
            ask(queue(poisson(1), patience={"kind": "geometric", "mean": 2})),
            "/model/patience",
            "counts slots",
        ),
        (
            ask(queue(poisson(1), {"kind": "exponential"})),
            "/model/service",
            "one of `rate` and `mean`",
        ),
        (
            ask(queue(poisson(0.1, batch_sizes=[0.5, 0.4]))),
            "/model/arrivals/batch_sizes",
            "sum to 0.9",
        ),
        (ask(queue(poisson(0.1), moments(4, skewness=1))), "/model/service/skewness", "above 1.5"),
        (ask(queue(poisson(0.1), moments(1e90))), "/model/service/scv", "at most 1e+12"),
        (ask(queue({"kind": "bursty", "rate": 0.1, "scv": 0.5})), "/model/arrivals/scv", "than 1"),
        (queue(poisson(1)) | {"model": queue(poisson(1))}, "/kind", "inside `model`"),
        (ask(queue(poisson(1), servers=3, capacity=2)), "/model/capacity", "at least `servers`"),
        (
            ask(
                {
                    "kind": "qbd",
                    "time": "discrete",
                    "down": [[0, 0], [1, 0]],
                    "local": [[0, 0], [0, 0]],
                    "up": [[0, 1], [0, 0]],
                },
                "matrices",
                which=["G"],
            ),
            "/model",
            "fixed band of levels",
        ),
        (
            ask(levels({"local": [[-2]], "up": [[[1]], [[1]]]}, {"down": [[1]], "local": [[-1]]})),
            "/model/levels/0/up",
            "passes the last level",
        ),
        (
            ask(
                queue(poisson(1)),
                "sweep",
                measures=["/wait/mean"],
                vary=[{"path": f"/service/{name}", "values": [2]} for name in ("rate", "mean")],
            ),
            "/analysis/vary",
            "the same number",
        ),
        (
            later(
                levels({"local": [[-1]], "up": [[1]]}, {"down": [[0]], "local": [[0]]}),
                count="arrivals",
                at=[1, 2],
            ),
            "/analysis/count",
            "may never come",
        ),
        (ask(queue(poisson(0.1), GEOMETRIC)), "/model/service", "both discrete"),
        (
            ask(queue({"kind": "mmpp", "generator": [[0, 0], [0, 0]], "rates": [1, 2]})),
            "/model/arrivals",
            "no unique steady state",
        ),
        (
            ask(queue({"kind": "mmpp", "generator": [[-1, 1], [0, 0]], "rates": [1, 0]})),
            "/model/arrivals",
            "no job arrives",
        ),
        (ask(birth_death(up=[[1, 0]])), "/model/up", "Expected a 1 × 1 matrix, found 1 × 2"),
        (ask(birth_death(down=[[-2]])), "/model/down/0/0", "is -2"),
        (ask(birth_death(local=[[-2.5]])), "/model/local/0", "off by 0.5"),
        (ask(birth_death(time="discrete")), "/model/local/0/0", "diagonal of a generator"),
        (
            ask(birth_death(up={"shape": [1, 1], "rows": [1], "cols": [0], "values": [1]})),
            "/model/up",
            "Count from 0",
        ),
        (ask(birth_death(boundary=None)), "/model/boundary", "required"),
        (ask(birth_death(**APART)), "/model", "no unique steady state"),
        (
            ask(birth_death(kind="mg1", up=[[[1]], [[0, 0]]], boundary=None), "matrices"),
            "/model/up/1",
            "found 1 × 2",
        ),
        (
            ask(levels({"local": [[-1]], "up": [[1]]}, {"down": [[1], [1]], "local": [[-1]]})),
            "/model/levels/1/down",
            "found 2 × 1",
        ),
        (ask(birth_death(), percentiles=[100]), "/analysis/percentiles/0", "99.9"),
        (
            later(queue(poisson(1), capacity=3), start={"level": 4}),
            "/analysis/start/level",
            "the last is 3",
        ),
        (
            later(birth_death(), start={"level": 1, "phase": 1}),
            "/analysis/start/phase",
            "the last is 0",
        ),
        (later(queue(SLOTS, GEOMETRIC), at=[1, 2.5]), "/analysis/at/1", "whole slots"),
        (
            later(birth_death(), count="marks", marked={"up": [[1.5]]}),
            "/analysis/marked/up",
            "cannot exceed",
        ),
        (later(birth_death(), count="marks", marked={}), "/analysis/count", "Mark more"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_invalid_requests(body, pointer, words):
    error = refusal(body)
    assert error.code == "invalid_request"
    assert words in dict(error.errors)[pointer]


def test_rounded_sums_are_repaired_and_dust_is_zero():
    thirds = {
        "kind": "hyperexponential",
        "probabilities": [0.333333, 0.333333, 0.333333],
        "rates": [1, 1, 1],
    }
    assert solve({"model": queue(poisson(0.5), thirds)}).wait.mean == pytest.approx(1, rel=1e-12)
    dusty = birth_death(kind="mg1", local=[[-3.000002]], up=[[[1]], [[-1e-17]]])
    dusty["boundary"]["up"] = [[[1]]]
    assert solve({"model": dusty}).level.mean == pytest.approx(1, rel=1e-12)


def test_arrays_and_request_objects_are_taken():
    model = birth_death(up=np.array([[1.0]]))
    assert solve(Request.model_validate({"model": model})).level.mean == pytest.approx(1)


@pytest.mark.parametrize("order", [1_500_000, 10**12])
def test_a_huge_declared_shape_costs_nothing(order):
    block = {"shape": [order, order], "rows": [0], "cols": [0], "values": [0]}
    tracemalloc.start()
    error = refusal(ask(birth_death(down=block, local=block, up=block, boundary=None), "matrices"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert f"{order:,}" in error.detail
    assert peak < 2**20


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (ask(queue(poisson(1), erlang(6), servers=24)), "fewer service phases"),
        (later(birth_death(), at=list(range(1000)), start={"levels_up_to": 500}), "`levels`"),
        (later(queue(poisson(2)), at=[1e9]), "shorter horizon"),
    ],
)
def test_too_large_says_what_would_shrink_it(body, words):
    error = refusal(body)
    assert (error.code, words in error.detail) == ("too_large", True)


def test_broken_json_gets_its_line_and_column():
    with pytest.raises(SojournError, match="line 2, column 12"):
        read_json(b'{"model":\n  {"kind": queue}}')


def test_spelling_does_not_change_the_id_and_meaning_does():
    def name(body):
        return request_id(Request.model_validate(body))

    sparse = {"shape": [1, 1], "rows": [0, 0], "cols": [0, 0], "values": [0.25, 0.75]}
    defaults = {
        "percentiles": [50, 90, 95.0, 99],
        "times": [],
        "levels": None,
        "method": "auto",
        "vectors": False,
    }
    assert name({"model": birth_death()}) == name(
        ask(dict(reversed(birth_death(1.0, up=sparse).items())), **defaults)
    )
    assert name(ask(queue(poisson(1)))) == name(
        ask(queue(poisson(1.0), servers=1.0, capacity=None, when_full="lose"))
    )
    spelled = {"method": "exact", "start": {"level": 0, "phase": 0}}
    assert name(later(birth_death())) == name(later(birth_death(), **spelled))
    assert name(later(queue(poisson(1)))) != name(later(queue(poisson(1)), **spelled))
    assert name(later(birth_death(), method="erlangization")) == name(
        later(birth_death(), method="erlangization", stages=100)
    )
    assert name(ask(birth_death(), "matrices")) == name(
        ask(birth_death(), "matrices", which=["U", "R", "G"])
    )
    others = [
        queue(poisson(1)),
        queue(poisson(1), capacity=2),
        queue(poisson(1), servers=2),
        queue(poisson(1 + 2e-16)),
        queue(poisson(1), patience=exponential()),
    ]
    assert len({name(ask(model)) for model in others} | {name(ask(others[0], levels=2))}) == 6


def test_percentiles_given_as_shares_get_a_warning():
    (warning,) = solve(ask(queue(poisson(0.5)), percentiles=[0.95, 0.99])).diagnostics.warnings
    assert "in percent" in warning


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"local": [[-3.1]]}, "local/0"),
        ({"down": [[-2]], "local": [[1]]}, "down/0/0"),
        ({"up": [[0.5, 0.5]]}, "up"),
        ({"up": None}, "up"),
    ],
)
def test_one_bad_level_among_many_is_named(change, pointer):
    inner = {"down": [[2]], "local": [[-3]], "up": [[1]]}
    model = levels({"local": [[-1]], "up": [[1]]}, *[inner] * 6, inner | change, *[inner] * 6)
    assert refusal(ask(model)).errors[0][0] == f"/model/levels/7/{pointer}"


ODD = [
    None,
    True,
    "x",
    "\ud800",
    [],
    {},
    [[]],
    [0],
    [[0]],
    0,
    -1,
    0.5,
    1,
    2,
    1e-300,
    1e-90,
    1e90,
    1e308,
    2**70,
    float("nan"),
]


def places(node):
    for key in range(min(len(node), 3)) if isinstance(node, list) else node:
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def mutated(rng, request):
    request = copy.deepcopy(request)
    holder, key = rng.choice(list(places(request)))
    if rng.random() < 0.15:
        del holder[key]
    else:
        holder[key] = rng.choice(ODD)
    return request


def fuzz(seed, rounds):
    """Any damaged request gives a result of finite numbers, or a refusal that can be sent."""
    rng = random.Random(seed)
    heavy = ("relay_node", "slotted_transient", "sweep_load", "size_servers", "backlog_drains")
    heavy += ("staff_day", "servers_by_load")
    requests = [example["request"] for example in examples() if example["name"] not in heavy]
    for _ in range(rounds):
        text = json.dumps(mutated(rng, rng.choice(requests))).encode()
        cut = rng.randrange(len(text)) if rng.random() < 0.1 else len(text)
        try:
            result = solve(
                read_json(text[:cut]), limits=Limits(memory_mb=64, phases=5000, states=50_000)
            )
        except SojournError as error:
            assert error.detail.encode(), text
        else:
            assert "NaN" not in json.dumps(result.model_dump()), text


@pytest.mark.parametrize("seed", range(3))
def test_fuzzed_requests(seed):
    fuzz(seed, 300)
