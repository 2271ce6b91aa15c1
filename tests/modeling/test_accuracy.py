"""Optima far smaller than the data or far from the nodes, against closed forms."""

import pickle

import numpy as np
import picos
import pytest
import sympy as sp

import reach_sos as rs

x, y, z, g, t = sp.symbols("x y z g t")
WELL = x**2 * (x - 300) ** 2 - x
MOTZKIN = x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1
GOLDSTEIN_PRICE = (
    1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)
) * (30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2))
PEERS = [name for name in ("cvxopt", "qics") if name in picos.available_solvers()]
OTHER_ROUTES = [*PEERS, "mixed"]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def box(radius, variables=(x,), center=0):
    return rs.Box(variables, [(center - radius, center + radius)] * len(variables))


def where(*conditions, variables=(x,)):
    return rs.SemialgebraicSet(variables, conditions)


def by_membership(polynomial, region, degree):
    problem = rs.MomentSOSProblem()
    membership = problem.add_membership(polynomial - t, rs.QuadraticModule(region, degree))
    problem.maximize = problem[t]
    return problem, membership


def by_measure(polynomial, region, degree):
    problem = rs.MomentSOSProblem()
    mu = problem.add_measure("mu", region, degree)
    problem.add_constraint(mu.mass == 1)
    problem.minimize = mu.integrate(polynomial)
    return problem, mu


def leading_coefficient(degree, interval, price=1):
    """The most that g can be with |g x^degree + p| <= 1."""
    problem = rs.MomentSOSProblem()
    p = problem.add_polynomial("p", interval, degree - 1)
    for sign in (1, -1):
        problem.add_membership(1 + sign * (g * x**degree + p), rs.QuadraticModule(interval, degree))
    problem.maximize = price * problem[g]
    return problem


def solved(problem, route=None):
    if route == "mixed":
        problem.add_constraint(picos.SymmetricVariable("unrelated", 2) >> 0)
    problem.solve(solver=None if route == "mixed" else route, primals=None)
    return problem


def assert_optimal(problem, value, route=None):
    assert solved(problem, route).status == "optimal"
    assert problem.value == pytest.approx(value, rel=1e-5, abs=0 if value else 1e-8)


BOTH_SIDES = pytest.mark.parametrize("side", [by_membership, by_measure])
CHEBYSHEV = [(8, 10, 1e8), (4, 100, 1e8), (24, 1, 1)]
MINIMA = [
    (1e-9 * (x**2 + x), box(1), 2, -2.5e-10),
    (-x, where(sp.Eq(x * (x - 1) * (x - 1000), 0)), 4, -1000),
    (WELL, [x], 4, -300),
]
PRICE = (GOLDSTEIN_PRICE, box(10, [x, y]), 8, 3)


@pytest.mark.parametrize(
    ("degree", "radius", "price"), [*CHEBYSHEV, (8, 10, 1), (30, 1, 1), (6, 1e-3, 1)]
)
def test_the_largest_leading_coefficient_is_chebyshevs(degree, radius, price):
    problem = leading_coefficient(degree, box(radius), price)
    assert_optimal(problem, price * 2 ** (degree - 1) / radius**degree)


@BOTH_SIDES
@pytest.mark.parametrize(
    ("polynomial", "region", "degree", "least"),
    [
        *MINIMA,
        PRICE,
        (WELL / 10**12, [x], 4, -3e-10),
        (WELL.subs(x, x / 10**6), where(x >= 0), 4, -300),
        ((x - 10**6) ** 4 + (y + 10**6) ** 2 + 1, [x, y], 4, 1),
        (-x, where(x * (x - 1) * (x - 1000) * (x - 1001) <= 0), 4, -1001),
        (x**2, box(10**6), 2, 0),
        slow(x, where(sp.Eq(x * (x - 1) * (x - 10**4), 0), x >= 0.5), 6, 1),
        slow(-x, where(sp.Eq(x * (x - 1) * (x - 10**8), 0)), 4, -1e8),
        slow(WELL + (y - 5) ** 2 + (y + z) ** 4, [x, y, z], 4, -300),
        slow((x - 200) ** 2 + 1, where(sp.Eq(y, x**2), variables=[x, y]), 4, 1),
        slow(100 * (y - x**2) ** 2 + (1 - x) ** 2 + 1, box(100, [x, y]), 4, 1),
        slow((x**2 + y**2 - 1) ** 2 + 1, box(1000, [x, y]), 4, 1),
        slow(GOLDSTEIN_PRICE, box(100, [x, y], center=70), 8, 3),
        slow(GOLDSTEIN_PRICE, [x, y], 8, 3),
    ],
)
def test_a_minimum_far_out_or_far_smaller_than_the_data(side, polynomial, region, degree, least):
    assert_optimal(side(polynomial, region, degree)[0], least)


@pytest.mark.parametrize("route", OTHER_ROUTES)
@pytest.mark.parametrize("case", [CHEBYSHEV[0], *map(slow, CHEBYSHEV[1:])])
def test_the_leading_coefficient_on_every_route(route, case):
    degree, radius, price = case
    problem = leading_coefficient(degree, box(radius), price)
    assert_optimal(problem, price * 2 ** (degree - 1) / radius**degree, route)


@BOTH_SIDES
@pytest.mark.parametrize("route", OTHER_ROUTES)
@pytest.mark.parametrize("case", [*MINIMA, slow(PRICE)])
def test_the_minima_on_every_route(side, route, case):
    assert_optimal(side(*case[:3])[0], case[3], route)


def test_a_certificate_from_new_nodes_holds_everywhere_and_its_dual_is_the_minimiser():
    problem, membership = by_membership(*PRICE[:3])
    problem.solve()
    points = np.vstack([[0, -1], PRICE[1].sample(20)])
    total = np.zeros(len(points))
    for m in membership.multipliers:
        squares = sum(root.value(points) ** 2 for root in m.squares)
        assert squares == pytest.approx(m.polynomial.value(points), rel=1e-6, abs=1e-6)
        total += squares * sp.lambdify([x, y], m.generator)(*points.T)
    expected = sp.lambdify([x, y], GOLDSTEIN_PRICE)(*points.T) - 3
    assert total == pytest.approx(expected, rel=1e-5, abs=1e-4)
    assert membership.dual.atoms().points == pytest.approx(np.array([[0, -1]]), abs=1e-3)
    assert problem.check_current_value_feasibility(1e-5)[0]


def test_a_certificate_from_new_nodes_on_a_variety():
    polynomial = (x - sp.Rational(3, 4)) ** 2
    problem, membership = by_membership(polynomial, MINIMA[1][1], 4)
    assert_optimal(problem, 1 / 16)
    for point in (0, 0.5, 1, 2):
        terms = (m.generator * m.polynomial.to_sympy() for m in membership.multipliers)
        rebuilt = float((sum(terms) - polynomial).subs(x, point))
        assert rebuilt == pytest.approx(-1 / 16, abs=1e-5)


def test_a_measure_solved_far_out_can_be_read_and_solved_again():
    problem, mu = by_measure((x - 10**5) ** 4 + (x - 10**5) ** 2 + 1, [x], 4)
    assert_optimal(problem, 1)
    assert mu.moments().np == pytest.approx(1e5 ** np.arange(5), rel=1e-6)
    assert mu.integrate((x - 99_998) ** 2).value == pytest.approx(4, abs=1e-3)
    copy = pickle.loads(pickle.dumps(mu.solved()))
    assert copy.atoms(tolerance=1e-4).points == pytest.approx(np.array([[1e5]]), abs=1e-2)
    assert_optimal(problem.copy(), 1)
    problem.minimize = mu.integrate(x**2 + 2 * x)
    assert_optimal(problem, -1)


@pytest.mark.parametrize("route", [None, "cvxopt", "mixed"])
def test_a_measure_that_its_constraints_put_far_out(route):
    problem, mu = by_measure(x**4, [x], 4)
    problem.add_constraint(mu.integrate(x) == 1e6)
    assert_optimal(problem, 1e24, route)


def test_a_measure_that_a_cone_constraint_holds():
    problem, mu = by_measure(*PRICE[:3])
    problem.add_constraint(abs(mu.integrate(x) // mu.integrate(y)) <= 2)
    assert_optimal(problem, 3)


def behind_an_unknown(polynomial):
    problem, module = rs.MomentSOSProblem(), rs.QuadraticModule([x], 4)
    v = problem.add_polynomial("v", [x], 4)
    problem.add_membership(v - t, module)
    problem.add_membership(polynomial - v, module)
    problem.maximize = problem[t]
    return problem


def test_a_far_trough_behind_an_unknown_polynomial():
    assert_optimal(behind_an_unknown(WELL), -300)


@pytest.mark.parametrize("far", [-300, 150, 400, 500, 700, 1000, 3000])
def test_a_far_trough_that_the_last_digits_of_an_unknown_pass_between_members(far):
    problem = solved(behind_an_unknown(x**2 * (x - far) ** 2 - x * sp.sign(far)))
    assert problem.status == "optimal" or far > 1000
    assert problem.status == "failed" or problem.value == pytest.approx(-abs(far), rel=1e-4)


@pytest.mark.parametrize("radius", [None, 2])
def test_cliques_linked_by_polynomials_in_fewer_variables(radius):
    """Rosenbrock's chain has the least value 0, and here 1 is added."""
    problem, xs = rs.MomentSOSProblem(), sp.symbols("x:4")
    region = (lambda *own: box(radius, own)) if radius else (lambda *own: own)
    links = [t - 1, *(problem.add_polynomial(f"v{s}", region(s), 4) for s in xs[1:-1]), 0]
    for a, b, left, right in zip(xs, xs[1:], links, links[1:], strict=False):
        member = 100 * (b - a**2) ** 2 + (1 - a) ** 2 - left + right
        problem.add_membership(member, rs.QuadraticModule(region(a, b), 4))
    problem.maximize = problem[t]
    assert_optimal(problem, 1)


def test_an_idle_bound_does_not_set_the_scale():
    problem, _ = by_membership(x**2 + x, box(1), 2)
    problem.add_membership(10**10 - t + x, rs.QuadraticModule(box(1), 2))
    problem.add_constraint(problem[t] >= -1e10)
    assert_optimal(problem, -1 / 4)


@pytest.mark.parametrize("level", [2.5, 3.5])
def test_a_verdict_that_turns_on_a_small_part_of_large_data(level):
    member, measure = rs.MomentSOSProblem(), rs.MomentSOSProblem()
    member.add_membership(GOLDSTEIN_PRICE - level, rs.QuadraticModule(PRICE[1], 8))
    mu = measure.add_measure("mu", PRICE[1], 8)
    measure.add_list_of_constraints([mu.mass == 1, mu.integrate(GOLDSTEIN_PRICE) <= level])
    assert solved(member).status == ("optimal" if level < 3 else "infeasible")
    assert solved(measure).status == ("optimal" if level > 3 else "infeasible")


@pytest.mark.parametrize("unit", [sp.Rational(1, 1000), 1000])
def test_motzkin_is_no_sum_of_squares_at_any_scale(unit):
    problem = rs.MomentSOSProblem()
    scaled = MOTZKIN.subs({x: unit * x, y: unit * y})
    problem.add_membership(scaled, rs.QuadraticModule([x, y], 6))
    assert solved(problem).status == "infeasible"


@pytest.mark.parametrize(
    ("polynomial", "region"), [(x**2 + x**3 / 10**6, [x]), (x**2 - x**3 / 10**9, where(x >= 0))]
)
def test_a_local_minimum_of_an_unbounded_problem_is_not_optimal(polynomial, region):
    problem, _ = by_measure(polynomial, region, 4)
    assert solved(problem).status == "unbounded"


def test_a_bound_that_a_point_refutes_comes_with_that_point(monkeypatch):
    monkeypatch.setattr("reach_sos.modeling.sampling.MOST_NODES", 0)
    problem, _ = by_measure(WELL, [x], 4)
    with pytest.warns(UserWarning, match="dual polynomial of a measure is -300 at x = 300"):
        problem.solve()
    assert problem.status == "feasible"


def test_a_value_that_rounding_blurs_comes_with_a_warning():
    problem = leading_coefficient(40, box(1))
    with pytest.warns(UserWarning, match="the value may be off by"):
        problem.solve()
    assert (problem.status, problem.value) == ("feasible", pytest.approx(2**39, rel=1e-3))


@pytest.mark.parametrize(("degree", "center"), [(60, 0), (4, 1000)])
def test_a_value_that_rounding_hides_is_not_called_unbounded(degree, center):
    problem = leading_coefficient(degree, box(1, center=center))
    with pytest.raises(picos.SolutionFailure, match="cancel to within rounding"):
        problem.solve()
    assert problem.status == "failed"


@pytest.mark.parametrize("route", [None, *OTHER_ROUTES])
@pytest.mark.parametrize("degree", [2, 4])
def test_a_set_is_shown_to_be_empty(route, degree):
    empty = where(sp.Eq(x**2, 0), sp.Eq(y**2, 0), sp.Eq(x + y, 1), variables=[x, y])
    problem = rs.MomentSOSProblem()
    membership = problem.add_membership(-1, rs.QuadraticModule(empty, degree + 2))
    assert solved(problem, route).status == "optimal"
    rebuilt = sum(m.generator * m.polynomial.to_sympy() for m in membership.multipliers)
    assert max(map(abs, sp.Poly(rebuilt + 1, x, y).coeffs())) < 1e-6
    assert solved(by_measure(x, empty, degree)[0], route).status == "infeasible"


def test_a_measure_is_not_feasible_while_one_of_its_rows_is_in_doubt():
    """The row keeps its mass at 0 and 1e8, and the first nodes see only the origin."""
    problem, mu = by_measure(-x, [x], 4)
    problem.add_constraint(mu.integrate(x**2 * (x - 10**8) ** 2) <= 1e-12)
    assert solved(problem).status == "failed" or problem.value == pytest.approx(-1e8, rel=1e-5)
