"""Badly scaled SumOfSquares.py programs, against closed forms, whichever solver answers."""

from itertools import pairwise

import numpy as np
import picos
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from SumOfSquares import poly_variable

import reach_sos as rs
from reach_sos.modeling import routes
from reach_sos.modeling.accuracy import review
from reach_sos.modeling.bridges import lowering

x, y, t = sp.symbols("x y t")
SOLVERS = [None, *(name for name in ("cvxopt", "qics") if name in picos.available_solvers())]
DISC, PRICE = x**2 + y**2, sp.Rational(1, 1000)


def largest(*polynomials, variables=(x, y), **options):
    problem = rs.MomentSOSProblem()
    handles = [problem.add_sos_constraint(sp.expand(p), variables, **options) for p in polynomials]
    problem.maximize = problem[t]
    return problem, handles[-1]


def wells(far=300, price=PRICE, z=x):
    """Its least value is `price`, at `far`. At the origin it is twice that."""
    return price * ((z * (z - far)) ** 2 + (1 - z / sp.S(far)) ** 2 + 1)


def attraction():
    """What multiplies the free polynomial, which vanishes where x^2 + y^2 is 0.05."""
    u = (10 * x**2 + 28 * x * y + 20 * y**2) * (10 * x**2 - 28 * x * y + 20 * y**2)
    return 2 * (u - 1) * (x * u.diff(x) + y * u.diff(y))


def assert_optimal(problem, value, **options):
    solution = problem.solve(**options)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(float(value), rel=1e-5))
    return solution


def test_a_level_set_that_turns_on_terms_of_1e_10():
    problem, _ = largest((DISC - t) * DISC**7 - attraction() * poly_variable("l", [x, y], 8))
    assert assert_optimal(problem, 0.05).solver == "native"


@pytest.mark.slow
def test_a_feasible_level_is_not_above_the_largest():
    problem = rs.MomentSOSProblem()
    free = problem.add_polynomial("l", [x, y], 8)
    problem.add_membership(
        (DISC - t) * DISC**7 - attraction() * free, rs.QuadraticModule([x, y], 16)
    )
    problem.maximize = problem[t]
    problem.solve(primals=None)
    assert problem.status == "failed" or 0.04 < problem.value < 0.05005


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_far_minimum_comes_with_its_squares_and_its_moments(solver):
    problem, handle = largest(wells() - t, variables=[x])
    assert assert_optimal(problem, 1e-3, solver=solver).solver == (solver or "native")
    assert problem.check_current_value_feasibility(1e-6)[0]
    squares = sum(handle.get_sos_decomp(precision=12))
    assert float(squares.subs(x, 1)) == pytest.approx(float(wells().subs(x, 1)) - 1e-3)
    assert float(handle.pexpect(x)) == pytest.approx(300, rel=1e-4)
    # An equality's dual is minus the moment of its monomial.
    assert [problem.get_constraint(k).dual for k in (0, 1)] == pytest.approx([-1, -300], rel=1e-4)


@settings(max_examples=8)
@given(st.integers(2, 900), st.integers(-4, 3), st.integers(-2, 2))
def test_two_wells_in_any_units(far, price, unit):
    price = sp.Integer(10) ** price
    problem, _ = largest(wells(far, price, x / sp.Integer(10) ** unit) - t, variables=[x])
    problem.solve(primals=None)
    assert problem.status in ("optimal", "feasible")
    assert problem.value == pytest.approx(float(price), rel=1e-3)


@pytest.mark.parametrize("radius", [sp.Rational(1, 10), 40])
def test_the_largest_leading_coefficient_is_chebyshevs(radius):
    p, edge = t * x**8 + poly_variable("p", [x], 7), radius**2 - x**2
    r, s = (poly_variable(name, [x], 6) for name in "rs")
    problem, _ = largest(r, s, 1 - p - r * edge, 1 + p - s * edge, variables=[x])
    problem.solve(primals=None)
    assert problem.status in ("optimal", "feasible")
    assert problem.value == pytest.approx(float(128 / sp.S(radius) ** 8), rel=1e-5, abs=0)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("growth", "status"), [(1e-3, "infeasible"), (-1, "optimal")])
def test_a_lyapunov_function_with_a_margin_below_the_solvers_tolerance(solver, growth, status):
    problem, v = rs.MomentSOSProblem(), poly_variable("v", [x, y], 2, hom=True)
    problem.add_sos_constraint(v - DISC / 10**9, [x, y])
    problem.add_sos_constraint(sp.expand(x * v.diff(y) - (y + growth * x) * v.diff(x)), [x, y])
    problem.solve(solver=solver, primals=None)
    assert problem.status == status


EXTRAS = {
    "a Gram entry": lambda problem, handle: problem.add_constraint(handle.Q[0, 0] <= 1e9),
    "a norm": lambda problem, handle: problem.add_constraint(abs(problem[t] // 1) <= 5),
    "a membership": lambda problem, handle: problem.add_membership(
        x**2 + 1 - t, rs.QuadraticModule(rs.Ball([x]), 2)
    ),
}


@pytest.mark.parametrize("extra", EXTRAS)
def test_a_far_minimum_beside_other_constraints(extra):
    problem, handle = largest(wells() - t, variables=[x])
    EXTRAS[extra](problem, handle)
    assert_optimal(problem, 1e-3)


def test_copies_and_unusual_variables_are_reviewed_too():
    u = sp.IndexedBase("u")[0]
    problem, _ = largest(wells(z=u) - t, variables=[u])
    for same in (problem.copy(), problem.clone()):
        assert_optimal(same, 1e-3)


@pytest.mark.parametrize("solver", SOLVERS[:2])
def test_multipliers_that_must_vanish_are_not_refuted_by_their_noise(solver):
    problem, (r, s) = rs.MomentSOSProblem(), (poly_variable(name, [x, y], 2) for name in "rs")
    for polynomial in (r, s, sp.expand(x * y - t * x * y - r * (1 - DISC) - s * (1 - x**2))):
        problem.add_sos_constraint(polynomial, [x, y])
    problem.solve(solver=solver)
    assert (problem.status, problem[t].value) == ("optimal", pytest.approx(1, abs=1e-3))


def test_a_loose_tolerance_for_picos_still_gives_optimal():
    problem = rs.MomentSOSProblem()
    problem.add_sos_constraint(t * x**2 + y, [x])
    problem.minimize = (problem[t] + 1) ** 2 + (problem[y] + 1) ** 2
    problem.solve(solver="cvxopt", **{"*_tol": 1e-4})
    assert (problem.status, problem.value) == ("optimal", pytest.approx(2, abs=1e-3))


@pytest.mark.parametrize("least", [x**4 + y**4 - x * y, x**6 + y**4 + x**2 * y**2 - x + DISC])
def test_a_well_scaled_program_is_solved_once(least, monkeypatch):
    monkeypatch.delattr(review, "AsMembers")
    problem, _ = largest(least - t)
    assert problem.solve().claimedStatus == "optimal"


def test_no_solver_that_ignores_the_time_limit_is_the_fallback(monkeypatch):
    monkeypatch.delattr(lowering, "attempted")
    problem, _ = largest(wells() - t, variables=[x])
    with pytest.raises(picos.SolutionFailure, match="stopped by timelimit=0, failed"):
        problem.solve(timelimit=0)
    assert (problem.status, problem.value) == ("failed", None)


def test_a_point_that_picos_calls_optimal_must_meet_the_rows(monkeypatch):
    def shifted(problem, options):
        solution = attempted(problem, options)
        solution.primals = {v: np.array(value) + 1 for v, value in solution.primals.items()}
        monkeypatch.undo()
        return solution

    attempted, problem = lowering.attempted, rs.MomentSOSProblem()
    monkeypatch.setattr(lowering, "attempted", shifted)
    expect = problem.get_pexpect([x], 2)
    problem.add_constraint(expect(sp.S.One) == 1)
    problem.minimize = expect(x**2 - x)
    assert_optimal(problem, -1 / 4, solver="cvxopt")


z, SPARE = sp.Symbol("z"), sp.symbols("b:11")
TENTHS = [sp.Rational(1, 10), sp.Rational(7, 10), 0.7, 1.3, np.pi, sp.sqrt(2)]


@pytest.mark.parametrize("c", TENTHS, ids=str)
@pytest.mark.parametrize("least", [0, 2])
def test_a_singular_square_survives_the_rounding_of_its_coefficients(c, least):
    square = (x - c * y + least) ** 2 + z**2 if least else (x + c * y + z / 7) ** 4
    problem, _ = largest(square + least - t, variables=[x, y, z])
    problem.solve()
    assert (problem.status, problem.value) == ("optimal", pytest.approx(least, abs=1e-6))


def test_a_matrix_of_rank_one_with_rounded_entries():
    problem, column = rs.MomentSOSProblem(), sp.Matrix([x + 0.3, 0.7 * x - 0.1])
    problem.add_matrix_sos_constraint((column * column.T).expand(), [x])
    assert problem.solve().claimedStatus == "optimal"


def test_room_for_rounding_does_not_raise_the_value():
    problem, _ = largest(wells(3000, 1) - t, variables=[x])
    assert_optimal(problem, 1)


@pytest.mark.parametrize("solver", SOLVERS[:2])
@pytest.mark.parametrize("gain", [10**7, 10**9])
@pytest.mark.parametrize("is_stock", [True, False])
def test_an_unknown_with_a_huge_effect_gains_nothing_from_the_tolerance(solver, gain, is_stock):
    problem, polynomial = rs.MomentSOSProblem(), x**2 + gain * t - 1
    if is_stock:
        problem.add_sos_constraint(polynomial, [x])
    else:
        problem.add_membership(polynomial, rs.QuadraticModule([x], 2))
    problem.add_constraint(problem[t] <= 0)
    problem.solve(solver=solver, primals=None)
    assert problem.status == "infeasible"


def test_an_unknown_with_a_tiny_effect_still_counts():
    problem, _ = largest(x**2 + 1 - t + y / 10**9, x**2 + y, variables=[x])
    problem.solve(primals=None)
    assert problem.status == "unbounded"


@pytest.mark.parametrize("solver", [None, "native"])
def test_the_review_spends_none_of_the_users_iterations(solver):
    problem, _ = largest((x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2 - t)
    problem.solve(max_iterations=30, solver=solver)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(0, abs=1e-6))


@pytest.mark.parametrize("far", [1, 30, 100])
def test_without_time_for_a_second_solve_the_search_decides(far, monkeypatch):
    def overdue(routes, model):
        monkeypatch.setattr("reach_sos.solver.program.Settings.is_overdue", lambda _: True)
        return audited(routes, model)

    audited = routes.Routes._audited
    monkeypatch.setattr(routes.Routes, "_audited", overdue)
    problem, _ = largest(wells(far, 1) - 1 - t, variables=[x])
    problem.solve(solver="cvxopt", timelimit=600, primals=None)
    assert problem.status == "optimal" or far > 1
    assert problem.status == "failed" or problem.value < 1e-5


def test_a_large_program_with_the_value_zero_is_solved_once(monkeypatch):
    monkeypatch.delattr(review, "AsMembers")
    chain = sum((b - a) ** 2 for a, b in pairwise(SPARE[:8]))
    chain += sum((a - 1) ** 2 + (a**2 - 1) ** 2 for a in SPARE[:8])
    problem, _ = largest(chain - t, variables=SPARE[:8], sparse=True)
    problem.solve()
    assert (problem.status, problem.value) == ("optimal", pytest.approx(0, abs=1e-6))


@pytest.mark.parametrize("solver", SOLVERS[:2])
def test_a_constraint_too_large_for_a_membership_is_searched(solver):
    def padded(far):
        polynomial = wells(far, 1) + sum(b**2 for b in SPARE) - t
        return largest(polynomial, variables=[x, *SPARE], sparse=True)[0]

    assert_optimal(padded(2), 1, solver=solver)
    with pytest.raises(picos.SolutionFailure, match="is -1 at .* x = 100"):
        padded(100).solve(solver=solver)


def test_so_is_a_matrix():
    problem, matrix = rs.MomentSOSProblem(), sp.diag(wells(100, 1) + y**10 - t, 1 + x**2)
    problem.add_matrix_sos_constraint(matrix.expand(), [x, y], sparse=True)
    problem.maximize = problem[t]
    problem.solve(primals=None)
    assert problem.status == "failed" or problem.value < 1.001


@pytest.mark.parametrize("solver", SOLVERS[:2])
def test_a_pseudoexpectation_that_misses_a_far_minimum_is_not_optimal(solver):
    def least(far):
        problem = rs.MomentSOSProblem()
        expect = problem.get_pexpect([x], 4)
        problem.add_constraint(expect(sp.S.One) == 1)
        problem.minimize = expect(sp.expand(wells(far, 1)))
        return problem

    assert_optimal(least(2), 1, solver=solver)
    with pytest.warns(UserWarning, match="moments of x = 100 do better by 1"):
        (problem := least(100)).solve(solver=solver)
    assert problem.status == "feasible"


def test_variables_may_share_a_name():
    u, v = sp.Dummy("u"), sp.Dummy("u")
    problem, _ = largest(wells(z=u) + v**2 - t, variables=[u, v])
    assert_optimal(problem, 1e-3)


def test_a_limit_of_no_step_is_a_plain_failure():
    with pytest.raises(picos.SolutionFailure, match="max_iterations=0"):
        largest(x**4 + y**4 - x * y - t)[0].solve(max_iterations=0)


def localising(expect, g):
    return picos.block([[expect(sp.expand(a * b * g)) for a in (1, x, y)] for b in (1, x, y)]) >> 0


CONFINED = {
    "a bound": lambda expect: expect(x) == picos.RealVariable("u", lower=-1, upper=1),
    "a norm": lambda expect: abs(expect(x)) <= 1,
    "a strip": lambda expect: localising(expect, 1 - x**2),
}


@pytest.mark.parametrize("way", CONFINED)
def test_a_pseudoexpectation_is_not_beaten_by_a_point_that_breaks_a_constraint(way):
    problem = rs.MomentSOSProblem()
    expect = problem.get_pexpect(*(([x, y], 4) if way == "a strip" else ([x], 2)))
    problem.add_list_of_constraints([expect(sp.S.One) == 1, CONFINED[way](expect)])
    problem.minimize = expect(x if way == "a strip" else x**2 - 4 * x + 2)
    assert_optimal(problem, -1)


def test_a_loose_gap_serves_at_the_value_zero():
    problem, _ = largest((x**2 - 1) ** 2 - t, variables=[x])
    problem.solve(rel_ipm_opt_tol=1e-3, abs_ipm_opt_tol=1e-3)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(0, abs=1e-3))
