"""Counterexamples that random orbits miss, each replayed without the checker."""

import json
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import reach_sos as rs
from reach_sos.algebra.exact import sympy_number
from reach_sos.algebra.sets import geometry_of
from reach_sos.search.orbits.affine import affine_map_of
from reach_sos.search.orbits.counterexamples import find_counterexample
from reach_sos.search.orbits.crossings import crossings
from reach_sos.search.orbits.depths import Depths
from reach_sos.systems.file.reader import parse_system
from reach_sos.systems.system import inputs_of

x, y, w, u, c = sp.symbols("x y w u c")
USERS = Path(__file__).parents[2] / "examples/problems/users"
ORIGIN, NOISE = rs.Box([x], [(0, 0)]), rs.Box([w], [(-1, 1)])


def where(*conditions):
    return rs.SemialgebraicSet(sp.And(*conditions).free_symbols, conditions)


def counterexample_of(system, steps=128):
    """The one that is found, once its orbit is seen to end in its unsafe set."""
    found, suspected = find_counterexample(system, steps)
    assert found is not None and suspected
    names = [*system.variables, *(v for region in inputs_of(system) for v in region.variables)]
    maps = [sp.lambdify(names, list(mode.dynamics.values()), "math") for mode in system.modes]
    point = list(map(float, found.start))
    assert any(part.contains(point)[0] for part in system.initial)
    for mode, push in zip(found.modes, found.disturbances, strict=True):
        point = maps[mode](*point, *map(float, push), *map(float, found.parameters))
    assert system.unsafe[found.unsafe].contains(point)[0]
    return found


@pytest.mark.parametrize("bend", [0, 1e-5])
def test_a_limit_near_the_extreme_needs_an_alternating_disturbance(bend):
    """The extreme is 20, and 18.8 takes 55 steps."""
    dynamics, unsafe = [w - 0.95 * x + bend * x**2], where(x >= 18.8)
    system = rs.System(dynamics, ORIGIN, disturbance=NOISE, unsafe=unsafe)
    assert 55 <= counterexample_of(system).step <= 80
    assert np.nanmax(rs.simulate(system, 128, 300).points) < 18.8


@pytest.mark.parametrize("bend", [0, 1e-5])
def test_a_limit_beyond_the_extreme_is_not_even_suspected(bend):
    dynamics = [w - 0.5 * x + bend * x**2]
    system = rs.System(dynamics, ORIGIN, disturbance=NOISE, unsafe=where(x >= 2.01))
    assert find_counterexample(system, 32) == (None, False)


@pytest.mark.parametrize(
    ("dynamics", "noise"),
    [
        ([w - x], NOISE),
        ([w**3 - x], NOISE),
        ([rs.Mode([1 - x]), rs.Mode([-1 - x])], None),
    ],
)
def test_one_may_end_at_the_horizon_but_not_past_it(dynamics, noise):
    """After k steps, x is at most k."""

    def until(horizon):
        unsafe = where(x >= 23.5)
        return rs.System(dynamics, ORIGIN, disturbance=noise, unsafe=unsafe, horizon=horizon)

    assert counterexample_of(until(24)).step == 24
    assert find_counterexample(until(23), 128) == (None, False)


def test_with_a_horizon_of_zero_only_the_start_counts():
    start = rs.Box([x], [(0, 1)])
    assert counterexample_of(rs.System([x * x], start, unsafe=where(x >= 1), horizon=0)).step == 0
    later = rs.System([x * x + 5], start, unsafe=where(x >= 2), horizon=0)
    assert find_counterexample(later, 128) == (None, False)


def test_a_parameter_is_named_and_held_fixed():
    def until(dynamics, limit):
        start, rates = rs.Box([x], [(1, 1)]), rs.Box([c], [(0, 1)])
        return rs.System([dynamics], start, parameters=rates, unsafe=where(x >= limit), horizon=30)

    (value,) = counterexample_of(until((1.1 - (c - 0.3) ** 2) * x, 17.449)).parameters
    assert float(value) == pytest.approx(0.3, abs=1e-3)
    assert find_counterexample(until(c - x, 1.5), 30) == (None, False)


def test_a_limit_that_is_only_touched_is_met_unless_it_is_strict():
    def until(unsafe):
        noise = rs.Box([w], [(0, sp.Rational(1, 3))])
        return rs.System([x + w], ORIGIN, disturbance=noise, unsafe=where(unsafe), horizon=3)

    assert sum(sympy_number(p) for (p,) in counterexample_of(until(x >= 1)).disturbances) == 1
    assert find_counterexample(until(x > 1), 3) == (None, True)


def test_a_round_disturbance_is_steered_into_the_second_of_two_sets():
    unsafe = [where(x >= 100), rs.Ball([x, y], [6.3, 7], 0.1)]
    system = rs.linear_system(
        [[0.72, -0.54], [0.54, 0.72]],
        initial=rs.Box([x, y], [(0, 0), (0, 0)]),
        disturbance=rs.Ball([w, u]),
        unsafe=unsafe,
    )
    found = counterexample_of(system)
    assert found.unsafe == 1 and all(a * a + b * b <= 1 for a, b in found.disturbances)


def test_a_start_lies_exactly_on_the_plane_of_its_set():
    segment = where(sp.Eq(3 * x + 7 * y, 1), x >= 0, x <= 1)
    system = rs.System([2 * x, y], segment, unsafe=where(x >= 3.9, x <= 3.91), horizon=2)
    a, b = counterexample_of(system).start
    assert 3 * a + 7 * b == 1


def test_a_limit_too_far_for_floats_to_count_in_ones():
    system = rs.System([10 * x], rs.Box([x], [(1, 2)]), unsafe=where(x >= 15 * 10**49), horizon=60)
    assert counterexample_of(system).step == 50


@pytest.mark.parametrize(
    ("unsafe", "first"),
    [(where(x >= 4.5), 5), (rs.Box([x], [(-8, -6.5)]), 7), (where(x >= 9.5), None)],
)
def test_the_first_crossing_of_a_face_or_a_slab(unsafe, first):
    system = rs.System([x + w], ORIGIN, disturbance=NOISE, unsafe=unsafe, horizon=9)
    steps = crossings(affine_map_of(system), geometry_of(system.unsafe[0]), 9)
    assert min(steps, default=None) == first


def test_the_slope_of_a_depth_is_its_gradient():
    oval = rs.Ellipsoid([x, y], [1, 2], radii=[1, 3], rotation=[[0.6, -0.8], [0.8, 0.6]])
    depths = Depths([geometry_of(oval), geometry_of(where(x >= 7, x * y <= -9))])
    points, goals = np.array([[5.0, 6.0], [4.0, 1.0]]), np.arange(2)
    moves = 1e-6 * np.eye(2)[:, None]
    rises = depths.heights(points + moves, goals) - depths.heights(points - moves, goals)
    assert depths.slopes(points, goals) == pytest.approx(rises.T / 2e-6, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *("tube_mpc4_slow", "pine_butterworth5", "pine_chained9", "linear20", "linear50"),
        *("springs6", "springs20"),
    ],
)
def test_a_limit_three_percent_within_an_extreme_of_a_users_model_is_refuted(name):
    text = (USERS / f"{name}.toml").read_text()
    ranges = json.loads((USERS / "ranges.json").read_text())[name]["all_steps"]
    variables = parse_system(text).variables
    for k in {0, len(ranges) // 2, len(ranges) - 1}:
        lo, hi = ranges[k]
        for limit in (f"<= {lo + 0.03 * (hi - lo):.9g}", f">= {hi - 0.03 * (hi - lo):.9g}"):
            counterexample_of(parse_system(f'{text}\n[unsafe]\nwhere = "{variables[k]} {limit}"'))
