from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import chebyshev
from scipy.optimize import linprog

from reach_sos.solver import kernels
from reach_sos.solver.cost import Shape, estimate
from reach_sos.solver.interior import solve
from reach_sos.solver.program import (
    GramTerm,
    Nonnegative,
    Program,
    Rows,
    Settings,
    SumOfSquares,
    Termination,
    Zero,
)
from reach_sos.support.machine import available_memory


def rows(matrix, offset):
    matrix = np.array(matrix, dtype=float)
    return Rows(np.arange(matrix.shape[1]), matrix, np.array(offset, dtype=float))


def lower_bound_block(coefficients, column=0):
    """A Chebyshev series minus x[column] is nonnegative on [-1, 1]."""
    degree = len(coefficients) - 1
    nodes = chebyshev.chebpts1(degree + 1)
    basis = chebyshev.chebvander(nodes, degree // 2)
    terms = [GramTerm(np.ones(degree + 1), basis), GramTerm(1 - nodes**2, basis[:, :-1])]
    values = chebyshev.chebval(nodes, coefficients)
    return SumOfSquares(Rows(np.array([column]), -np.ones((degree + 1, 1)), values), terms)


def true_minimum(coefficients):
    roots = chebyshev.chebroots(chebyshev.chebder(coefficients))
    return chebyshev.chebval(np.r_[np.clip(roots.real, -1, 1), -1, 1], coefficients).min()


@pytest.mark.parametrize("degree", [2, 8, 40, 260])
def test_minimum_of_a_polynomial_on_an_interval(degree):
    coefficients = np.random.default_rng(degree).standard_normal(degree + 1)
    block = lower_bound_block(coefficients)
    result = solve(Program(np.array([-1.0]), [block]))
    assert result.status is Termination.OPTIMAL
    assert result.x[0] == pytest.approx(true_minimum(coefficients), abs=1e-5)
    pairs = zip(block.multipliers, result.factors[0], strict=True)
    rebuilt = sum(m.generator * ((m.basis @ factor) ** 2).sum(axis=1) for m, factor in pairs)
    assert rebuilt == pytest.approx(block.rows.offset - result.x[0], abs=1e-7)
    assert result.duals[0].sum() == pytest.approx(1)


def test_many_small_blocks_take_the_sparse_path():
    series = np.random.default_rng(0).standard_normal((200, 7))
    blocks = [lower_bound_block(coefficients, k) for k, coefficients in enumerate(series)]
    result = solve(Program(-np.ones(200), blocks))
    assert result.x == pytest.approx([true_minimum(c) for c in series], abs=1e-5)


@given(st.integers(0, 10**6))
def test_linear_programs_agree_with_highs(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 6)
    matrix = rng.standard_normal((rng.integers(1, 10), size))
    offset = rng.standard_normal(len(matrix)) + 0.5
    equal = rng.standard_normal((rng.integers(0, 2), size))
    equal = np.vstack([equal, 2 * equal])
    cost = rng.standard_normal(size)
    level = equal.sum(axis=1)
    result = solve(Program(cost, [Nonnegative(rows(matrix, offset)), Zero(rows(equal, -level))]))
    peer = linprog(cost, -matrix, offset, equal, level, (None, None), options={"presolve": False})
    expected = {0: Termination.OPTIMAL, 2: Termination.INFEASIBLE, 3: Termination.UNBOUNDED}[
        peer.status
    ]
    assert result.status is expected
    if expected is Termination.OPTIMAL:
        assert result.progress.objective == pytest.approx(peer.fun, rel=1e-5, abs=1e-5)
        assert result.duals[0] @ matrix + result.duals[1] @ equal == pytest.approx(cost, abs=1e-6)


def test_priced_rows_give_the_median():
    data = np.array([1.0, 2, 7, 30, 31])
    both = rows(np.r_[np.ones(5), -np.ones(5)][:, None], np.r_[-data, data])
    result = solve(Program(np.zeros(1), [Nonnegative(both, price=np.ones(10))]))
    assert result.x[0] == pytest.approx(7, abs=1e-5)


def test_a_negative_polynomial_is_infeasible_and_a_large_optimum_is_not():
    block = lower_bound_block([0.9, 0, 1])
    fixed = replace(block, rows=rows(np.zeros((3, 0)), block.rows.offset))
    assert solve(Program(np.zeros(0), [fixed])).status is Termination.INFEASIBLE
    far = solve(Program(np.ones(1), [Nonnegative(rows([[1]], [-1e10]))]))
    assert far.status is Termination.OPTIMAL and far.x[0] == pytest.approx(1e10)


def test_contradictory_equalities_and_free_rays():
    assert (
        solve(Program(np.ones(1), [Zero(rows([[1], [1]], [0, 1]))])).status
        is Termination.INFEASIBLE
    )
    loose = Program(np.array([1.0, 0]), [Nonnegative(rows([[1, 1]], [0]))])
    assert solve(loose).status is Termination.UNBOUNDED
    assert solve(replace(loose, cost=np.ones(2))).progress.objective == pytest.approx(0, abs=1e-7)


def test_an_unfinished_solve_is_not_called_optimal():
    program = Program(np.array([-1.0]), [lower_bound_block([0, 1, 2, 3, 4])])
    result = solve(program, Settings(max_iterations=3))
    assert (
        result.status in (Termination.FEASIBLE, Termination.FAILED) and result.progress.gap > 1e-5
    )


def test_large_kernels_match_plain_numpy():
    rng = np.random.default_rng(0)
    q, w = rng.standard_normal((1, 400, 130)), rng.standard_normal((1, 400))
    gram = kernels.weighted_grams(q, w)
    assert gram[0] == pytest.approx(q[0].T * w[0] @ q[0])
    assert kernels.quadratic_forms(q, gram)[0] == pytest.approx(np.diag(q[0] @ gram[0] @ q[0].T))
    assert kernels.least_eigenvalue(gram) == pytest.approx(np.linalg.eigvalsh(gram).min(), rel=0.1)


def test_the_estimate_grows_with_the_work():
    small, large = (estimate([Shape(u, [u // 7] * 4, u // 7)]) for u in (4495, 10**6))
    assert small.bytes < 4e9 and large.bytes > available_memory() and large.seconds > small.seconds
