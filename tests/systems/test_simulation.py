import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import reach_sos as rs
from reach_sos.systems.simulation import find_escape, starts, step
from reach_sos.systems.steering import best_modes, gradients, steer

x, y, w, c = sp.symbols("x y w c")
PROBLEMS = Path(__file__).parents[2] / "examples/problems"
UNIT = rs.Box([x], [(0, 1)])


def test_orbits_follow_the_modes_and_disturbances_that_they_report():
    orbits = rs.simulate(rs.load_system(PROBLEMS / "peak_switched.toml"), 30, 200)
    (a, b), noise = np.moveaxis(orbits.points[:-1], 2, 0), orbits.disturbances[:, :, 0]
    first = [-0.3 * a + 0.8 * b + 0.1 * a * b, -0.75 * a - 0.3 * b + noise]
    second = [0.8 * a + 0.5 * b - 0.01 * a * a, -0.5 * a + 0.8 * b - 0.01 * a * b + noise]
    expected = np.where(orbits.modes == 0, first, second)
    assert np.moveaxis(orbits.points[1:], 2, 0) == pytest.approx(expected, abs=1e-13)
    assert set(orbits.modes[a >= 0]) == {0, 1} and set(orbits.modes[a < 0]) == {0}
    assert (noise.min(), noise.max()) == (-0.2, 0.2)


def test_the_seed_alone_decides():
    system = rs.load_system(PROBLEMS / "peak_switched.toml")
    first, again, other = (rs.simulate(system, 5, 20, seed=seed).points for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_extremes_that_need_a_held_disturbance_or_mode_are_met():
    start = rs.Box([x], [(0, 0)])
    disturbed = rs.System(0.9 * x + w, start, disturbance=rs.Box([w], [(-1, 1)]))
    switched = rs.System([rs.Mode(0.9 * x + 1), rs.Mode(0.9 * x - 1)], start)
    for system in (disturbed, switched):
        points = rs.simulate(system, 200, 300).points
        assert (points.min(), points.max()) == pytest.approx((-10, 10), abs=1e-6)


def test_starts_cover_each_part_its_inside_and_its_boundary():
    box, ball = rs.Box([x, y], [(2, 3), (0, 1)]), rs.Ball([x, y], [-3, 0], 1)
    arc = rs.SemialgebraicSet([x, y], [sp.Eq(x**2 + y**2, 1), y >= 0])
    points = starts(rs.System([x, y], [box, ball, arc]), 900, np.random.default_rng(0))
    assert [part.contains(points).sum() for part in (box, ball, arc)] == [300] * 3
    assert {(2, 0), (2, 1), (3, 0), (3, 1)} <= set(map(tuple, points))
    radii = np.hypot(*(points[ball.contains(points)] - [-3, 0]).T)
    assert 0.3 < (radii > 1 - 1e-12).mean() < 0.7


def test_accuracy_far_from_the_origin():
    far = 10**8
    system = rs.System(far + (x - far) ** 3 / 2 + 0.25, rs.Box([x], [(far, far + 1)]))
    points = rs.simulate(system, 1, 20).points[:, :, 0]
    exact = [float(far + (Fraction(p) - far) ** 3 / 2 + Fraction(1, 4)) for p in points[0]]
    assert points[1] == pytest.approx(exact, rel=0, abs=3e-8)


def test_an_invariant_axis_is_kept_exactly():
    points = rs.simulate(rs.load_system(PROBLEMS / "sapo_growth_unsafe.toml"), 20, 100).points
    on_axis = points[0, :, 1] == 0
    assert on_axis.any() and not points[:, on_axis, 1].any()


@pytest.mark.parametrize(("guard", "last"), [(x <= 3, 4), (x < 3, 3)])
def test_an_orbit_stops_where_no_guard_holds(guard, last):
    orbits = rs.simulate(rs.System(rs.Mode(x + 1, guard), rs.Box([x], [(0, 0)])), 6, 1)
    assert orbits.points[: last + 1].ravel().tolist() == list(range(last + 1))
    assert np.isnan(orbits.points[last + 1 :]).all()
    assert orbits.modes.ravel().tolist() == [0] * last + [-1] * (6 - last)


@pytest.mark.filterwarnings("error")
def test_overflow_and_leaving_stop_an_orbit_quietly():
    system = rs.System(x**2, rs.Box([x], [(2, 2)]), rs.Box([x], [(0, 16)]))
    assert np.isfinite(rs.simulate(system, 20, 1).points).sum() == 10  # 2^(2^10) overflows.
    assert np.isfinite(rs.simulate(system, 20, 1, while_inside=True).points).sum() == 3


def test_a_stopped_orbit_stays_stopped_under_a_constant_map():
    images, modes, _ = step(
        rs.System([1], UNIT), np.array([[np.nan], [0]]), np.random.default_rng(0)
    )
    assert np.isnan(images[0, 0]) and images[1, 0] == 1 and modes.tolist() == [-1, 0]


def test_cathala_first_leaves_at_step_five():
    orbit = find_escape(rs.example("cathala"), 100)
    a, b = orbit.points[0]
    for _ in range(5):
        assert np.hypot(a, b) <= 1.8
        a, b = a + b, a * a - 0.5952
    assert orbit.step == 5 and np.hypot(a, b) > 1.8
    assert json.loads(json.dumps(orbit.to_dict()))["points"][-1] == pytest.approx([a, b])
    assert "step 5" in str(orbit)


def test_running_along_the_boundary_is_no_escape():
    disc = rs.Ball([x, y], [0, 0], 0.1)
    turn = rs.System([0.6 * x - 0.8 * y, 0.8 * x + 0.6 * y], disc, disc)
    assert find_escape(turn, 100) is None and find_escape(rs.example("half"), 100) is None


@pytest.mark.parametrize("options", [{"steps": -1}, {"count": 2.5}, {"while_inside": True}])
def test_bad_arguments(options):
    with pytest.raises(rs.InputError, match=next(iter(options))):
        rs.simulate(rs.System(x, UNIT), **options)


def uncertain(dynamics, center=0):
    start, noise = rs.Box([x, y], [(center, center + 1), (0, 1)]), rs.Box([w], [(-0.1, 0.1)])
    return rs.System(dynamics, start, disturbance=noise, parameters=rs.Box([c], [(0.2, 0.6)]))


def arguments_of(orbits):
    noise = np.concatenate([orbits.disturbances, orbits.disturbances[-1:]])
    fixed = np.broadcast_to(orbits.parameters, noise.shape)
    return np.concatenate([orbits.points, noise, fixed], axis=2)


def test_each_orbit_keeps_its_parameter_and_an_escape_names_it():
    system = rs.System([x + c], UNIT, rs.Box([x], [(0, 3)]), parameters=rs.Box([c], [(0.2, 0.6)]))
    orbits = rs.simulate(system, 5, 50)
    assert np.diff(orbits.points, axis=0) - orbits.parameters == pytest.approx(0, abs=1e-14)
    assert (orbits.parameters.min(), orbits.parameters.max()) == pytest.approx((0.2, 0.6))
    escape = find_escape(system)
    assert escape.step == 4 and escape.to_dict()["parameters"] == pytest.approx([0.6])


@pytest.mark.parametrize(
    ("dynamics", "center"),
    [
        ([0.5 * x - y + w, 0.3 * x + c], 0),
        ([c * x * y + w, 0.5 * y - 0.2 * x**2 * w], 0),
        ([((x + y + c + w) / 4) ** 9 + x / 2, ((x - y) * c + w) ** 7 + y / 2], 0),
        ([100 + c * (x - 100) * y + w, y / 2 + (x - 100) ** 2 / 4], 100),
        ([rs.Mode([c * x * y + w, x]), rs.Mode([y - w * x, c * y**2])], 0),
    ],
)
def test_gradients_match_finite_differences(dynamics, center):
    system, ends = uncertain(dynamics, center), np.array([5, 5, 3, 1, 0])
    orbits, each = rs.simulate(system, 5, 5), np.arange(5)
    arguments, directions = arguments_of(orbits), np.random.default_rng(0).normal(size=(5, 2))

    def heights(change):
        moved = arguments + change
        steer(system, moved, orbits.modes, ends, None)
        return (moved[ends, each, :2] * directions).sum(axis=1)

    assert heights(0) == pytest.approx((orbits.points[ends, each] * directions).sum(axis=1))
    found = gradients(system, arguments, orbits.modes, ends, directions)
    for k, column in [(0, 0), (0, 1), *((k, j) for k in range(6) for j in (2, 3))]:
        change = np.zeros_like(arguments)
        change[k, :, column] = 1e-6
        slope = (heights(change) - heights(-change)) / 2e-6
        assert found[k, :, column] == pytest.approx(slope, rel=1e-5, abs=1e-7)


@pytest.mark.parametrize(
    ("within", "points"),
    [(None, [0, 1, 2, 4, np.nan]), (rs.Box([x], [(0, 1.5)]), [0, 1, np.nan, np.nan, np.nan])],
)
def test_a_steered_orbit_gets_its_wish_only_where_the_guard_holds(within, points):
    system = rs.System([rs.Mode([2 * x], x <= 3), rs.Mode([x + 1], x <= 1.5)], UNIT)
    arguments = np.zeros((5, 1, 1))
    modes = steer(system, arguments, np.ones((4, 1), dtype=int), np.array([4]), within)
    assert modes.ravel().tolist() == [1, 1, 0, -1]
    assert arguments.ravel() == pytest.approx(points, nan_ok=True)


def test_the_best_mode_is_the_enabled_one_that_gains_most():
    system = rs.System([rs.Mode([x + 1]), rs.Mode([x + 2]), rs.Mode([x + 5], x >= 1.5)], UNIT)
    arguments, modes = np.arange(4.0).reshape(4, 1, 1), np.zeros((3, 1), dtype=int)
    slopes = np.array([0.0, 3, -1, 2]).reshape(4, 1, 1)
    best, gains = best_modes(system, arguments, modes, slopes)
    assert best.ravel().tolist() == [1, 0, 2] and gains.ravel() == pytest.approx([3, 0, 8])
