"""The ranges that steered orbits reach, against closed forms."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import reach_sos as rs
from reach_sos.proof.model import Claim
from reach_sos.search.orbits import survey
from reach_sos.search.orbits.affine import affine_map_of
from reach_sos.search.orbits.moves import Room
from reach_sos.search.orbits.survey import survey_of
from reach_sos.systems.file.reader import parse_system

x, y, w, u, c = sp.symbols("x y w u c")
USERS = Path(__file__).parents[2] / "examples/problems/users"
RANGES = json.loads((USERS / "ranges.json").read_text())
TURN = np.array([[0.72, -0.54], [0.54, 0.72]])
SQUARE = rs.Box([x, y], [(0, 1), (-1, 0.5)])
NOISE = rs.Box([w], [(-0.5, 1)])


def extremes_of(system):
    claim = Claim.ALL_TIME if system.horizon is None else Claim.UNTIL_HORIZON
    return survey_of(system, claim).extremes


def assert_reaches(found, truth, share=1e-3):
    """Short of the truth by at most that share of its width, and never beyond it."""
    truth = np.array(truth, dtype=float)
    shortfall = (truth - found) * [-1, 1] / np.ptp(truth, axis=1, keepdims=True)
    assert shortfall.min() > -1e-9 and shortfall.max() < share


def hull_of(ranges):
    return np.stack([ranges[..., 0].min(axis=0), ranges[..., 1].max(axis=0)], axis=-1)


def on_box(rows, box):
    return np.sort(rows[:, :, None] * box.bounds, axis=2).sum(axis=1)


def on_disc(rows, _):
    return np.linalg.norm(rows, axis=1)[:, None] * [-1, 1]


def on_diamond(rows, _):
    return np.abs(rows).max(axis=1)[:, None] * [-1, 1]


@pytest.fixture(params=["closed form", "ascent"])
def either_way(request, monkeypatch):
    if request.param == "ascent":
        monkeypatch.setattr(survey, "affine_map_of", lambda system: None)


@pytest.mark.parametrize("horizon", [None, 0, 25])
@pytest.mark.parametrize(
    ("noise", "range_on"),
    [(rs.Box([w, u], [(-0.5, 1), (0, 1)]), on_box), (rs.Ball([w, u]), on_disc)],
)
def test_a_disturbed_turn_gets_to_the_sum_of_its_pushes(noise, range_on, horizon, either_way):
    system = rs.linear_system(TURN, initial=SQUARE, disturbance=noise, horizon=horizon)
    powers = [
        np.linalg.matrix_power(TURN, k) for k in range(300 if horizon is None else horizon + 1)
    ]
    pushes = np.cumsum([np.zeros((2, 2)), *(range_on(power, noise) for power in powers)], axis=0)
    truth = np.array([on_box(power, SQUARE) for power in powers]) + pushes[:-1]
    found = extremes_of(system)
    assert_reaches(found.hull, hull_of(truth))
    if horizon is None:
        assert found.last is None
    else:
        assert_reaches(found.last, truth[-1])


def test_a_disturbance_given_by_conditions_is_steered_to_its_corners():
    diamond = rs.SemialgebraicSet([w, u], [a * w + b * u <= 1 for a in (-1, 1) for b in (-1, 1)])
    system = rs.linear_system(TURN, initial=np.zeros((2, 2)), disturbance=diamond, horizon=12)
    truth = sum(on_diamond(np.linalg.matrix_power(TURN, k), diamond) for k in range(12))
    assert_reaches(extremes_of(system).last, truth, 0.01)


def test_an_added_parameter_stays_fixed_and_each_part_of_the_start_counts(either_way):
    parts = [rs.Box([x], [(0, 1)]), rs.Box([x], [(3, 4)])]
    system = rs.System([c + 0.25 - x], parts, parameters=rs.Box([c], [(-1, 1)]), horizon=6)
    found = extremes_of(system)
    assert_reaches(found.last, [(0, 4)])
    assert_reaches(found.hull, [(-4.75, 4)])


def test_a_parameter_is_steered_to_a_summit_inside_its_interval():
    rate, start = 0.9 - (c - 0.3) ** 2, rs.Box([x], [(1, 2)])
    system = rs.System([rate * x], start, parameters=rs.Box([c], [(0, 1)]), horizon=20)
    assert_reaches(extremes_of(system).last, [(0.41**20, 2 * 0.9**20)], 1e-4)


def test_the_best_of_all_sequences_of_modes_is_found():
    modes = [rs.Mode(list(TURN @ [x, y] + [push, 0])) for push in (-1, 2)]
    system = rs.System(modes, rs.Box([x, y], [(0, 0), (0, 0)]), horizon=40)
    powers, pushes = [np.linalg.matrix_power(TURN, k) for k in range(40)], rs.Box([w], [(-1, 2)])
    assert_reaches(extremes_of(system).last, sum(on_box(p[:, :1], pushes) for p in powers))


def test_a_nonlinear_map_gets_to_the_best_of_its_corners():
    """It is affine in each disturbance, and no other variable feeds back into x."""
    start = rs.Box([x, y], [(1, 1), (0, 0)])
    system = rs.System([w - 0.8 * x, 0.9 * y + x * w], start, disturbance=NOISE, horizon=12)
    a, b = 1, 0
    for pushes in np.array(list(product((-0.5, 1), repeat=12))).T:
        a, b = pushes - 0.8 * a, 0.9 * b + a * pushes
    assert_reaches(extremes_of(system).last, [(a.min(), a.max()), (b.min(), b.max())], 0.01)


def test_a_far_horizon_is_reached_by_steering_the_last_steps():
    modes = [rs.Mode([push - 0.8 * x]) for push in (-1, 1)]
    found = extremes_of(rs.System(modes, rs.Box([x], [(0, 0)]), horizon=400))
    assert_reaches(found.last, [(-5, 5)])


def test_no_orbit_is_steered_past_a_guard_or_out_of_the_state_set():
    start, noise = rs.Box([x], [(0, 0)]), rs.Box([w], [(1, 2)])
    stopping = rs.System([rs.Mode([x + w], x <= 3)], start, disturbance=noise, horizon=9)
    found = extremes_of(stopping)
    assert_reaches(found.hull, [(0, 5)], 0.01)
    assert np.isnan(found.last).all()
    leaving = rs.System([x + w], start, rs.Box([x], [(-1, 4.5)]), disturbance=noise)
    assert_reaches(survey_of(leaving, Claim.WHILE_INSIDE).extremes.hull, [(0, 4.5)], 0.01)


@pytest.mark.parametrize("dynamics", [[x * x], [c * x], [rs.Mode([x], x >= 0)], [rs.Mode([x])] * 2])
def test_only_one_unguarded_map_of_degree_one_is_affine(dynamics):
    start, parameters = rs.Box([x], [(0, 1)]), rs.Box([c], [(0, 1)])
    assert affine_map_of(rs.System(dynamics, start, parameters=parameters)) is None


def test_the_exponents_are_those_of_the_fixed_point():
    system = rs.System([0.5 * x + 0.1 * y**2, 0.8 * y], SQUARE)
    assert survey_of(system, Claim.ALL_TIME).exponents == pytest.approx(np.log([0.8, 0.5]))


def test_a_move_goes_uphill_and_stays_in_its_own_part():
    ring = rs.SemialgebraicSet([x, y], [(x - 9) ** 2 + y**2 <= 4, (x - 9) ** 2 + y**2 >= 1])
    parts, rng = [SQUARE, rs.Ball([x, y], [4, 0]), ring], np.random.default_rng(0)
    points = np.vstack([part.sample(20) for part in parts])
    slopes = rng.standard_normal(points.shape)
    moved = Room(parts).moved(points, slopes, np.full(points.shape, 0.5))
    assert (((moved - points) * slopes).sum(axis=1) > 0).all()
    assert all(
        part.contains(own).all() for part, own in zip(parts, np.split(moved, 3), strict=True)
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(RANGES))
def test_the_users_models_reach_their_known_ranges(name):
    """Those are what orbits were seen to reach, so only for an affine map are they the truth."""
    system = rs.load_system(USERS / f"{name}.toml")
    found = extremes_of(system)
    # Undamped orbits come ever closer to their extremes, and a survey has finitely many steps.
    share = 2e-3 if name == "leapfrog" else 1e-3
    for key, known in RANGES[name].items():
        known, ours = np.array(known), {"all_steps": found.hull, "at_horizon": found.last}[key]
        slack = share * np.ptp(known, axis=1, keepdims=True) + 1e-7 * np.abs(known)
        shortfall = (known - ours) * [-1, 1]
        assert (shortfall <= slack).all()
        assert affine_map_of(system) is None or (shortfall >= -slack).all()


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_infinite_slope_derails_neither_the_ascent_nor_the_exponents():
    text = """
    variables = ["x", "y"]
    dynamics = ["x/2", "sqrt(x) - 0.8*y + atan(w/2)"]
    initial.box = [[0, 0], [0, 0]]
    disturbance = { variables = ["w"], box = [-2, 2] }
    """
    found = survey_of(parse_system(text), Claim.ALL_TIME)
    assert_reaches(found.extremes.hull[1:], [[-5 * np.pi / 4, 5 * np.pi / 4]])
    assert found.exponents == pytest.approx(np.log([0.8, 0.5]))
