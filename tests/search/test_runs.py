"""Horizons, parameters and many variables through `reach`, against simulation and closed forms."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import reach_sos as rs
from reach_sos.result.enclosure import proof_of
from reach_sos.search import tuning

x, y, w, c = sp.symbols("x y w c")
SQUARE = rs.Box([x, y], [(0.9, 1.1), (-0.1, 0.1)])


def random_system(seed):
    rng = np.random.default_rng(seed)
    n, degree, count = rng.integers(1, 5), rng.integers(1, 4), rng.integers(1, 3)
    z, disturbed, uncertain = sp.symbols(f"z:{n}"), rng.random() < 0.6, rng.random() < 0.5
    arguments = [*z, *[w] * disturbed, *[c] * uncertain]

    def formula():
        linear = sum(int(rng.integers(-9, 10)) * a for a in arguments) / (7 * n)
        term = sp.prod(arguments[k] for k in rng.integers(len(arguments), size=degree))
        return linear + int(rng.integers(-3, 4)) * term / 10 + sp.Rational(rng.integers(3), 20)

    edge = z[0] - z[-1] ** 2 / 2 - sp.Rational(1, 10)
    guards = [[edge >= 0], [edge <= 0]] if rng.random() < 0.7 else [[], []]
    guards = guards if count == 2 else guards[:1] if rng.random() < 0.3 else [[]]
    middle = rng.integers(-5, 6, n) / 10
    starts = [
        rs.Box(z, [(m, m + rng.integers(3) / 8) for m in middle]),
        rs.Ball(z, middle, 0.125),
    ]
    inputs = [rs.Box([w], [(-0.05, 0.1)]), rs.Ball([w], [0], 0.1)][rng.integers(2)]
    return rs.System(
        [rs.Mode([formula() for _ in z], guard) for guard in guards],
        starts if rng.random() < 0.2 else starts[rng.integers(2)],
        disturbance=inputs if disturbed else None,
        parameters=rs.Box([c], [(0.2, 0.4)]) if uncertain else None,
        horizon=int(rng.integers(8)),
    )


def assert_loses_no_point(system):
    found = rs.reach(system, effort="quick")
    assert found.claim == "until_horizon"
    for step, points in enumerate(rs.simulate(system, system.horizon, 300, seed=7).points):
        points = points[np.isfinite(points).all(axis=1)]
        lower, upper = found.step_bounds[step].T
        assert (lower - 1e-12 <= points).all() and (points <= upper + 1e-12).all()
        assert found.contains(points, step=step).all() and found.contains(points).all()


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_random_systems_lose_no_point_at_any_step(seed):
    assert_loses_no_point(random_system(seed))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(150))
def test_many_random_systems_lose_no_point_at_any_step(seed):
    assert_loses_no_point(random_system(seed))


def test_a_parameter_keeps_its_value():
    """Were c drawn afresh at each step, y would range over [-1, 1]."""
    origin = rs.Box([x, y], [(0, 0), (0, 0)])
    system = rs.System([c, x - c], origin, parameters=rs.Box([c], [(0, 1)]), horizon=4)
    bounds = rs.reach(system).step_bounds
    assert bounds[1, 1] == pytest.approx([-1, 0], abs=1e-6)
    assert bounds[2:, 1] == pytest.approx(np.zeros((3, 2)), abs=1e-6)


def test_a_linear_system_in_many_variables_gets_its_true_bounds():
    rng = np.random.default_rng(0)
    A, B = (0.8 * np.linalg.qr(rng.normal(size=(12, 12)))[0]).round(3), np.ones((12, 1))
    found = rs.reach(rs.linear_system(A, B, initial=[(0, 0)] * 12, disturbance=[(-1, 1)]))
    truth = sum(np.abs(np.linalg.matrix_power(A, k) @ B[:, 0]) for k in range(200))
    assert found.claim == "all_time" and not proof_of(found).pieces
    assert (truth <= found.bounds[:, 1]).all() and (found.bounds[:, 1] <= 1.01 * truth).all()


def test_a_tight_run_of_an_affine_map_ends_the_search():
    said = []
    noise = rs.Box([w], [(-0.1, 0.1)])
    system = rs.System([0.6 * x - 0.5 * y + w, 0.5 * x + 0.6 * y], SQUARE, disturbance=noise)
    rs.reach(system, progress=said.append)
    assert {text.split(" (")[0] for text in said if "trying" in text} == {"all_time: trying runs"}


def test_a_step_that_no_orbit_reaches_has_no_bounds():
    system = rs.System([rs.Mode([x + 1], [x <= 2])], rs.Box([x], [(0.25, 0.5)]), horizon=5)
    bounds = rs.reach(system).step_bounds[:, 0]
    assert bounds[:3] == pytest.approx(np.add.outer(range(3), [0.25, 0.5]), abs=1e-6)
    assert np.isnan(bounds[3:]).all()


def test_safety_and_counterexamples_keep_to_the_horizon():
    def safety(horizon):
        unsafe = rs.SemialgebraicSet([x], [x >= 30])
        return rs.reach(rs.System([2 * x], rs.Box([x], [(0, 1)]), unsafe=unsafe, horizon=horizon))

    assert safety(4).safety == "safe_until_horizon"
    assert safety(5).safety == "unsafe" and safety(9).counterexample.step == 5


def test_an_oblique_face_is_used_as_a_direction():
    """The bounds of x and y alone meet the unsafe set."""
    z = sp.symbols("z:10")
    unsafe = rs.SemialgebraicSet(z, [z[0] - z[1] >= 0.01])
    start, noise = rs.Box(z, [(0, 0)] * 10), rs.Box([w], [(-1, 1)])
    system = rs.System([a / 2 + w for a in z], start, disturbance=noise, unsafe=unsafe)
    assert rs.reach(system, effort="quick").safety == "safe"


def test_pieces_answer_a_horizon_at_which_runs_blow_up():
    system = rs.System([3.9 * x * (1 - x)], rs.Box([x], [(0.3, 0.31)]), horizon=200)
    found = rs.reach(system, effort="quick")
    assert found.claim == "until_horizon" and found.bounds[0] == pytest.approx([0.095, 0.975], 0.5)
    assert np.ptp(found.step_bounds[1]) < 0.02 and np.ptp(found.step_bounds[-1]) > 0.8


def test_a_horizon_is_suggested_where_all_time_fails():
    found = rs.reach(rs.System([1.1 * x], rs.Box([x], [(1, 2)])), effort="quick")
    assert found.claim != "all_time" and "try --horizon" in found.reason


def test_a_far_horizon_is_closed_by_a_tail():
    system = rs.System([0.9 * x + 0.1 * y, 0.8 * y + 0.1], SQUARE, horizon=30_000)
    found = rs.reach(system, effort="quick")
    assert len(proof_of(found).outputs) < 500
    assert found.step_bounds[-1] == pytest.approx(np.full((2, 2), 0.5), abs=0.02)


@pytest.mark.slow
def test_a_horizon_that_is_too_long_for_the_effort_is_named():
    system = rs.System([x + 1e-3], rs.Box([x], [(0, 1)]), horizon=50_000)
    assert "50000 steps is too long for this effort" in rs.reach(system, effort="quick").reason


def test_refined_runs_are_split_for_their_volume(monkeypatch):
    f = [0.8 * x + 0.3 * y**2, 0.7 * y + 0.02 * sp.sin(x)]
    system, volumes = rs.System(f, rs.Box([x, y], [(0.9, 1), (-0.5, 0.5)])), []
    for refines in (False, True):
        effort = tuning.Effort(15, 1e-6, 1e-6, 1.0, 1.0, refines_runs=refines)
        monkeypatch.setitem(tuning.EFFORTS, "normal", effort)
        volumes.append((found := rs.reach(system)).volume)
    assert volumes[1] < 0.97 * volumes[0]
    assert found.contains(rs.simulate(system, 60, 300, seed=3).points.reshape(-1, 2)).all()
