"""`proved_lower_bound`, against exact values."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
import picos
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import reach_sos as rs
from reach_sos.certificates import precise

x, y, t = sp.symbols("x y t")
UNIT, DISC = rs.Box([x], [(0, 1)]), rs.Ball([x, y])


def solved(member, region, degree, **options):
    """The membership, and the exact value of t, which is as large as it can be."""
    problem = rs.MomentSOSProblem()
    membership = problem.add_membership(member, rs.QuadraticModule(region, degree, **options))
    problem.maximize = problem[t]
    problem.solve()
    return membership, Fraction(problem[t].value)


@pytest.mark.parametrize(
    ("f", "region", "least"),
    [
        (x**4 + y**4 - x * y, DISC, Fraction(-1, 8)),
        (3 * x + 4 * y, rs.Ball([x, y], [1000, 0], 2), 2990),
        (x * y, rs.Box([x, y], [(-1, 2), (3, 3)]), -3),
        (3 * x + 4 * y, rs.SemialgebraicSet([x, y], [sp.Eq(x**2 + y**2, 1)]), -5),
        (x - 2 * y, rs.SemialgebraicSet([x, y], [x > 0, y >= 0, x + y <= 1]), -2),
        (x + y**2, rs.SemialgebraicSet([x, y], [x >= 0.25], within=DISC), Fraction(1, 4)),
        (10**9 * (x - sp.Rational(1, 3)) ** 2 + 10**9, UNIT, 10**9),
    ],
)
def test_the_bound_is_just_under_the_minimum(f, region, least):
    membership, level = solved(f - t, region, 4)
    bound = membership.proved_lower_bound()
    assert isinstance(bound, Fraction) and 0 <= least - (level + bound) < 1e-7 * abs(least)


@settings(max_examples=15)
@given(st.lists(st.integers(-9, 9), min_size=7, max_size=7), st.integers(-50, 50))
def test_no_point_is_below_the_bound(coefficients, low):
    f = sp.Poly(coefficients, x).as_expr().subs(x, x - low)
    membership, level = solved(f - t, rs.Box([x], [(low - 1, low + 1)]), 6)
    turns = np.roots(np.polyder(coefficients)).real.clip(-1, 1)
    least = min(f.subs(x, low + sp.Rational(point)) for point in (-1, 1, *turns))
    assert 0 <= least - (level + membership.proved_lower_bound()) < 1e-6


@pytest.mark.parametrize("center", [0, 500])
def test_a_sparse_membership(center):
    X = sp.symbols("x:8")
    f = sum(((b - center) - (a - center) ** 2) ** 2 + (1 + center - a) ** 2 for a, b in pairwise(X))
    region = rs.Box(X, [(center - 2, center + 2)] * 8)
    membership, level = solved(f + 1 - t, region, 4, sparse=True)
    assert 0 <= 1 - (level + membership.proved_lower_bound()) < 1e-6


def test_a_matrix_has_its_least_eigenvalue_bounded():
    membership, level = solved(sp.Matrix([[x - t, y], [y, -x - t]]), DISC, 2)
    assert 0 <= -1 - (level + membership.proved_lower_bound()) < 1e-6


def test_it_is_about_the_values_that_the_unknowns_have_now_and_in_a_copy_about_its_own():
    problem = rs.MomentSOSProblem()
    membership = problem.add_membership(x**2 - x - t, rs.QuadraticModule(UNIT, 2))
    twin = problem.copy()
    problem[t].value, twin[t].value = 1, -1
    assert 0 <= Fraction(-5, 4) - membership.proved_lower_bound() < 1e-8
    assert 0 <= Fraction(3, 4) - twin.get_constraint(0).proved_lower_bound() < 1e-8


def test_a_picos_expression_is_not_rounded():
    problem, a = rs.MomentSOSProblem(), picos.RealVariable("a", 3)
    membership = problem.add_membership(a[0] - a[1] - a[2], rs.QuadraticModule(UNIT, 2))
    a.value = [1e16, 0.5, 1e16]
    assert 0 <= Fraction(-1, 2) - membership.proved_lower_bound() < 1e-8


@pytest.mark.parametrize("region", [UNIT, rs.Ball([x], [0.5], 0.5)], ids=repr)
@pytest.mark.parametrize("size", [1, 10**3, 10**6, 10**9])
def test_a_derivative_is_not_rounded(region, size):
    problem, target = rs.MomentSOSProblem(), size * x**5 / 7
    v = problem.add_polynomial("v", region, 5)
    problem += v == target
    problem.solve()
    membership = problem.add_membership(v.diff(x) - target.diff(x), rs.QuadraticModule(region, 4))
    member = sp.Poly((v.to_sympy(rounded=False) - target).diff(x), x)
    values = [member.eval(sp.Rational(k, 200)) for k in range(201)]
    assert 0 <= min(values) - membership.proved_lower_bound() < 1e-3 * max(map(abs, values))


@pytest.mark.parametrize(
    ("member", "words"),
    [(sp.sqrt(2) * x, "sqrt.2. rounded"), (sp.expand((x - 1e6 - 0.3) ** 2), "looks rounded")],
)
def test_a_rounded_coefficient_is_pointed_out(member, words):
    membership = rs.MomentSOSProblem().add_membership(member, rs.QuadraticModule(UNIT, 2))
    with pytest.warns(UserWarning, match=words) as caught:
        membership.proved_lower_bound()
    assert caught[0].filename == __file__


def test_a_tiny_set():
    module = rs.QuadraticModule(rs.Box([x], [(0, 1e-200)]), 4)
    assert -1e-290 < rs.MomentSOSProblem().add_membership(x**4, module).proved_lower_bound() <= 0


@pytest.mark.parametrize(
    ("region", "sparse", "words"),
    [
        ([x, y], False, "needs a bounded set, and this one is unbounded"),
        (rs.SemialgebraicSet([x, y], [x**2 <= 1]), False, "this one is unbounded"),
        (rs.SemialgebraicSet([x, y], [x**2 <= 1]), True, "on the clique y are not shown to bound"),
    ],
)
def test_an_unbounded_set_gets_one_clear_line(region, sparse, words):
    membership, _ = solved(x**2 + y**2 - t, region, 2, sparse=sparse)
    with pytest.raises(rs.InputError, match=words):
        membership.proved_lower_bound()


def test_the_unknowns_need_finite_values():
    problem = rs.MomentSOSProblem()
    membership = problem.add_membership(x - t, rs.QuadraticModule(UNIT, 2))
    with pytest.raises(rs.InputError, match="t has no value"):
        membership.proved_lower_bound()
    problem[t].value = float("nan")
    with pytest.raises(rs.InputError, match="t is not finite"):
        membership.proved_lower_bound()


def test_a_solved_copy_is_the_polynomial_that_is_bounded():
    problem, a = rs.MomentSOSProblem(), picos.RealVariable("a")
    v = problem.add_polynomial("v", UNIT, 1)
    problem += v == 0
    problem.solve()
    a.value = 1e9 / 3
    assert (v + (1e9 - 3 * a)).to_sympy(rounded=False) == 10**9 - 3 * sp.Rational(a.value)


def test_other_roundings_are_pointed_out():
    problem, S = rs.MomentSOSProblem(), picos.SymmetricVariable("S", 2)
    v = problem.add_polynomial("v", UNIT, 1)
    problem += v == x
    problem.solve()
    K = picos.SkewSymmetricVariable("K", 2)
    S.value, K.value = np.ones((2, 2)), [[0, -1], [1, 0]]
    for member in (v / sp.pi, v.subs(x, sp.sqrt(2)), v + S[0, 1], v + K[1, 0]):
        with pytest.warns(UserWarning, match="rounded"):
            problem.add_membership(member, rs.QuadraticModule(UNIT, 2)).proved_lower_bound()


def test_the_bound_does_not_rest_on_the_certificates_package(monkeypatch):
    membership, value = solved(x**2 - x - t, UNIT, 2)
    right = precise.combination
    monkeypatch.setattr(precise, "combination", lambda *given: right(*given) + 1)
    assert -1e-8 < value + membership.proved_lower_bound() + Fraction(1, 4) <= 0


def test_a_term_whose_unknown_cancels_counts_as_zero():
    problem, s = rs.MomentSOSProblem(), sp.Symbol("s")
    free = problem.add_polynomial("p", rs.Ball([x]), 2)
    problem.add_constraint(free == x**2 + 1)
    handle = problem.add_membership(
        free + (s * (x + 1) - s * x - s), rs.QuadraticModule(rs.Ball([x]), 2)
    )
    problem.solve()
    assert float(handle.proved_lower_bound()) == pytest.approx(1, abs=1e-4)
