import mpmath
import numpy as np
import pytest
from scipy import sparse

from solvers.linalg import pencil, toeplitz
from solvers.linalg.block_inverse import inverse
from solvers.linalg.equilibrium import SeveralClasses, stationary
from solvers.linalg.graphs import leads_to
from solvers.linalg.gth import fundamental, returning_solver, transient_solver
from solvers.linalg.lowrank import column_groups
from solvers.linalg.pencil import Pencil, Singular
from solvers.linalg.shifted import Shifted
from solvers.linalg.stack import Stack
from solvers.linalg.sylvester import Sylvester

SEEDS = range(4)


def banded(rng, size, width=2):
    offsets = [k for k in range(-width, width + 1) if k]
    return sparse.diags_array(
        [rng.random(size - abs(k)) + 0.1 for k in offsets], offsets=offsets, format="csr"
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_every_entry_of_a_stiff_inverse_keeps_its_digits(seed):
    rng = np.random.default_rng(seed)
    rates, exits = 10.0 ** rng.uniform(-9, 3, (7, 7)), 10.0 ** rng.uniform(-16, -12, 7)
    np.fill_diagonal(rates, 0)
    with mpmath.workdps(60):
        moves = mpmath.matrix(rates.tolist())
        leaving = moves * mpmath.ones(7, 1) + mpmath.matrix(exits.tolist())
        expected = np.array(((mpmath.diag(list(leaving)) - moves) ** -1).tolist(), dtype=float)
    np.testing.assert_allclose(fundamental(rates, exits), expected, rtol=1e-13)


@pytest.mark.parametrize("scale", [1, 1e-14])
def test_sparse_and_low_rank_solvers_agree_with_the_dense_one(scale):
    rng = np.random.default_rng(1)
    order = rng.permutation(300)
    rates, exits = banded(rng, 300)[order][:, order], scale * rng.random(300)
    returns, landing, side = rng.random((300, 3)), rng.dirichlet(np.ones(300), 3), rng.random(300)
    for solver, moves in (
        (transient_solver(rates, exits), rates.toarray()),
        (returning_solver(rates, returns, landing, exits), rates.toarray() + returns @ landing),
    ):
        np.testing.assert_allclose(solver.right(side), fundamental(moves, exits) @ side, rtol=1e-11)
        np.testing.assert_allclose(solver.left(side), side @ fundamental(moves, exits), rtol=1e-11)


def test_a_state_that_never_exits_is_singular():
    with pytest.raises(Singular):
        fundamental(np.array([[0, 1, 0], [0, 0, 1], [0, 1, 0.0]]), np.array([1.0, 0, 0]))


@pytest.mark.parametrize("ratio", [0.5, 2.0])
def test_a_stationary_vector_over_two_hundred_orders_of_magnitude(ratio):
    rates = sparse.diags_array([np.full(699, ratio), np.ones(699)], offsets=[1, -1], format="csr")
    expected = ratio ** np.arange(700.0)
    np.testing.assert_allclose(stationary(rates), expected / expected.sum(), rtol=1e-11)


def test_passing_states_get_no_mass_and_two_classes_are_refused():
    np.testing.assert_allclose(
        stationary(np.array([[0, 5, 0], [0, 0, 1], [0, 3, 0.0]])), [0, 0.75, 0.25]
    )
    with pytest.raises(SeveralClasses):
        stationary(np.array([[0, 1, 1], [0, 0, 0], [0, 0, 0.0]]))


def test_columns_that_are_multiples_are_found_wherever_they_lie():
    rng = np.random.default_rng(2)
    block = np.zeros((9, 9))
    block[:, [1, 4, 8]], block[:, 6] = np.outer(rng.random(9), [3, 0.1, 7]), rng.random(9)
    assert column_groups(block).rank == 2
    np.testing.assert_allclose(column_groups(block).product().matrix, block, rtol=1e-14)
    block[0, 4] *= 1 + 1e-9
    assert column_groups(block).rank == 3


@pytest.mark.parametrize("size", [12, 200])
@pytest.mark.parametrize("multiples", [False, True])
def test_the_sylvester_solution_meets_its_equation(size, multiples):
    rng = np.random.default_rng(size)
    local, ups = (
        banded(rng, size) - 30 * sparse.eye_array(size),
        [banded(rng, size) for _ in range(3)],
    )
    ups = [c * ups[0] for c in (1, 0.5, 0.2)] if multiples else ups
    small = 0.8 * np.roll(np.eye(5), 1, axis=1) + 0.04 * rng.random(
        (5, 5)
    )  # It has complex eigenvalues.
    returns, landing, side = (
        rng.random((3, size, 5)),
        rng.random((5, size)) / size,
        rng.random((size, 5)),
    )
    stack = Stack(ups)
    found = Sylvester(Pencil([local, *stack.basis]), stack, small, returns, landing).solve(side)
    blocks = [
        block.toarray() + c @ landing
        for block, c in zip([local, *ups], [*returns, 0 * returns[0]], strict=True)
    ]
    assert len(stack.basis) == (1 if multiples else 3)
    np.testing.assert_allclose(
        sum(b @ found @ np.linalg.matrix_power(small, k) for k, b in enumerate(blocks)),
        side,
        atol=1e-12,
    )


@pytest.mark.parametrize("seconds_left", [0.0, np.inf], ids=["compiled", "lapack"])
@pytest.mark.parametrize("seed", range(12))
def test_band_factors_solve_as_dense_ones_do(seed, seconds_left, monkeypatch):
    monkeypatch.setattr(pencil._loading, "seconds_left", seconds_left)
    rng = np.random.default_rng(seed)
    size, (below, above) = 200, rng.integers(0, 7, 2)
    offsets = np.subtract.outer(range(size), range(size))
    blocks = rng.normal(size=(2, size, size)) * (rng.random((2, size, size)) < 0.4)
    blocks *= (offsets <= below) & (offsets >= -above)
    blocks[0] += 3 * np.eye(size)
    if seed % 2:  # Rows that trade places need pivots, and shuffled phases a new order.
        order = rng.permutation(size)
        blocks = blocks[:, np.arange(size) ^ 1][:, order][:, :, order]
    family = Pencil([sparse.csr_array(block) for block in blocks], banded=True)
    factors, matrix = family.factor(np.array([1.0, 0.3])), blocks[0] + 0.3 * blocks[1]
    assert isinstance(factors, pencil._CompiledBandFactors) == (seconds_left == 0.0)
    columns = rng.random((size, 5))
    np.testing.assert_allclose(factors.right(matrix @ columns), columns, atol=1e-10)
    np.testing.assert_allclose(factors.left(columns.T @ matrix), columns.T, atol=1e-10)
    with pytest.raises(Singular):
        family.factor(np.zeros(2))


@pytest.mark.parametrize("acyclic", [False, True])
def test_shifted_solves(acyclic):
    rng = np.random.default_rng(3)
    matrix = (np.triu if acyclic else np.array)(rng.random((6, 6))) - 4 * np.eye(6)
    shifts, columns = rng.random(4) + 1j * rng.random(4), rng.random((6, 4))
    found = Shifted(matrix).solve(shifts, columns)
    np.testing.assert_allclose(found * shifts - matrix @ found, columns, atol=1e-13)


def test_series_multiply_and_invert_as_their_toeplitz_matrices_do():
    rng = np.random.default_rng(4)
    one, other = rng.random((2, 7, 3, 3))
    one[0] += 9 * np.eye(3)

    def full(series):
        return sum(np.kron(np.eye(7, k=-k), block) for k, block in enumerate(series))

    np.testing.assert_allclose(
        full(toeplitz.multiply(one, other)), full(one) @ full(other), atol=1e-12
    )
    np.testing.assert_allclose(
        full(toeplitz.invert(one, np.linalg.inv(one[0]))), np.linalg.inv(full(one)), atol=1e-13
    )


def test_an_inverse_that_needs_pivoting_between_its_halves():
    matrix = np.eye(240)[::-1] + 1e-9 * np.random.default_rng(5).random((240, 240))
    np.testing.assert_allclose(inverse(matrix) @ matrix, np.eye(240), atol=1e-13)


@pytest.mark.parametrize("seed", range(5))
def test_leads_to_agrees_with_powers_of_the_graph(seed):
    random = np.random.default_rng(seed)
    rates, targets = 1.0 * (random.random((30, 30)) < 0.05), random.random((30, 4)) < 0.05
    expected = np.linalg.matrix_power(np.eye(30) + rates, 30) @ targets > 0
    assert (leads_to(sparse.csr_array(rates), targets) == expected).all()
