"""Floating-point evaluation of formulas with calls, against mpmath."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import fmpq
from hypothesis import assume, given
from hypothesis import strategies as st

from reach_sos.algebra import functions as fn
from reach_sos.algebra.compiled import FloatCalls
from reach_sos.algebra.formula import FormulaBuilder
from reach_sos.algebra.pointwise import slopes_at, values_at

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SQRT = fn.power(Fraction(1, 2))
POWERS = [SQRT, *(fn.power(Fraction(e)) for e in ("-1", "-3", "1/3", "5/2", "-1/2"))]
UNARY = [fn.EXP, fn.LOG, fn.SIN, fn.COS, fn.TAN, fn.ATAN, fn.TANH, fn.ABS, *POWERS]
NUMBERS = st.builds(Fraction, st.integers(-6, 6), st.integers(1, 4))
TREES = st.recursive(
    st.sampled_from(["x", "y", "x", "y", (fn.PI,)]) | NUMBERS,
    lambda inner: (
        st.tuples(st.sampled_from(UNARY), inner)
        | st.tuples(st.sampled_from(["+", "*", "+", "*", fn.MIN, fn.MAX]), inner, inner)
    ),
    max_leaves=6,
)
POINTS = np.random.default_rng(0).uniform(-2, 2, (4, 2))


def formula_of(*trees):
    builder = FormulaBuilder(2)

    def node(tree):
        if isinstance(tree, str):
            return builder.variable("xy".index(tree))
        if not isinstance(tree, tuple):
            return builder.constant(fmpq(*Fraction(tree).as_integer_ratio()))
        head, operands = tree[0], [node(operand) for operand in tree[1:]]
        if head == "+":
            return builder.sum(operands)
        return builder.product(*operands) if head == "*" else builder.call(head, operands)

    return builder.formula([node(tree) for tree in trees])


def precise(tree, point):
    """Raises ValueError where a term is undefined."""
    if isinstance(tree, str):
        return point["xy".index(tree)]
    if isinstance(tree, Fraction):
        return mpmath.mpf(tree.numerator) / tree.denominator
    head, values = tree[0], [precise(operand, point) for operand in tree[1:]]
    if isinstance(head, str):
        return sum(values) if head == "+" else values[0] * values[1]
    assume(all(v == 0 or 1e-4 < abs(v) < 100 for v in values))
    if head.name in ("log", "power"):
        if values[0] == 0 and head.exponent <= 0:
            raise ValueError
        if values[0] < 0 and (head == fn.LOG or head.exponent.denominator > 1):
            raise ValueError
    if head.name == "power":
        return values[0] ** precise(head.exponent, point)
    named = {"abs": abs, "min": min, "max": max, "pi": lambda: +mpmath.pi}
    return (named.get(head.name) or getattr(mpmath, head.name))(*values)


@given(st.lists(TREES, min_size=1, max_size=2))
def test_values_slopes_and_domains_are_mpmaths(trees):
    formula = formula_of(*trees)
    floats, ((values, errors), undefined) = FloatCalls(formula), values_at(formula, POINTS)
    found = zip(floats(POINTS), floats.jacobian(POINTS), slopes_at(formula, POINTS), strict=True)
    for k, (image, *jacobians) in enumerate(found):
        with mpmath.workdps(50):
            point, h = mpmath.matrix(POINTS[k].tolist()), mpmath.mpf(10) ** -20
            try:
                exact = np.array([precise(tree, point) for tree in trees], dtype=float)
            except ValueError:
                assert undefined[k] and np.isnan(image).all()
                continue
            moves = [h * mpmath.matrix(row) for row in ([1, 0], [0, 1])]
            slopes = [
                [(precise(tree, point + d) - precise(tree, point - d)) / (2 * h) for d in moves]
                for tree in trees
            ]
        assert image == pytest.approx(exact, rel=1e-9, abs=1e-11)
        assert (np.abs(values[k] - exact) <= errors[k] + 1e-40).all()
        for jacobian in jacobians:
            assert jacobian == pytest.approx(np.array(slopes, dtype=float), rel=1e-7, abs=1e-8)


@pytest.mark.parametrize(
    ("tree", "x"),
    [
        (("*", 0, (fn.LOG, "x")), -1),
        (("*", 0, (fn.LOG, "x")), 0),
        ((fn.MAX, 0, (SQRT, "x")), -1e-9),
        ((fn.MAX, 0, (fn.LOG, "x")), 0),
        ((fn.EXP, ("*", -1, (fn.power(-2), "x"))), 0),
        ((fn.ATAN, (fn.power(-1), "x")), 0),
    ],
)
def test_a_hidden_undefined_term_spoils_its_own_point(tree, x):
    images = FloatCalls(formula_of("y", tree))(np.array([[x, 1.0], [1.0, 1.0]]))
    assert np.isnan(images[0]).all() and np.isfinite(images[1]).all()


def test_rounding_below_zero_under_a_root_counts_as_zero():
    angles = np.linspace(0, 6, 200)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    assert (1 - (circle**2).sum(axis=1) < 0).any()
    radius = ("+", ("*", "x", "x"), ("*", "y", "y"))
    floats = FloatCalls(formula_of((SQRT, ("+", 1, ("*", -1, radius)))))
    assert floats(circle) == pytest.approx(0, abs=1e-7)
    assert np.isnan(floats(circle * (1 + 1e-9))).all()


def test_an_overflow_inside_a_steep_sigmoid_is_harmless():
    sigmoid = (fn.power(-1), ("+", 1, (fn.EXP, ("*", 1000, "x"))))
    floats, point = FloatCalls(formula_of(sigmoid, (fn.SIN, ("+", "y", 1)))), np.array([[1.0, -1]])
    assert floats(point).tolist() == [[0, 0]]
    assert floats.jacobian(point).tolist() == [[[0, 0], [0, 1]]]


def test_an_infinite_slope_leaves_the_others():
    floats = FloatCalls(formula_of(("+", (SQRT, "x"), "y"), ("*", 2, "x")))
    assert floats.jacobian(np.zeros((1, 2))).tolist() == [[[0, 1], [2, 0]]]


def test_a_square_keeps_its_digits_near_zero():
    gap = ("+", "x", -1)
    floats = FloatCalls(formula_of((fn.power(-1), ("*", gap, gap))))
    assert floats(np.array([[1 + 2.0**-30, 0]])).item() == 2.0**60
