"""The exact engines for general laws, against closed forms and other methods."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from solvers import NotConverged, solve
from solvers.engines.engine import Query
from solvers.engines.general import (
    constant_service,
    embedded_chain,
    impatience,
    one_server,
    workload,
)
from solvers.models.queues import queue_model
from solvers.processes.curves import Curve, plus_service
from solvers.processes.phase_durations import as_duration
from solvers.results.listing import Listing
from solvers.specs.request import read_request
from tests.campaign.cases import case
from tests.campaign.verdicts import judge
from tests.models import bursty, exponential, poisson, renewal

LISTING = {"percentiles": [50.0, 90.0, 99.0, 99.99], "times": [0.0, 0.01, 0.7, 1.0, 2.5, 20.0]}
CONSTANT = {"kind": "deterministic", "mean": 1}


def solved(levels=None, **model):
    analysis = {"kind": "stationary", "levels": levels, **LISTING}
    return solve({"model": {"kind": "queue", **model}, "analysis": analysis})


def model_of(**model):
    return queue_model(read_request({"model": {"kind": "queue", **model}}).model)


def numbers(node, path=""):
    if isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from numbers(child, f"{path}/{key}")
    else:
        yield path, node


def assert_same(one, other, rel=1e-7, absolute=1e-9):
    found, wanted = (
        dict(numbers(r.model_dump(exclude={"diagnostics", "kind"}))) for r in (one, other)
    )
    assert found == pytest.approx(wanted, rel=rel, abs=absolute)


def random_arrivals(random, rate, batches):
    size = int(random.integers(1, 4))
    hidden = random.random((size, size)) * 10.0 ** random.uniform(-2, 0) * (1 - np.eye(size))
    brought = random.random((batches, size, size)) ** 4 * 10.0 ** random.uniform(-1, 1, (size, 1))
    d0 = hidden - np.diag(hidden.sum(axis=1) + brought.sum(axis=(0, 2)))
    spec = {"kind": "bmap", "d0": d0.tolist(), "batches": brought.tolist(), "rate": 1.0}
    return spec | {"rate": rate / model_of(arrivals=spec, service=CONSTANT).arrivals.rate}


@pytest.mark.parametrize("seed", range(8))
def test_one_server_agrees_with_the_chain_of_a_phase_type_law(seed):
    random = np.random.default_rng(seed)
    arrivals = random_arrivals(random, [0.01, 0.5, 0.8, 0.97][seed % 4], 1 + seed % 3)
    cyclic = {"kind": "phase_type", "initial": [1, 0], "matrix": [[-4, 2], [2, -2]]}
    service = [{"kind": "moments", "mean": 1, "scv": random.uniform(0.2, 6)}, cyclic][seed == 1]
    model, listing = model_of(arrivals=arrivals, service=service), Listing(**LISTING, levels=30)
    engine = one_server.OneServer(model.arrivals, as_duration(model.service), listing)
    assert_same(engine.solve().view(listing), solved(30, arrivals=arrivals, service=service))


@pytest.mark.parametrize("load", [1e-7, 1e-4, 0.5])
@pytest.mark.parametrize("sizes", [[1.0], [0.2, 0.3, 0.5]])
def test_phases_far_slower_than_a_service_leave_the_moments_exact(load, sizes):
    arrivals = bursty(load / len(sizes), 1000, 0.9) | {"batch_sizes": sizes}
    spec = {"arrivals": arrivals, "service": {"kind": "erlang", "phases": 2, "mean": 1}}
    model, listing = model_of(**spec), Listing(percentiles=[], levels=1)
    found = one_server.OneServer(model.arrivals, as_duration(model.service), listing).solve()
    found = found.view(listing)
    wanted = solve({"model": {"kind": "queue", **spec}, "analysis": {"kind": "stationary"}})
    for name in ("wait", "in_system", "in_line", "at_arrival"):
        one, other = getattr(found, name), getattr(wanted, name)
        assert (one.mean, one.std) == pytest.approx((other.mean, other.std), rel=1e-8, abs=0)


@pytest.mark.parametrize("sizes", [[1.0], [0.0, 0.0, 0.0, 1.0]])
def test_a_response_when_most_services_take_almost_no_time(sizes):
    """So light a load that a job waits only for its batch, and gamma times add up to one."""
    service, times = {"kind": "gamma", "mean": 1, "scv": 100}, [0.0, 1e-22, 1e-5, 0.5]
    model = {"kind": "queue", "arrivals": poisson(1e-10, batch_sizes=sizes), "service": service}
    analysis = {"kind": "stationary", "times": times[:1] + times[2:], "percentiles": []}
    wanted = [stats.gamma.cdf(times, (k + 1) / 100, scale=100) for k in range(len(sizes))]
    found = solve({"model": model, "analysis": analysis}).response.cdf
    assert found == pytest.approx(np.mean(wanted, axis=0)[[0, 2, 3]], abs=1e-8)
    law = model_of(arrivals=poisson(1), service=service).service
    summed = plus_service(Curve(lambda at: 0.25 * np.exp(-at), 0.25, 0.7), law)
    assert summed.survival(times[:2]) == pytest.approx(1 - 0.75 * wanted[0][:2])


@pytest.mark.parametrize(
    ("kind", "scv"), [("lognormal", 10), ("lognormal", 0.001), ("gamma", 10), ("weibull", 8)]
)
def test_one_server_has_takacs_moments(kind, scv):
    service = {"kind": kind, "mean": 2, "scv": scv}
    law = model_of(arrivals=poisson(1), service=service).service
    second, third = (
        getattr(stats, law.family).moment(k, *law.shapes, 0, law.scale) for k in (2, 3)
    )
    assert second == pytest.approx(4 * (1 + scv))
    found = solved(arrivals=poisson(0.45), service=service)
    mean = 0.45 * second / 0.2
    assert found.wait.mean == pytest.approx(mean, rel=1e-10)
    assert found.wait.std**2 == pytest.approx(mean**2 + 0.45 * third / 0.3, rel=1e-8)
    assert found.in_line.std**2 == pytest.approx(
        0.45 * mean + (0.45 * found.wait.std) ** 2, rel=1e-7
    )
    first = 0.1 * (
        1 / integrate.quad(lambda p: np.exp(-0.45 * law.exceeded(np.array(p))), 0, 1)[0] - 1
    )
    assert found.in_system.distribution[:2] == pytest.approx([0.1, first], rel=1e-6)


@pytest.mark.parametrize(
    ("arrivals", "service"),
    [
        (bursty(0.7, 2.3, 0.01), {"kind": "lognormal", "mean": 1, "scv": 5.5}),
        (poisson(0.15, batch_sizes=[0.3, 0.4, 0.3]), {"kind": "uniform", "low": 0.5, "high": 1.5}),
        (poisson(0.001), {"kind": "gamma", "mean": 1, "scv": 1.8}),
        (poisson(0.3), {"kind": "uniform", "low": 0.95, "high": 1.05}),
    ],
)
def test_heavy_tails_and_corners_stay_exact(arrivals, service):
    found = solved(arrivals=arrivals, service=service)
    assert found.diagnostics.method == "embedded_chain"
    jobs = found.in_system
    listed = np.append(jobs.distribution, jobs.tail_mass) @ np.arange(len(jobs.distribution) + 1)
    misplaced = found.diagnostics.truncation_error * len(jobs.distribution)
    assert listed == pytest.approx(jobs.mean, abs=1e-8 + misplaced) and misplaced < 1e-5


def test_the_rarest_services_keep_the_mean_line_at_a_heavy_load():
    service = {"kind": "lognormal", "mean": 1, "scv": 100}
    model = model_of(arrivals=poisson(0.9999), service=service)
    line = embedded_chain.EmbeddedChain(model.arrivals, model.service).line_terms()[1, 0]
    assert line == pytest.approx(0.9999**2 * 101 / 2e-4, rel=1e-9)
    model = model_of(arrivals=bursty(0.9999, 2, 0.3), service=service)
    chain = embedded_chain.EmbeddedChain(model.arrivals, model.service)
    wait = workload.Workload(chain).curve().mean
    assert chain.line_terms()[1].sum() == pytest.approx(0.9999 * wait, rel=1e-8)


@pytest.mark.parametrize("seed", [303050, 304161])
def test_services_that_outlast_the_digits_of_a_double_overflow_nothing(seed):
    model, analysis, _ = case(seed)
    assert judge(model, analysis | {"percentiles": [], "times": [0.0]})[0].outcome == "agreed"


def test_a_wait_behind_measured_durations_solves_the_renewal_equation():
    service = {"kind": "empirical", "values": [0, 0.25, 1, 2], "weights": [1, 3, 4, 2]}
    found, step = solved(arrivals=poisson(0.8), service=service), 1 / 2000
    kernel = 0.8 * step * np.repeat([0.9, 0.6, 0.2], [500, 1500, 2000])
    cdf = np.full(5001, 1 - 0.8 * 0.875)
    for n in range(1, len(cdf)):  # The trapezoid rule on Beneš's equation.
        past = cdf[max(n - 4000, 0) : n][::-1]
        rest = kernel[: len(past)] @ past + kernel[1 : len(past)] @ past[:-1]
        cdf[n] = (cdf[0] + 0.5 * rest) / (1 - 0.5 * kernel[0])
    assert found.wait.cdf[:5] == pytest.approx(cdf[[0, 20, 1400, 2000, 5000]], abs=1e-7)
    assert found.response.cdf[3] == pytest.approx(cdf[[2000, 1500, 0]] @ [0.1, 0.3, 0.4], abs=1e-7)


def test_constant_service_has_erlangs_waiting_time():
    def cdf(t):
        terms = ((0.7 * (k - t), k) for k in range(int(t) + 1))
        return 0.3 * sum(x**k / math.factorial(k) * math.exp(-x) for x, k in terms)

    found = solved(arrivals=poisson(0.7), service=CONSTANT)
    assert found.wait.cdf[:5] == pytest.approx([cdf(t) for t in LISTING["times"][:5]], abs=1e-13)
    assert cdf(found.wait.percentiles["99"]) == pytest.approx(0.99, abs=1e-11)
    assert found.response.percentiles["50"] == pytest.approx(1 + found.wait.percentiles["50"])


@pytest.mark.parametrize("seed", range(3))
def test_constant_service_agrees_with_the_embedded_chain(seed):
    arrivals = random_arrivals(np.random.default_rng(seed), 0.2 + 0.35 * seed, 1)
    model, listing = model_of(arrivals=arrivals, service=CONSTANT), Listing(**LISTING, levels=20)
    other = one_server.OneServer(model.arrivals, model.service, listing).solve().view(listing)
    assert_same(solved(20, arrivals=arrivals, service=CONSTANT), other, 1e-6, 1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_constant_service_agrees_with_its_chain_solved_directly(seed):
    servers, top = 2 + 3 * seed, 160
    spec = random_arrivals(np.random.default_rng(seed), 0.4 * servers, 1 + seed % 2)
    stream = model_of(arrivals=spec, service=CONSTANT).arrivals
    size, blocks = stream.size, constant_service.blocks_of(stream)
    counting = sum(np.kron(np.eye(top, k=k), block) for k, block in enumerate(blocks))
    leaving = np.eye(top)[np.maximum(np.arange(top) - servers, 0)]
    moves = np.kron(leaving, np.eye(size)) @ linalg.expm(counting)
    present = np.linalg.matrix_power(moves, 2**12)[0]
    present = present.reshape(top, size).sum(axis=1) / present.sum()
    found = solved(40, arrivals=spec, service=CONSTANT, servers=servers)
    assert found.in_system.distribution == pytest.approx(present[:40], abs=1e-8)
    assert stream.rate * found.wait.mean == pytest.approx(found.in_line.mean, rel=1e-9)


@pytest.mark.parametrize(
    ("arrivals", "servers"),
    [
        (poisson(2940), 3000),
        (bursty(950, 5, 0.5), 1000),
        (poisson(5), 40),
        (renewal({"kind": "erlang", "phases": 5, "mean": 0.03}), 35),
    ],
)
def test_constant_service_keeps_littles_law_at_any_size(arrivals, servers):
    found = solved(arrivals=arrivals, service=CONSTANT, servers=servers)
    assert found.diagnostics.method == "constant_service"
    rate = found.throughput
    assert rate * found.wait.mean == pytest.approx(found.in_line.mean, rel=1e-8, abs=1e-15)
    assert found.in_system.mean == pytest.approx(rate * found.response.mean, rel=1e-9)


@pytest.mark.parametrize(
    ("rate", "servers", "capacity", "when_full", "mean"),
    [
        (0.5, 1, None, "lose", 2),
        (120, 100, None, "lose", 0.3),
        (30, 10, None, "lose", 200),
        (10, 40, None, "lose", 1e-3),
        (9, 8, 12, "lose", 1),
        (50, 5, 900, "block", 1e4),
        (1990, 2000, None, "lose", 5),
    ],
)
def test_general_patience_agrees_with_the_chain_when_it_is_exponential(
    rate, servers, capacity, when_full, mean
):
    spec = {"arrivals": poisson(rate), "service": exponential(), "servers": servers}
    spec |= {"capacity": capacity, "when_full": when_full, "patience": exponential(mean)}
    model, listing = model_of(**spec), Listing(**LISTING, levels=30)
    room = (capacity or np.inf) - servers
    engine = impatience.Impatience(
        rate, 1.0, servers, room, model.blocks, as_duration(model.patience)
    )
    assert_same(engine.solve().view(listing), solved(30, **spec))


def test_a_timeout_bounds_the_wait():
    found = solved(arrivals=poisson(2), service=exponential(), patience=CONSTANT)
    served = 2 * (math.e - 1)  # Over the chance of an empty system (Barrer).
    assert found.abandon_probability == pytest.approx(2 * math.e / (1 + served + 2 * math.e))
    assert found.wait.percentiles["90"] == found.wait.cdf[3] == 1.0
    assert found.service_level[3] == pytest.approx(1 - found.abandon_probability)
    assert found.served_wait.percentiles["99"] < 1.0


def test_a_loss_system_responds_in_its_own_service_time():
    service = {"kind": "lognormal", "percentiles": {"50": 0.04, "99": 0.4}}
    found = solved(arrivals=poisson(400), service=service, servers=28, capacity=28)
    offered = 400 * found.response.mean
    assert found.loss_probability == pytest.approx(
        stats.poisson.pmf(28, offered) / stats.poisson.cdf(28, offered)
    )
    assert [found.response.percentiles[p] for p in ("50", "99")] == pytest.approx([0.04, 0.4])
    small = {"arrivals": poisson(3), "service": {"kind": "erlang", "phases": 3, "mean": 1}}
    request = {"model": {"kind": "queue", **small, "servers": 4, "capacity": 4}}
    analysis = {"kind": "stationary", "method": "block_elimination", **LISTING}
    assert_same(solved(**small, servers=4, capacity=4), solve(request | {"analysis": analysis}))


def test_replicas_in_turn_split_batches_as_an_explicit_stream_would():
    pairs = poisson(0.8, batch_sizes=[0, 1])
    some = poisson(0.8, batch_sizes=[0.5, 0.5])
    explicit = {"kind": "bmap", "d0": [[-0.8, 0.4], [0, -0.8]], "batches": [[[0.4, 0], [0.4, 0.4]]]}
    both = solved(arrivals=some, service=exponential(), replicas=2, routing="round_robin")
    one = solved(arrivals=explicit, service=exponential())
    assert (both.throughput, both.wait.mean) == pytest.approx((1.2, one.wait.mean))
    thinned = poisson(0.6, batch_sizes=[2 / 3, 1 / 3])
    at_random = solved(arrivals=pairs, service=exponential(), replicas=2)
    assert at_random.wait.mean == pytest.approx(
        solved(arrivals=thinned, service=exponential()).wait.mean
    )


def test_each_check_refuses_a_wrong_answer(monkeypatch):
    factors = constant_service.wiener_hopf
    monkeypatch.setattr(constant_service, "wiener_hopf", lambda v: factors(v + 1e-6))
    wrong = [
        (constant_service.ConstantService, {"arrivals": poisson(3), "servers": 4}),
        (
            one_server.OneServer,
            {"arrivals": bursty(0.7), "service": {"kind": "uniform", "low": 0, "high": 2}},
        ),
        (
            impatience.Impatience,
            {"arrivals": poisson(3), "service": exponential(), "patience": CONSTANT},
        ),
    ]
    monkeypatch.setattr(embedded_chain, "stationary", lambda _: np.array([0.5, 0.5]))
    mixture = impatience.poisson_mixture
    monkeypatch.setattr(impatience, "poisson_mixture", lambda *a: 1.0001 * mixture(*a))
    for engine, spec in wrong:
        with pytest.raises(NotConverged):
            engine.offer(model_of(**{"service": CONSTANT} | spec), Query()).solve().view(Listing())
    with pytest.raises(NotConverged):
        embedded_chain.check_passage(np.eye(2), np.full((2, 2), 0.5), np.full(2, 0.5))
    with pytest.raises(NotConverged):
        one_server.check_littles_law(1.0, 0.5, 2.00001)
