import pickle

import numpy as np
import pytest
import sympy as sp

import reach_sos as rs
from reach_sos.algebra.compiled import FloatFormula
from reach_sos.algebra.exact import dyadic
from reach_sos.systems.simulation import jacobians
from reach_sos.systems.system import dynamics_of

X = x, y, z = sp.symbols("x y z")
TENTH, FAR = sp.Rational(1, 10), 10**8


def stepped(first, centre=0):
    """Whether the graph is used, and the computed and exact images of some points."""
    system = rs.System([first, y, z], rs.Box(X, [(centre - 1, centre + 1)] * 3))
    points = centre + np.random.default_rng(0).uniform(-1, 1, (1000, 3))
    points[:10, 0] = centre
    (mode,), poly = system._float_modes, dynamics_of(system).expanded(0)[0]
    exact = [float(poly(*map(dyadic, point))) for point in points[:30]]
    return isinstance(mode.map_for(1000), FloatFormula), mode.image(points)[:30, 0], exact


def test_a_power_of_a_sum_is_evaluated_as_written():
    as_written, images, exact = stepped(x * (x + y + z + TENTH) ** 6)
    assert as_written and images == pytest.approx(exact, rel=0, abs=1e-12)
    assert not images[:10].any()


def test_the_jacobian_of_a_graph_far_from_the_origin():
    system = rs.System([(x + y + z - 3 * FAR) ** 6, y, z], rs.Box(X, [(FAR - 1, FAR + 1)] * 3))
    assert isinstance(system._float_modes[0].map_for(500, jacobian=True), FloatFormula)
    found = jacobians(system, 0, np.full((500, 3), FAR + 1.0))
    assert (found == [[6 * 3**5] * 3, [0, 1, 0], [0, 0, 1]]).all()


def test_a_face_that_is_invariant_only_by_cancellation_stays_exact():
    _, images, _ = stepped((x + y / 10) ** 6 - y**6 / 10**6)
    assert not images[:10].any()


def test_a_formula_that_cancels_is_expanded():
    as_written, images, exact = stepped((x + FAR * y) ** 2 - FAR * y * (2 * x + FAR * y))
    assert not as_written and images == pytest.approx(exact, rel=1e-15, abs=0)


@pytest.mark.parametrize("form", [sp.sympify, sp.expand])
def test_nothing_cancels_far_from_the_origin(form):
    _, images, exact = stepped(form(FAR + (x + y + z - 3 * FAR) ** 5 / 300), FAR)
    assert images == pytest.approx(exact, rel=0, abs=np.spacing(float(FAR)))


def test_weights_outside_the_range_of_floats():
    tiny = sp.Mul(sp.Rational(1, 10**200), x + y, evaluate=False)
    _, images, exact = stepped(sp.Mul(10**400, (tiny + z / 10**200) ** 2, evaluate=False))
    assert images == pytest.approx(exact, rel=0, abs=1e-14)


@pytest.mark.filterwarnings("error")
def test_overflow_in_a_graph_stops_an_orbit_quietly():
    system = rs.System([(x + y + z) ** 6, y, z], rs.Box(X, [(1, 2)] * 3))
    points = rs.simulate(system, 6, 500).points
    assert np.isfinite(points[2]).all() and np.isnan(points[-1]).all()


def test_dynamics_compare_expanded_and_keep_their_graph():
    written, expanded = (
        dynamics_of(rs.System(f, rs.Box([x], [(0, 1)]))) for f in (x * (x + 1), x**2 + x)
    )
    assert written == expanded and written.formula(0) != expanded.formula(0)
    assert pickle.loads(pickle.dumps(written)).formula(0) == written.formula(0)


def test_a_component_that_is_too_large_is_named():
    with pytest.raises(rs.InputError, match="the dynamics: the next y: a polynomial of degree"):
        rs.System([x, (x + y + z) ** 100_000, z], rs.Box(X, [(0, 1)] * 3))
