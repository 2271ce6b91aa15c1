import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import reach_sos as rs
from reach_sos.algebra.locate import pseudo_inverses
from reach_sos.algebra.sets import geometry_of

x, y, z = sp.symbols("x y z")


@given(st.lists(st.integers(0, 3), min_size=1, max_size=4))
def test_ball_integrals_match_the_gamma_formula(halves):
    variables = sp.symbols(f"a:{len(halves)}")
    monomial = sp.Mul(*(v ** (2 * k) for v, k in zip(variables, halves, strict=True)))
    if sum(halves) * len(halves) > 16:
        monomial, halves = 1, [0] * len(halves)
    exact = math.prod(math.gamma(k + 0.5) for k in halves)
    exact /= math.gamma(sum(halves) + len(halves) / 2 + 1)
    assert rs.Ball(variables).integrate(monomial) == pytest.approx(exact, rel=1e-10)


def test_box_integrals_far_from_the_origin():
    box = rs.Box([x, y], [(1000, 1001), ("-1/3", 0.5)])
    p = (x - 1000) ** 7 * y**2 + y
    exact = sp.integrate(p, (x, 1000, 1001), (y, sp.Rational(-1, 3), sp.Rational(1, 2)))
    assert box.integrate(p) == pytest.approx(float(exact), rel=1e-12)


def test_rotated_ellipsoid():
    ellipse = rs.Ellipsoid([x, y], [1, 2], [2, 0.5], rotation=math.pi / 4)
    assert ellipse.volume == pytest.approx(math.pi)
    assert ellipse.integrate((x - 1) * (y - 2)) == pytest.approx(math.pi * (4 - 0.25) / 8)
    assert ellipse.contains([[2.4, 3.4], [2.4, 0.6]]).tolist() == [True, False]


@pytest.mark.parametrize(
    ("conditions", "lower", "upper"),
    [
        ([x**2 + y**2 <= 0.25, x >= 0], [0, -0.5], [0.5, 0.5]),
        ([(x - 5000) ** 2 + (y + 300) ** 2 <= 1], [4999, -301], [5001, -299]),
        ([sp.Eq(x**2 + y**2, 4)], [-2, -2], [2, 2]),
        ([x >= 0, y >= 0, x + y <= 1000], [0, 0], [1000, 1000]),
        ([x**2 <= 1e-8, y**2 <= 1e4], [-1e-4, -100], [1e-4, 100]),
    ],
)
def test_sets_given_by_conditions_are_found_and_sampled(conditions, lower, upper):
    region = rs.SemialgebraicSet([x, y], conditions)
    points = region.sample(2000)
    assert geometry_of(region).bounded and region.contains(points).all()
    slack = 0.1 * np.subtract(upper, lower)
    assert (np.abs(points.min(axis=0) - lower) < slack).all()
    assert (np.abs(points.max(axis=0) - upper) < slack).all()


def test_unbounded_and_empty_sets():
    assert not geometry_of(rs.SemialgebraicSet([x, y], [x >= 2])).bounded
    assert not geometry_of(rs.SemialgebraicSet([x, y], [sp.Eq(x, y)])).bounded
    with pytest.raises(rs.InputError, match="empty"):
        rs.SemialgebraicSet([x], [x >= 1, x <= 0]).sample(1)


@pytest.mark.parametrize("dimension", [12, 20, 30])
def test_a_ball_in_many_variables_is_bounded_and_a_cylinder_is_not(dimension):
    variables = sp.symbols(f"x:{dimension}")
    ball, cylinder = ([sum(v**2 for v in variables[k:]) <= 1] for k in (0, 1))
    assert geometry_of(rs.SemialgebraicSet(variables, ball)).bounded
    assert not geometry_of(rs.SemialgebraicSet(variables, cylinder)).bounded


@pytest.mark.parametrize("side", [1, 100])
@pytest.mark.parametrize("tiny", [sp.Rational(1, 10**k) for k in (6, 20, 40)])
def test_a_tiny_coefficient_does_not_set_the_scale_of_a_bounded_set(side, tiny):
    square = [x >= -side, x <= side, y >= -side, y <= side]
    cuts = [y >= x**3 + tiny * x, x + y + tiny * x**2 <= 0.5]
    for conditions in (*([*square, cut] for cut in cuts), [(x - 1) ** 2 + y**2 <= tiny]):
        region = rs.SemialgebraicSet([x, y], conditions)
        assert (
            geometry_of(region).bounded
            and np.isfinite(geometry_of(region).frame.to_local(region.sample(5))).all()
        )


def test_the_conditions_count_in_a_box_that_is_thinner_than_rounding():
    sliver = rs.Box([x, y], [(1, 1 + sp.Rational(1, 10**20)), (-1, 1)])
    region = rs.SemialgebraicSet([x, y], [y >= 0.5, x > 1], within=sliver)
    assert region.contains([[1, -1], [1, 0.5], [1, 1], [1, 2]]).tolist() == [0, 1, 1, 0]


def test_numbers_of_any_kind_and_boundary_points():
    box = rs.Box([x, y, z], np.array([[0.1, 0.3], [Fraction(1, 3), 1], [2, sp.Integer(2)]]))
    assert box.contains([0.1 + 0.2, 1 / 3, 2]).tolist() == [True]
    assert box.contains([[0.3001, 0.5, 2], [np.nan, 0.5, 2]]).tolist() == [False, False]
    assert box.volume == 0
    assert pickle.loads(pickle.dumps(box)).contains(box.sample(5)).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rs.Box([x], [(1, 0)]), "empty"),
        (lambda: rs.Box([x, y], [(0, 1)]), "4 numbers"),
        (lambda: rs.Ball([x], [float("nan")]), "finite"),
        (lambda: rs.Ball([x], radius=-1), "empty"),
        (lambda: rs.Ellipsoid([x, y], matrix=[[1, 2], [2, 1]]), "positive definite"),
        (lambda: rs.SemialgebraicSet([x], [sp.sin(x) >= 0]), "not a polynomial"),
        (lambda: rs.SemialgebraicSet([x], [y >= 0]), "unknown name y"),
        (lambda: rs.SemialgebraicSet([x], [x == 0]), "sympy.Eq"),
        (lambda: rs.Ball([x, y]).contains([[1, 2, 3]]), "shape"),
    ],
)
def test_errors_name_the_cause(make, message):
    with pytest.raises(rs.InputError, match=message):
        make()


def test_notebook_display():
    region = rs.SemialgebraicSet([x, y], [x > 0], within=rs.Ball([x, y], [0.5, 0], 2))
    assert "x > 0" in region._repr_latex_() and "radius=2.0" in repr(region)


def test_pseudo_inverses_are_numpys_whatever_the_rows_lengths():
    rows = np.zeros((4, 2, 2))
    rows[0, 1], rows[1, 0], rows[2] = [0.6, 0.8], [3e100, 4e100], [[0.8, 0.6], [0.6, 0.8]]
    assert pseudo_inverses(rows, 1e-10) == pytest.approx(
        np.linalg.pinv(rows), rel=1e-12, abs=1e-200
    )
