"""One small model for each kind of fault that the campaign has found."""

from fractions import Fraction
from math import exp

import numpy as np
import pytest
from scipy import sparse

import solvers
from solvers.chains.levels import geometric
from solvers.linalg.gth import transient_solver
from solvers.processes.delays import spread
from tests.campaign.cases import case
from tests.campaign.verdicts import judge


def poisson(rate, **more):
    return {"kind": "poisson", "rate": rate, **more}


def exponential(mean):
    return {"kind": "exponential", "mean": mean}


def queue(arrivals, service, **more):
    return {"kind": "queue", "arrivals": arrivals, "service": service, **more}


def chain(kind, down, local, up, boundary=None):
    """A continuous chain, whose `local` blocks are given without their diagonals."""

    def completed(block, *others):
        rest = [np.reshape(b, (-1, *np.shape(b)[-2:])).sum(axis=(0, 2)) for b in others]
        return (block - np.diag(np.sum(block, axis=1) + sum(rest))).tolist()

    boundary = boundary or {"local": local, "up": up, "down": down}
    boundary = boundary | {"local": completed(boundary["local"], boundary["up"])}
    blocks = {"down": down, "local": completed(local, down, up), "up": up, "boundary": boundary}
    return {"kind": kind, "time": "continuous"} | blocks


def solve(model, **analysis):
    return solvers.solve({"model": model, "analysis": {"kind": "stationary"} | analysis})


def verdict(model, **analysis):
    """How the answer compares with brute force."""
    return judge(model, {"kind": "stationary", "percentiles": [50, 99]} | analysis)[0]


def close(value, tolerance=1e-10):
    return pytest.approx(value, rel=tolerance, abs=0.0)


def test_boundary_may_jump_further_than_the_repeating_levels():
    boundary = {"local": [[0.0]], "up": [[[0.5]], [[0.0]], [[0.0]], [[0.5]]], "down": [[2.0]]}
    assert verdict(chain("mg1", [[2.0]], [[0.0]], [[[1.0]]], boundary)).outcome == "agreed"


def test_badly_scaled_r_keeps_its_mass():
    random = np.random.default_rng(0)
    for _ in range(20):
        plain = 0.16 * 10 ** (-9 * random.random((6, 6))) * (random.random((6, 6)) < 0.5)
        total = sum(np.linalg.matrix_power(plain, k) for k in range(100))
        scales = np.divide.outer(*[10 ** (20 * random.random(6))] * 2)
        assert geometric(np.ones(6), plain * scales).total == close(total * scales)


@pytest.mark.parametrize("scv", [30.0, 1000.0])
def test_delay_tail_is_not_offset_near_load_one(scv):
    service = {"kind": "moments", "mean": 0.9999 / 1.75, "scv": scv}
    model = queue(poisson(1.0, batch_sizes=[0.45, 0.35, 0.2]), service)
    assert verdict(model, times=[1e-3, 1.0], percentiles=[99.999]).outcome != "fault"
    # Only the first job of a batch that finds the server idle does not wait.
    assert solve(model, times=[1e-9]).wait.cdf == pytest.approx([1e-4 / 1.75], abs=1e-10)


def test_wait_distribution_starts_at_the_chance_of_no_wait_near_load_one():
    arrivals = {"kind": "bursty", "rate": 1.0, "scv": 1000, "decay": 0.99}
    model = queue(arrivals, {"kind": "erlang", "phases": 2, "mean": 0.99})
    assert verdict(model, times=[0.0, 1.0]).outcome == "agreed"


def test_unreachable_arrival_phases_keep_their_numbers():
    gap = {"kind": "hyperexponential", "probabilities": [0.0, 1.0], "rates": [3.0, 0.5]}
    model = queue({"kind": "renewal", "interarrival": gap}, exponential(1e15))
    result = solve(model, kind="transient", at=[1.0], start={"level": 0, "phase": 0})
    assert result.runs[0].points[0].in_system.distribution[0] == close(exp(-3.0))


def test_constant_delay_has_no_spread():
    assert spread(3.0, np.nextafter(9.0, 10.0)) == 0.0


def test_rare_losses_are_found_with_patience():
    model = queue(poisson(0.5), exponential(1.0), capacity=40, patience=exponential(1.0))
    weights = np.cumprod([1.0, *(0.5 / np.arange(1, 41))])
    assert solve(model).loss_probability == close(weights[-1] / weights.sum())


@pytest.mark.timeout(30)
def test_longest_queue_with_one_limit_is_quick_near_load_one():
    model = {"arrival_rates": [0.9999, 1e-5], "service_rate": 1.0, "capacities": [None, 4]}
    assert verdict({"kind": "longest_queue"} | model).outcome == "agreed"


@pytest.mark.timeout(30)
def test_longest_queue_with_lopsided_rates_is_quick_near_load_one():
    result = solve({"kind": "longest_queue", "arrival_rates": [1e-5, 0.98999], "service_rate": 1})
    # Together the two queues are M/M/1.
    assert result.first.in_system.mean + result.second.in_system.mean == close(99.0)


def test_fft_route_states_its_error():
    result = solve(queue(poisson(0.3, batch_sizes=[0.5, 0.5]), exponential(1.0)), route="fft")
    assert result.in_system.distribution[0] == close(0.55)
    assert any("absolute error" in warning for warning in result.diagnostics.warnings)


def fast_phases(load):
    """Two phases that alternate 5,000 times for each change of level."""
    down = [[[4e-4, 0.0], [0.0, 0.0]], [[1e-4, 0.0], [0.0, 0.0]]]
    up = [[3e-4 * load, 3e-4 * load], [0.0, 0.0]]
    boundary = {"local": [[0, 1], [1, 0]], "up": up, "down": [np.add(*down).tolist(), down[1]]}
    return chain("gim1", down, [[0.0, 2.7], [2.1, 0.0]], up, boundary)


def test_auto_is_subtraction_free_where_a_long_tail_magnifies_stiffness():
    down, up = [[3e-4, 1e-4], [0, 2e-4]], np.multiply(0.9999, [[1e-4, 3e-4], [2e-4, 0]]).tolist()
    assert verdict(chain("qbd", down, [[0, 2.7], [2.1, 0]], up)).error < 5e-11


@pytest.mark.parametrize("method", ["cyclic_reduction", "newton"])
def test_named_method_states_the_error_that_a_long_tail_magnifies(method):
    found = verdict(fast_phases(0.99999), method=method)
    assert found.outcome == "within_stated_error" or found.error < 1e-9


def test_matrices_state_the_error_of_their_small_entries():
    ups = [[[0.036, 5e-8], [0, 0.04]], [[0, 1e-8], [0, 0]], [[0, 2e-8], [0, 0.02]]]
    model = chain("mg1", [[0.156, 0], [0, 0.1]], [[0, 8e-7], [0, 0]], ups)
    result = solve(model, kind="matrices", method="cyclic_reduction")
    assert result.G[1] == pytest.approx([0.0, 1.0], abs=1e-9)
    assert any("small entries" in warning for warning in result.diagnostics.warnings)


@pytest.mark.timeout(10)
def test_cyclic_reduction_gives_way_when_its_series_decay_slowly():
    assert verdict(case(1513)[0]).outcome == "agreed"


def test_stiff_gim1_chain_with_reducible_phases_has_a_safe_method():
    assert verdict(case(2519)[0]).outcome == "agreed"


def test_matrices_state_their_error_just_above_load_one():
    model = chain("qbd", [[0, 1], [0, 0]], [[0, 0], [0, 0]], [[1e-11, 0], [1e-11, 0]])
    result = solve(model, kind="matrices")
    assert result.R[1][1] == close(1.0, 1e-4)
    assert any("above one" in warning for warning in result.diagnostics.warnings)


def test_probabilities_near_underflow_are_kept():
    model = {"arrival_rates": [1e-11, 1e-6], "service_rate": 1.0, "capacities": [25, 1]}
    assert verdict({"kind": "longest_queue"} | model).outcome == "agreed"


def test_rare_exit_is_not_lost_in_the_sum_of_its_row():
    stay, move = 0.9999999999002087, 7.397570162818646e-11
    gap = {"kind": "discrete_phase_type", "initial": [1, 0], "matrix": [[stay, move], [0, stay]]}
    model = queue({"kind": "renewal", "interarrival": gap}, {"kind": "geometric", "mean": 2.0})
    leave = 1 - Fraction(stay)
    assert solve(model).throughput == close(float(leave / (1 + Fraction(move) / leave)), 1e-12)


def stiff_cycle(phases, mean):
    """A law whose phases form one cycle, with rates over nine orders of magnitude."""
    rates = 10 ** (9 * np.random.default_rng(0).random(phases))
    jumps = 0.9 * np.roll(np.eye(phases), 1, axis=1) - np.eye(phases)
    matrix = rates[:, None] * jumps * (10 * (1 / rates).mean() / mean)
    return {"kind": "phase_type", "initial": [1 / phases] * phases, "matrix": matrix.tolist()}


def test_delays_of_a_stiff_cyclic_service_keep_their_digits():
    model = queue(poisson(1.0), stiff_cycle(20, 0.5), capacity=2)
    assert verdict(model, times=[0.5, 3.0], percentiles=[99.999]).outcome == "agreed"


def test_mean_wait_with_stiff_service_keeps_its_digits_near_load_one():
    result = solve(case(2516)[0], method="logarithmic_reduction")
    assert result.response.mean * result.throughput == close(result.in_system.mean, 1e-9)


def test_large_sparse_chain_that_is_rarely_left_is_not_singular():
    line = sparse.diags_array([0.3, 0.7], offsets=[-1, 1], shape=(125, 125))
    steps = sparse.kronsum(line, sparse.csr_array(line)).tocsr()
    exits = np.full(steps.shape[0], 1e-11)
    assert transient_solver(steps, exits).right(np.ones(len(exits))) == close(1 / exits)


def test_a_badly_scaled_rate_matrix_keeps_the_wait_percentiles():
    assert verdict(case(5549)[0]).outcome == "agreed"


def test_cancellation_in_a_reduced_tail_is_within_the_stated_error():
    assert verdict(case(7233)[0]).outcome in ("agreed", "within_stated_error")


def test_states_without_marks_matter_only_if_they_are_reached():
    assert judge(*case(6541)[:2])[0].outcome == "agreed"


@pytest.mark.parametrize("seed", [6167, 6294])
@pytest.mark.parametrize("method", ["cyclic_reduction", "newton"])
def test_rounding_opens_no_path_into_a_transient_phase(seed, method):
    assert verdict(case(seed)[0], method=method, percentiles=[99.999]).outcome == "agreed"


def test_inversion_states_the_error_in_the_moments_of_a_nearly_empty_queue():
    (found,) = judge(*case(6326)[:2], [{"means": "resolvent"}])
    assert found.outcome in ("agreed", "within_stated_error")


@pytest.mark.parametrize("servers", [1, 3])
def test_a_cdf_far_beyond_the_delays_is_one(servers):
    model = queue(poisson(0.5), {"kind": "erlang", "phases": 2, "mean": 1.0}, capacity=12)
    result = solve(model | {"servers": servers}, times=[10.0**power for power in range(3, 30)])
    assert result.diagnostics.warnings == []
    assert result.wait.cdf + result.response.cdf == close([1.0] * 54, 1e-14)


def test_erlangization_names_a_chain_with_no_arrivals_to_count():
    assert judge(*case(31077)[:2])[0].outcome == "invalid_request"


@pytest.mark.parametrize("seed", range(8))
def test_erlangization_names_a_reached_class_with_no_arrivals(seed):
    random = np.random.default_rng(seed)
    local, up = np.zeros((4, 4)), np.diag([1.0, 0.0, 0.0, 0.0])
    local[:, 1:] = random.random((4, 3))
    model = chain("qbd", (2 * np.eye(4)).tolist(), local, up.tolist())
    analysis = {"kind": "transient", "count": "arrivals", "at": [9], "start": {"level": 0}}
    with pytest.raises(solvers.SojournError, match="no counted move ever follows"):
        solve(model, **analysis, method="erlangization", stages=4)


def test_the_margins_of_the_fft_route_grow_with_stiffness():
    found = judge(*case(70001)[:2], [{"route": "fft"}])[0]
    assert found.outcome in ("agreed", "within_stated_error")


def test_cyclic_reduction_states_the_rounding_of_many_steps():
    found = judge(*case(200588)[:2])[0]
    assert found.outcome in ("agreed", "within_stated_error")


def test_a_loss_system_keeps_the_slow_phase_of_a_stiff_service():
    matrix = [[-1e9 - 1, 1e9], [1e9, -1e9 - 1]]
    service = {"kind": "phase_type", "initial": [1, 0], "matrix": matrix}
    found = solve(queue(poisson(1), service, capacity=1), times=[2.0], percentiles=[]).response
    assert found.cdf == close([1 - exp(-2)], 1e-12)


@pytest.mark.parametrize(
    ("seed", "options"),
    [
        pytest.param(203143, {}, id="a stiff low class states its error"),
        pytest.param(203206, {}, id="a wait whose second moment underflows"),
        pytest.param(204424, {}, id="a tail far longer than its load suggests"),
        pytest.param(208941, {}, id="the wait's spread under a badly scaled R"),
        pytest.param(301567, {"method": "newton"}, id="a phase that is left only by dust"),
        pytest.param(301597, {}, id="rounding that leaks into a slow phase"),
        pytest.param(301597, {"method": "cyclic_reduction"}, id="the same, by a named method"),
        pytest.param(302538, {}, id="a fluid whose exits are lost in a diagonal"),
        pytest.param(304334, {"means": "resolvent"}, id="a later backlog aliased into a wait"),
        pytest.param(205891, {}, id="a periodic day that settles slowly"),
        pytest.param(206242, {"means": "resolvent"}, id="a far level dropped as noise"),
    ],
)
def test_a_model_that_was_wrong_or_refused(seed, options):
    assert judge(*case(seed)[:2], [options])[0].outcome in ("agreed", "within_stated_error")


def test_a_burst_far_longer_than_a_service_waits_as_poisson_traffic_of_its_rate():
    rate = 1e-6 * (1 + 999 / 1001)
    assert solve(case(300020)[0]).wait.mean == close(1e24 * 5.5 * rate / (1 - rate), 1e-8)


def test_a_class_with_no_arrivals_does_not_matter_before_it_can_be_reached():
    assert judge(*case(302004)[:2])[0].outcome == "agreed"


def test_services_that_alternate_in_step_with_pairs_have_no_unique_state():
    assert judge(*case(207400)[:2])[0].outcome == "invalid_request"
