import pickle
import sys

import numpy as np
import pytest
import sympy as sp
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st

from reach_sos import InputError
from reach_sos.algebra.compiled import FloatFormula
from reach_sos.algebra.derivatives import Differentiation
from reach_sos.algebra.exact import expand, from_sympy, note_rounding, read_sympy, ring, to_sympy
from reach_sos.algebra.expansion import Expansion
from reach_sos.algebra.floats import FloatMap
from reach_sos.algebra.formula import FormulaBuilder
from reach_sos.support.meter import watched

X = x, y, z = sp.symbols("x y z")
NUMBERS = st.builds(sp.Rational, st.integers(-6, 6), st.integers(1, 4))
POINTS = st.lists(NUMBERS, min_size=3, max_size=3)


def combined(inner):
    return st.one_of(
        st.builds(lambda a, b, c: a + b - c, inner, inner, inner),
        st.builds(lambda a, b: a * b, inner, inner),
        st.builds(lambda a, b: a * (a + b), inner, inner),
        st.builds(lambda a, k: sp.Pow(a, k, evaluate=False), inner, st.integers(0, 3)),
    )


EXPRESSIONS = st.recursive(st.sampled_from(X) | NUMBERS, combined, max_leaves=6)
MAPS = st.lists(EXPRESSIONS, min_size=1, max_size=2)


def formula_of(expressions, variables=X):
    builder = FormulaBuilder(len(variables))
    return builder.formula([read_sympy(e, variables, builder) for e in expressions])


def compiled(formula):
    return FloatFormula(formula, [fmpq(0)] * formula.dimension, [fmpq(0)] * len(formula.outputs))


@given(MAPS)
def test_the_expansion_is_sympys(expressions):
    formula = pickle.loads(pickle.dumps(formula_of(expressions)))
    for expression, poly in zip(expressions, expand(formula), strict=True):
        assert to_sympy(poly, X) == sp.expand(expression.doit())
        assert poly == from_sympy(expression, X)


@given(EXPRESSIONS)
def test_exact_derivatives_are_sympys(expression):
    (jet,) = formula_of([expression]).evaluate(Differentiation(Expansion(ring(3))))
    for axis, symbol in enumerate(X):
        assert jet.partials.get(axis, 0) == from_sympy(expression.doit().diff(symbol), X)


@given(MAPS, POINTS, POINTS)
def test_floats_and_their_jacobians_are_sympys(expressions, point, origin):
    centre, offset = [fmpq(c.p, c.q) for c in origin], [fmpq(2)] * len(expressions)
    floats = FloatFormula(formula_of(expressions), centre, offset)
    local = np.array([np.subtract(point, origin)], dtype=float)
    exact, at = sp.Matrix(expressions).doit(), dict(zip(X, point, strict=True))
    values, slopes = (np.array(m.xreplace(at), dtype=float) for m in (exact, exact.jacobian(X)))
    size = 1 + floats.magnitude(local).max()
    assert floats(local)[0] == pytest.approx(values.ravel() - 2, abs=1e-14 * size)
    assert floats.jacobian(local)[0] == pytest.approx(slopes, abs=1e-12 * size)


@given(MAPS)
def test_a_repeated_formula_adds_no_node(expressions):
    copies = [pickle.loads(pickle.dumps(e)) for e in expressions]
    once, twice = formula_of(copies), formula_of(copies * 2)
    assert twice.nodes == once.nodes and twice.outputs == once.outputs * 2


def test_equal_nodes_are_shared_and_unused_ones_dropped():
    builder = FormulaBuilder(2)
    _, a, b = builder.constant(fmpq(7)), builder.variable(0), builder.variable(1)
    assert builder.product(a, b) == builder.product(b, a)
    assert builder.sum([a, b]) == builder.sum([a, b]) != builder.product(a, b)
    formula = builder.formula([builder.sum([a, b])])
    assert len(formula.nodes) == 3 and expand(formula) == (sum(ring(2).gens()),)


def test_a_deep_graph_that_doubles_at_each_level():
    depth, expression = sys.getrecursionlimit() + 100, x
    for _ in range(depth):
        half = sp.Mul(sp.S.Half, expression, evaluate=False)
        expression = sp.Add(half, half, y, evaluate=False)
    note_rounding([expression], "the map")
    formula = pickle.loads(pickle.dumps(formula_of([expression])))
    assert len(formula.nodes) == 2 * depth + 3
    assert expand(formula)[0] == from_sympy(expression, X) == from_sympy(x + depth * y, X)
    assert compiled(formula).jacobian(np.ones((1, 3))).tolist() == [[[1, depth, 0]]]


@pytest.mark.parametrize("count", [0, 3000])
def test_long_and_sparse_sums_at_many_points(count):
    u = sp.symbols("u:40")
    expressions = [(u[k] - u[k - 1]) ** 2 + u[k] for k in range(40)]
    formula = formula_of([*expressions, (sum(u) + 1) * u[0], 0], u)
    points = np.random.default_rng(0).uniform(-1, 1, (count, 40))
    graph, expansion = compiled(formula), FloatMap(expand(formula), 40)
    assert np.allclose(graph(points), expansion(points))
    assert np.allclose(graph.jacobian(points[:200]), expansion.jacobian(points[:200]))


def test_an_irrational_number_is_rounded_in_one_piece():
    with pytest.warns(UserWarning, match=r"1 \+ sqrt\(2\) is taken as 2.414"):
        from_sympy((1 + sp.sqrt(2)) * x, X)


def test_a_huge_expansion_is_refused():
    with pytest.raises(InputError, match="the map: a polynomial of degree 100000 is too large"):
        expand(formula_of([(x + y + z) ** 100_000]), "the map")


def test_the_walk_announces_each_node():
    formula, steps = formula_of([(x + y) ** 2 * z]), []
    with watched(steps.append):
        expand(formula)
    assert len(steps) == len(formula.nodes)
