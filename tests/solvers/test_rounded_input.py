"""Sums that the rounding of their terms explains pass with a warning, and no others do."""

import numpy as np
import pytest

from solvers.errors import InvalidRequest
from tests.solvers.test_checks import queue, solve


def mixture(probabilities):
    rates = [1] * len(probabilities)
    return queue({"kind": "hyperexponential", "probabilities": probabilities, "rates": rates})


def warned(result):
    return any("rounding" in warning for warning in result.diagnostics.warnings)


@pytest.mark.parametrize(
    "given", [[0.33333] * 3, [0.33] * 3, [0.1667] * 6, [0.667, 0.333, 0.000333]]
)
def test_rounded_probabilities_pass(given):
    result = solve(mixture(given))
    assert result.wait.mean == pytest.approx(1.0)
    assert warned(result)


@pytest.mark.parametrize(
    "given", [[0.33333, 0.33333, 0.33], [0.5, 0.4], [0.3] * 3, [0.5, 0.49], [0.33332] * 3]
)
def test_wrong_sums_are_refused(given):
    with pytest.raises(InvalidRequest):
        solve(mixture(given))


def test_a_rounded_map_and_phase_type_law():
    d0, d1 = [[-1.33333, 0.33334], [0.14286, -0.42857]], [[0.66667, 0.33334], [0.14286, 0.14286]]
    result = solve(queue() | {"arrivals": {"kind": "map", "d0": d0, "d1": d1}})
    assert result.wait.mean == pytest.approx(1.313899425471088, rel=5e-4)
    matrix = [[-1.333, 0.667, 0.667], [0, -2, 0], [0, 0, -2]]
    law = solve(queue({"kind": "phase_type", "initial": [1, 0, 0], "matrix": matrix}))
    assert law.utilization == pytest.approx(0.625, rel=1e-3)
    assert warned(result) and warned(law)


@pytest.mark.parametrize("time", ["discrete", "continuous"])
@pytest.mark.parametrize("decimals", [3, 5])
def test_a_printed_chain_and_its_marks(time, decimals):
    random = np.random.default_rng(decimals)
    for _ in range(5):
        down, local, up = np.split(random.dirichlet([9] * 3 + [4] * 6, 3), 3, axis=1)
        local = local - (time == "continuous") * np.eye(3)

        def answer(places, down=down, local=local, up=up):
            def printed(block):
                return block.round(places).tolist()

            landing = np.outer(down.sum(axis=1), [0.2, 0.3, 0.5])
            moves = {"down": printed(down), "up": printed(up)}
            edge = {"down": printed(landing), "up": printed(up)}
            model = {"kind": "qbd", "time": time, "local": printed(local)} | moves
            model["boundary"] = edge | {"local": printed(local + down)}
            marked = moves | {"boundary": edge}
            return solve(model, "transient", at=[5], count="marks", marked=marked)

        rough, fine = answer(decimals), answer(15)
        means = [result.runs[0].points[0].level.mean for result in (rough, fine)]
        assert means[0] == pytest.approx(means[1], rel=30 * 10.0**-decimals)
        assert warned(rough) and not warned(fine)
