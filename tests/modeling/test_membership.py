import numpy as np
import picos
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from SumOfSquares import poly_variable

import reach_sos as rs

x, y, z, s, t, a = sp.symbols("x y z s t a")
MOTZKIN = x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1
PEERS = [name for name in ("cvxopt", "qics") if name in picos.available_solvers()]
SEGMENT = rs.SemialgebraicSet([x], [1 + x >= 0, 1 - x >= 0])


def certify(polynomial, module, **options):
    problem = rs.MomentSOSProblem()
    membership = problem.add_membership(polynomial, module)
    problem.solve(primals=None, **options)
    return problem.status, membership


def minimum(polynomial, region, degree, **options):
    problem = rs.MomentSOSProblem()
    membership = problem.add_membership(polynomial - t, rs.QuadraticModule(region, degree))
    problem.maximize = problem[t]
    problem.solve(**options)
    assert problem.status == "optimal"
    return problem.value, membership


def rebuilding_error(membership, polynomial, variables):
    """The largest coefficient by which the certificate, from its squares, misses."""
    total = 0
    for m in membership.multipliers:
        total += m.generator * m.polynomial.to_sympy()
        if m.squares is not None:
            squares = sum(sp.Poly(root.to_sympy(), *variables) ** 2 for root in m.squares)
            assert largest_coefficient(squares - m.polynomial.to_sympy(), variables) < 1e-7
    return largest_coefficient(total - polynomial, variables)


def largest_coefficient(expression, variables):
    return max(map(abs, sp.Poly(expression, *variables).coeffs()))


@pytest.mark.parametrize("solver", [None, *PEERS])
def test_a_weakly_infeasible_problem_is_infeasible_on_its_newton_polytope(solver):
    polynomial = (s * x**2 - 1) * y**2 + t
    assert certify(polynomial, rs.QuadraticModule([x, y], 4), solver=solver)[0] == "infeasible"


def test_a_weakly_infeasible_problem_is_never_solved_without_the_cut():
    everywhere = rs.SemialgebraicSet([x, y], [sp.Integer(1)])
    status, _ = certify((s * x**2 - 1) * y**2 + t, rs.QuadraticModule(everywhere, 4))
    assert status in ("infeasible", "failed")


def test_an_unknown_that_is_not_linear_is_named():
    with pytest.raises(rs.InputError, match=r"term a\*\*2.*unknowns must enter linearly"):
        rs.MomentSOSProblem().add_membership((a + x**2) ** 2, rs.QuadraticModule([x], 4))


def test_scalar_and_polynomial_unknowns_in_one_constraint():
    """The best uniform approximation of x^4 by a cubic misses by 1/8 (Chebyshev)."""
    interval = rs.Box([x], [(-1, 1)])
    problem = rs.MomentSOSProblem()
    p = problem.add_polynomial("p", interval, 3)
    problem.add_membership(t + p - x**4, rs.QuadraticModule(interval, 4))
    problem.add_membership(problem[t] - p + x**4, rs.QuadraticModule(interval, 4))
    problem.minimize = problem[t]
    problem.solve()
    assert problem.value == pytest.approx(1 / 8, abs=1e-7)
    assert largest_coefficient(p.to_sympy() - (x**2 - sp.Rational(1, 8)), [x]) < 1e-5
    assert (p + t).value([0.0]) == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("solver", [None, "cvxopt"])
def test_linear_generators_do_not_reach_the_top_degree(solver):
    assert certify(1.1 - x**2, rs.QuadraticModule(SEGMENT, 2), solver=solver)[0] == "infeasible"


@pytest.mark.parametrize(("degree", "products"), [(4, False), (2, True)])
def test_a_higher_degree_or_products_do(degree, products):
    module = rs.QuadraticModule(SEGMENT, degree, products=products)
    status, membership = certify(1.1 - x**2, module)
    assert status == "optimal"
    assert tuple(m.generator for m in membership.multipliers) == module.generators
    assert rebuilding_error(membership, 1.1 - x**2, [x]) < 1e-7


@pytest.mark.parametrize("degree", [2, 4])
def test_a_minimum_on_an_unbounded_set(degree):
    value, membership = minimum(x**2 + y**2 + 3, rs.SemialgebraicSet([x, y], [x >= 2]), degree)
    assert value == pytest.approx(7, abs=1e-6)
    atoms = membership.dual.atoms()
    assert atoms.points == pytest.approx(np.array([[2, 0]]), abs=1e-4)
    assert atoms.weights == pytest.approx([1], abs=1e-6)


def test_motzkin_is_a_sum_of_squares_only_after_a_multiplication():
    assert certify(MOTZKIN, rs.QuadraticModule([x, y], 6))[0] == "infeasible"
    product = (x**2 + y**2 + 1) * MOTZKIN
    status, membership = certify(product, rs.QuadraticModule([x, y], 8))
    assert status == "optimal"
    assert rebuilding_error(membership, product, [x, y]) < 1e-5


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_verdict_does_not_depend_on_the_units(scale):
    assert certify(scale * MOTZKIN, rs.QuadraticModule([x, y], 6))[0] == "infeasible"
    assert certify(scale * (x**4 - x * y + y**4 + 1), rs.QuadraticModule([x, y], 4))[0] == "optimal"


def test_odd_degrees():
    cusp = rs.SemialgebraicSet([x], [1 - x**3 >= 0, x**3 + 8 >= 0, 9 - x**2 >= 0])
    assert minimum(x**3 - x, cusp, 6)[0] == pytest.approx(-6, abs=1e-5)
    assert certify(x**3 + t, rs.QuadraticModule([x], 4))[0] == "infeasible"
    assert certify(x, rs.QuadraticModule([x], 2))[0] == "infeasible"
    status, _ = certify((s - 2) * x**3 + x**2 + 1, rs.QuadraticModule([x], 4))
    assert status == "optimal"


@pytest.mark.parametrize("solver", [None, "cvxopt"])
def test_a_set_given_by_equalities(solver):
    circle = rs.SemialgebraicSet([x, y, z], [sp.Eq(x**2 + y**2 + z**2, 1), sp.Eq(z, x)])
    value, membership = minimum(x + y + z, circle, 4, solver=solver)
    assert value == pytest.approx(-(3**0.5), abs=1e-6)
    assert membership.dual.atoms().points == pytest.approx(-np.ones((1, 3)) / 3**0.5, abs=1e-4)
    assert rebuilding_error(membership, x + y + z - value, [x, y, z]) < 1e-6


def test_a_finite_set_gives_every_minimiser():
    corners = rs.SemialgebraicSet([x, y], [sp.Eq(x**2, 1), sp.Eq(y**2, 1)])
    value, membership = minimum(x * y, corners, 4)
    assert value == pytest.approx(-1, abs=1e-6)
    assert membership.dual.atoms().points == pytest.approx(np.array([[-1, 1], [1, -1]]), abs=1e-4)


@pytest.mark.parametrize(
    "region",
    [
        rs.Ball([x, y], [1e4, -3e3], 0.5),
        rs.SemialgebraicSet([x, y], [(x - 10**4) ** 2 + (y + 3000) ** 2 <= sp.Rational(1, 4)]),
    ],
)
def test_a_set_far_from_the_origin(region):
    value, membership = minimum(sp.expand((x - 10**4) ** 3 - (y + 3000) ** 4), region, 6)
    assert value == pytest.approx(-1 / 8, abs=1e-6)
    assert membership.dual.atoms().points == pytest.approx(np.array([[9999.5, -3e3]]), abs=1e-3)
    assert minimum(x**4, region, 4)[0] == pytest.approx(9999.5**4, rel=1e-7)


@pytest.mark.parametrize(
    ("polynomial", "conditions", "least"),
    [
        ((x - 30) ** 4 + (y + 5) ** 2 + 1, [], 1),
        ((x - 1000) ** 4 + (y + 50) ** 2 - 2, [], -2),
        ((x - 50) ** 2 * (x + 20) ** 2 / 1e4 + y**2, [], 0),
        ((x - 300) ** 4 + y**2 + 1, [x >= 0], 1),
        ((x - 300) ** 4 + y**2, [x >= 302], 16),
        (x**2 + y**2, [x >= 1000], 1e6),
    ],
)
def test_a_minimum_far_out_on_an_unbounded_set(polynomial, conditions, least):
    value, _ = minimum(polynomial, rs.SemialgebraicSet([x, y], conditions), 4)
    assert value == pytest.approx(least, abs=1e-4, rel=1e-6)


def test_a_minimum_far_smaller_than_the_values():
    """The function of Goldstein and Price reaches a million on this box."""
    first = 1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)
    second = 18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2
    polynomial = first * (30 + (2 * x - 3 * y) ** 2 * second)
    value, membership = minimum(polynomial, rs.Box([x, y], [(-2, 2), (-2, 2)]), 8)
    assert value == pytest.approx(3, abs=1e-4)
    assert membership.dual.atoms().points == pytest.approx(np.array([[0, -1]]), abs=1e-3)


def test_a_minimum_far_from_where_an_unknown_polynomial_keeps_the_first_nodes():
    zero = 0 * rs.MomentSOSProblem().add_polynomial("p", [x, y], 1)
    value, _ = minimum((x - 30) ** 4 + (y + 5) ** 2 + 1 + zero, [x, y], 4)
    assert value == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize(
    ("conditions", "area"),
    [
        ([x + y <= 0], 2),
        ([x**2 + y**2 >= 0.81], 4 - 0.81 * np.pi),
        ([(x - y) ** 2 <= 1e-4], 4 - 1.99**2),
    ],
)
def test_a_high_degree_on_a_small_part_of_a_box(conditions, area):
    """A polynomial above the set's indicator, and with a certificate on the set alone."""
    box = rs.Box([x, y], [(-1, 1), (-1, 1)])
    part = rs.SemialgebraicSet([x, y], conditions, within=box)
    problem = rs.MomentSOSProblem()
    p = problem.add_polynomial("p", box, 16)
    problem.add_membership(p - 1, rs.QuadraticModule(part, 16))
    problem.add_membership(p, rs.QuadraticModule(box, 16))
    problem.minimize = p.integral(box)
    problem.solve()
    assert problem.status == "optimal"
    assert p.value(part.sample(2000)).min() > 1 - 1e-6
    assert area < problem.value < area + 1


@given(st.lists(st.integers(-5, 5), min_size=6, max_size=6), st.integers(-3, 3))
def test_the_bound_on_an_interval_is_the_minimum(coefficients, left):
    polynomial = sum(c * x**k for k, c in enumerate(coefficients))
    grid = np.polyval(coefficients[::-1], np.linspace(left, left + 2, 20001))
    value, _ = minimum(polynomial, rs.Box([x], [(left, left + 2)]), 6)
    assert value == pytest.approx(grid.min(), abs=1e-5, rel=1e-6)


def test_poly_variable_of_sumofsquares_is_an_unknown():
    """The least integral of a quadratic above |x| on [-1, 1] is 2 / sqrt(3) (Gauss)."""
    problem, p = rs.MomentSOSProblem(), poly_variable("c", [x], 2)
    for sign in (1, -1):
        problem.add_membership(p - sign * x, rs.QuadraticModule(rs.Box([x], [(-1, 1)]), 2))
    problem.minimize = problem.sp_to_picos(sp.integrate(p, (x, -1, 1)))
    problem.solve()
    assert problem.value == pytest.approx(2 / 3**0.5, abs=1e-6)
    assert float(problem.subs_with_sol(p).subs(x, 0)) == pytest.approx(3**0.5 / 6, abs=1e-4)


def test_an_unbounded_problem_raises_and_says_so():
    problem = rs.MomentSOSProblem()
    problem.add_membership(x**2 + t, rs.QuadraticModule([x], 2))
    problem.maximize = problem[t]
    with pytest.raises(picos.SolutionFailure, match="unbounded"):
        problem.solve()
    assert (problem.status, problem[t].value) == ("unbounded", None)


@pytest.mark.parametrize(
    ("polynomial", "module", "words"),
    [
        (x**5, lambda: rs.QuadraticModule(SEGMENT, 4), "degree 5.*use degree 6"),
        (x, lambda: rs.QuadraticModule(SEGMENT, 3), "even"),
        (x, lambda: rs.QuadraticModule(SEGMENT, 2.5), "whole number"),
        (x, lambda: rs.QuadraticModule(rs.SemialgebraicSet([x], [x**3 >= 0]), 2), "use 4"),
        (x, lambda: rs.QuadraticModule("x", 2), "expected a set"),
        (x, lambda: SEGMENT, "expected a QuadraticModule"),
        (1 / x, lambda: rs.QuadraticModule(SEGMENT, 2), "not a polynomial"),
        (x >= 0, lambda: rs.QuadraticModule(SEGMENT, 2), "sympy polynomial"),
        (float("nan"), lambda: rs.QuadraticModule(SEGMENT, 2), "finite"),
        (s * t * x, lambda: rs.QuadraticModule(SEGMENT, 2), r"term s\*t"),
        (x, lambda: rs.QuadraticModule([x, y, z], 400), "highest degree that fits is"),
    ],
)
def test_bad_input_is_explained(polynomial, module, words):
    with pytest.raises(rs.InputError, match=words):
        rs.MomentSOSProblem().add_membership(polynomial, module())
