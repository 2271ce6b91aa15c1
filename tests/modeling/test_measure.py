import pickle

import numpy as np
import picos
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import reach_sos as rs

x, y, z, t = sp.symbols("x y z t")
UNIT = rs.Box([x], [(0, 1)])
SQUARE = rs.Box([x, y], [(0, 2), (-1, 3)])


def over_square(expression):
    primitive = sp.Poly(expression, x, y).integrate(x, y)
    return float(primitive(2, 3) - primitive(2, -1) - primitive(0, 3) + primitive(0, -1))


def test_lebesgue_moments_and_matrices():
    measure = rs.Lebesgue(SQUARE)
    assert measure.mass == pytest.approx(8)
    assert measure.monomials(2) == [1, x, y, x**2, x * y, y**2]
    assert measure.moments(3) == pytest.approx([over_square(m) for m in measure.monomials(3)])
    basis = sp.Matrix(measure.monomials(1))
    for generator, matrix in (
        (1, measure.moment_matrix(2)),
        (2 - x * y, measure.localizing_matrix(2 - x * y, 5)),
    ):
        expected = (generator * basis * basis.T).applyfunc(over_square)
        assert matrix == pytest.approx(np.array(expected, dtype=float))


@given(st.lists(st.integers(-3, 3), min_size=4, max_size=4))
def test_a_pushforward_integrates_the_composition(c):
    f = {x: c[0] * x * y + 1, y: c[1] * y, z: c[2] * x**2 + c[3]}
    integrand = x * z + y**2 - z
    mixture = 2 * rs.Lebesgue(SQUARE) - rs.Dirac([y, x], [5, 7]) / 4
    composed = integrand.subs(f, simultaneous=True)
    expected = 2 * over_square(composed) - float(composed.subs({x: 7, y: 5})) / 4
    assert mixture.pushforward(f).integrate(integrand) == pytest.approx(expected, abs=1e-8)


def test_marginals_and_repeated_pushforwards():
    marginal = rs.Lebesgue(SQUARE).pushforward([y])
    assert marginal.variables == (y,)
    assert marginal.moments(1) == pytest.approx([8, 8])
    twice = marginal.pushforward([y**2]).pushforward({z: y + 1})
    assert twice.integrate(z**2) == pytest.approx(over_square((y**2 + 1) ** 2))
    with pytest.raises(rs.InputError, match="x is not among"):
        marginal.integrate(x)


@pytest.mark.parametrize("solver", [None, "cvxopt"])
def test_markovs_inequality_is_tight_and_its_dual_is_the_bounding_line(solver):
    problem = rs.MomentSOSProblem()
    low = problem.add_measure("low", rs.Box([x], [(0, 3)]), 2)
    high = problem.add_measure("high", rs.Box([x], [(3, 5)]), 2)
    known = problem.add_moment_constraint(low + high == rs.Dirac(x, 1), degree=1)
    problem.maximize = high.mass
    problem.solve(solver=solver)
    assert problem.value == pytest.approx(1 / 3, abs=1e-6)
    assert known.dual.value([0, 3]) == pytest.approx([0, -1], abs=1e-5)
    assert high.atoms().points == pytest.approx(np.array([[3]]), abs=1e-4)


def test_domination_bounds_a_volume_and_its_dual_majorises_the_indicator():
    inner, outer = rs.Box([x], [(0, 0.5)]), rs.Box([x], [(-1, 1)])
    bounds = []
    for degree in (4, 10, 20):
        problem = rs.MomentSOSProblem()
        mu = problem.add_measure("mu", inner, degree)
        domination = problem.add_constraint(mu <= rs.Lebesgue(outer))
        problem.maximize = mu.mass
        problem.solve()
        bounds.append(problem.value)
        assert domination.dual.value(inner.sample(200)).min() > 1 - 1e-6
        assert domination.dual.value(outer.sample(200)).min() > -1e-6
        assert domination.dual.integral(outer) == pytest.approx(problem.value, abs=1e-6)
    assert bounds[0] > bounds[1] > bounds[2] > 0.5


def test_domination_by_a_sum_of_points():
    problem = rs.MomentSOSProblem()
    mu = problem.add_measure("mu", UNIT, 6)
    problem.add_moment_constraint(2 * rs.Dirac(x, 0.25) + rs.Dirac(x, 0.5) + rs.Dirac(x, 3) >= mu)
    problem.maximize = mu.mass
    problem.solve()
    assert problem.value == pytest.approx(3, abs=1e-5)


def test_optimal_transport_by_marginals():
    """Moving the uniform measure on [0, 1] to that on [2, 3] costs 4."""
    problem = rs.MomentSOSProblem()
    plan = problem.add_measure("plan", rs.Box([x, y], [(0, 1), (2, 3)]), 4)
    problem.add_moment_constraint(plan.pushforward([x]) == rs.Lebesgue(UNIT))
    problem.add_moment_constraint(plan.pushforward([y]) == rs.Lebesgue(rs.Box([y], [(2, 3)])))
    problem.minimize = plan.integrate((x - y) ** 2)
    problem.solve()
    assert problem.value == pytest.approx(4, abs=1e-6)
    with pytest.raises(rs.InputError, match="not flat.*ranks 1, 2, 3"):
        plan.atoms(tolerance=1e-4)


def test_an_unknown_multiple_of_a_known_measure():
    problem, share = rs.MomentSOSProblem(), picos.RealVariable("share")
    mu = problem.add_measure("mu", UNIT, 2)
    problem += mu + share * rs.Dirac(x, 0) == rs.Lebesgue(UNIT)
    problem.maximize = share
    problem.solve()
    assert problem.value == pytest.approx(1 / 4, abs=1e-6)  # The Gauss-Radau weight.
    assert mu.atoms().points == pytest.approx(np.array([[2 / 3]]), abs=1e-5)


def test_a_measure_on_a_circle():
    problem = rs.MomentSOSProblem()
    mu = problem.add_measure("mu", rs.SemialgebraicSet([x, y], [sp.Eq(x**2 + y**2, 4)]), 4)
    problem.add_constraint(mu.mass == 1)
    problem.maximize = mu.integrate(x * y)
    problem.solve()
    assert problem.value == pytest.approx(2, abs=1e-6)
    copy = pickle.loads(pickle.dumps(mu.solved()))
    assert copy.atoms().points == pytest.approx(2**0.5 * np.array([[-1, -1], [1, 1]]), abs=1e-4)
    assert copy.moment_matrix() == pytest.approx(mu.moment_matrix().np)


@given(st.lists(st.tuples(*[st.integers(-3, 3)] * 2), min_size=1, max_size=3, unique=True))
def test_atoms_recover_a_sum_of_points(places):
    measure = sum((k + 1) * rs.Dirac([x, y], place) for k, place in enumerate(sorted(places)))
    atoms = measure.atoms(6)
    assert atoms.points == pytest.approx(np.array(sorted(places)), abs=1e-7)
    assert atoms.weights == pytest.approx(np.arange(len(places)) + 1)


def test_a_pushforward_names_the_degree_that_it_needs():
    problem = rs.MomentSOSProblem()
    mu, nu = (problem.add_measure(name, UNIT, 4) for name in ("mu", "nu"))
    with pytest.raises(rs.InputError, match="moments of nu up to degree 12.*give it degree 12"):
        problem.add_moment_constraint(mu == nu.pushforward({x: x**3}))
    with pytest.raises(rs.InputError, match="give it degree 6"):
        nu.pushforward({x: x**3}).integrate(x**2)
    assert problem.add_moment_constraint(nu == nu.pushforward({x: x**2})).degree == 2


@pytest.mark.parametrize(
    ("mass", "objective", "status"), [(-1, "min", "infeasible"), (None, "max", "unbounded")]
)
@pytest.mark.parametrize("solver", [None, "cvxopt"])
def test_statuses_are_those_of_the_moment_problem(mass, objective, status, solver):
    problem = rs.MomentSOSProblem()
    mu = problem.add_measure("mu", UNIT, 4)
    if mass:
        problem.add_constraint(mu.mass == mass)
    problem.set_objective(objective, mu.integrate(x))
    problem.solve(primals=None, solver=solver)
    assert problem.status == status


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda p, mu: mu + rs.Dirac(y, 0), "push one of them forward"),
        (lambda p, mu: mu == 1, "mass"),
        (lambda p, mu: mu.integrate(t * x), "t is not among"),
        (lambda p, mu: mu.integrate(p.add_polynomial("v", UNIT, 2)), "linearly"),
        (lambda p, mu: picos.RealVariable("c") * mu, "linearly"),
        (lambda p, mu: mu.pushforward({x: t * x}), "the map has t"),
        (lambda p, mu: mu.atoms(), "mu has no value"),
        (lambda p, mu: bool(mu == mu), "not a truth value"),
        (lambda p, mu: p.add_moment_constraint(mu.mass == 1), "measures joined"),
        (lambda p, mu: p.add_measure("mu", UNIT, 2), "already has"),
        (lambda p, mu: p.add_measure("nu", UNIT, 3), "even"),
        (lambda p, mu: rs.Lebesgue(UNIT).moments(), "say which degree"),
        (lambda p, mu: rs.Lebesgue(UNIT).atoms(6), "not flat"),
        (lambda p, mu: (-rs.Dirac(x, 0)).atoms(2), "its mass is -1"),
        (lambda p, mu: p.add_measure("nu", UNIT, 4, pushed_by={y: x}), "pushed_by must be"),
        (lambda p, mu: mu / 0, "is zero"),
        (lambda p, mu: rs.Lebesgue(SQUARE).moment_matrix(4000), "GB of memory"),
        (lambda p, mu: rs.Dirac([x, y], [0]), "2 numbers"),
    ],
)
def test_misuse_is_explained(action, words):
    problem = rs.MomentSOSProblem()
    with pytest.raises(rs.InputError, match=words):
        action(problem, problem.add_measure("mu", UNIT, 4))
