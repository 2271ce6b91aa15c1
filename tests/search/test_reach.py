import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import reach_sos as rs
from reach_sos.search import schedule
from reach_sos.search.evidence.draft import Draft
from reach_sos.search.orbits import survey

x, y, z, w = sp.symbols("x y z w")
UNIT = rs.Box([x], [(0.5, 1)])


def holds_all_orbits(enclosure, steps=60):
    inside = enclosure.claim == "while_inside"
    orbits = rs.simulate(enclosure.system, steps, 400, seed=7, while_inside=inside)
    points = orbits.points[np.isfinite(orbits.points).all(axis=2)]
    lo, hi = enclosure.bounds.T
    slack = 1e-12 * (1 + np.abs(points))
    return (
        enclosure.contains(points).all() and ((lo - slack <= points) & (points <= hi + slack)).all()
    )


def test_toy_end_to_end(tmp_path, defaults):
    enclosure = rs.reach(rs.example("toy"), effort="quick")
    assert enclosure.claim == "all_time" and enclosure.safety is None and not enclosure.reason
    assert holds_all_orbits(enclosure) and not enclosure.contains([-0.5, 0.5])[0]
    assert 0.18 < enclosure.fraction < 0.3
    assert enclosure.simulated_volume / np.pi == pytest.approx(0.18, abs=0.005)
    grid = np.random.default_rng(1).uniform(-1, 1, (200_000, 2))
    assert 4 * enclosure.contains(grid).mean() == pytest.approx(enclosure.volume, rel=0.02)
    enclosure.save(tmp_path / "proof.zip")
    for copy in (rs.load_enclosure(tmp_path / "proof.zip"), pickle.loads(pickle.dumps(enclosure))):
        assert copy.volume == enclosure.volume and (copy.bounds == enclosure.bounds).all()
    assert "proved" in str(enclosure) and "estimate" in enclosure._repr_html_()
    assert "proved all_time" in enclosure.plot().get_title()


def test_quarter_is_nearly_exact(defaults):
    serial = rs.reach(rs.example("quarter"))
    assert 2 / 3 <= serial.fraction <= 0.70 and not serial.contains([0.4])[0]


@pytest.mark.parametrize(
    "initial",
    [
        rs.Box([x, y], [(1, 1), (2, 2)]),
        rs.Box([x, y], [(1, 1), (0, 1)]),
        rs.SemialgebraicSet([x, y], [sp.Eq(x**2 + y**2, 1)]),
        rs.SemialgebraicSet([x, y], [x >= 0, y >= 0, x + y <= 1]),
        rs.SemialgebraicSet([x, y], [sp.Eq(x, 2 * y), x >= 0, x <= 1]),
        rs.Ellipsoid([x, y], [1, 0], [0.3, 0.01], rotation=0.5),
        [rs.Ball([x, y], [1, 1], 0.1), rs.Box([x, y], [(-1, -0.9), (0, 0.1)])],
    ],
    ids=["point", "segment", "circle", "triangle", "slanted", "rotated", "union"],
)
def test_initial_sets_of_every_kind_with_no_state_set(initial):
    system = rs.System([x / 2 - y / 4, x / 4 + y / 3 + x**2 / 10], initial)
    enclosure = rs.reach(system, effort="quick")
    assert enclosure.claim == "all_time" and holds_all_orbits(enclosure)
    assert enclosure.system.state is not None


def test_far_from_the_origin_and_badly_scaled():
    a, b = (x - 1e6) / 1e3, (y + 50) / 1e-3
    dynamics = [1e6 + 1e3 * (a / 2 + a * b), -50 + 1e-3 * (b / 2 - a**3)]
    initial = rs.Ellipsoid([x, y], [1e6 + 500, -49.9995], [250, 2.5e-4])
    enclosure = rs.reach(rs.System(dynamics, initial), effort="quick")
    assert enclosure.claim == "all_time" and holds_all_orbits(enclosure)
    assert enclosure.volume < 0.3 * np.pi


def test_a_diverging_system_gets_while_inside_and_an_escape():
    system = rs.System([2 * x], UNIT, rs.Box([x], [(-10, 10)]), unsafe=rs.Box([x], [(-2, 0)]))
    enclosure = rs.reach(system, effort="quick")
    assert (enclosure.claim, enclosure.safety) == ("while_inside", "safe_while_inside")
    assert enclosure.escape.step == 4 and "run away" in enclosure.reason
    assert holds_all_orbits(enclosure)


@pytest.mark.filterwarnings("error")
def test_orbits_that_overflow_both_ways_raise_no_warning():
    system = rs.System([300 * x], rs.Box([x], [(-1, 1)]), rs.Box([x], [(-2, 2)]))
    assert "run away" in rs.reach(system, effort="quick").reason
    hull = survey.survey_of(rs.example("julia_fixed_point", {"c1": -0.83}), "all_time").hull
    assert np.isfinite(hull).all()


def test_filling_the_state_set_is_called_trivial_and_claims_nothing(tmp_path):
    enclosure = rs.reach(rs.System([2 * x], rs.Ball([x], radius=0.5), rs.Ball([x])), effort="quick")
    assert enclosure.claim == "none" and "trivial" in enclosure.reason
    assert "another state set" in enclosure.reason
    assert enclosure.bounds is None and enclosure.contains([99]).all()
    assert "proved" not in str(enclosure)
    with pytest.raises(rs.InputError, match="no proof"):
        enclosure.save(tmp_path / "proof.zip")


@pytest.mark.parametrize(
    ("f", "initial", "bounds"),
    [(x, (0.5, 1), [0.5, 1]), (-x, (0.5, 1), [-1, 1]), (4 * x * (1 - x), (0.25, 0.3), [0, 1])],
)
def test_sets_that_are_invariant_with_nothing_to_spare(f, initial, bounds):
    system = rs.System([f], rs.Box([x], [initial]), rs.Box([x], [(-1, 1)]))
    enclosure = rs.reach(system, effort="quick")
    assert enclosure.claim == "all_time" and enclosure.bounds.tolist() == [bounds]


def test_orbits_stop_where_no_guard_holds():
    enclosure = rs.reach(rs.System([rs.Mode([2 * x], [x <= 3])], UNIT), effort="quick")
    assert enclosure.claim == "all_time" and 6 <= enclosure.bounds[0, 1] < 9


def test_a_counterexample_replays_in_exact_arithmetic(tmp_path):
    modes = [rs.Mode([x / 2]), rs.Mode([x / 2 + w], [x <= 1.5])]
    unsafe = rs.SemialgebraicSet([x], [x >= 1.7])
    system = rs.System(modes, rs.Box([x], [(0, 0.1)]), disturbance=rs.Ball([w]), unsafe=unsafe)
    enclosure = rs.reach(system, effort="quick")
    orbit = enclosure.to_dict()["counterexample"]
    point = Fraction(orbit["exact"]["start"][0])
    for mode, (push,) in zip(orbit["modes"], orbit["exact"]["disturbances"], strict=True):
        assert abs(Fraction(push)) <= 1 and (mode == 0 or point <= 1.5)
        point = point / 2 + mode * Fraction(push)
    assert point >= Fraction(17, 10) and orbit["step"] == 3
    enclosure.save(tmp_path / "proof.zip")
    assert enclosure.safety == rs.load_enclosure(tmp_path / "proof.zip").safety == "unsafe"
    assert enclosure.plot().get_title().endswith("safety: unsafe")


def test_a_touch_is_unsafe_only_if_the_condition_allows_it():
    def verdict(condition):
        system = rs.System([x / 2], UNIT, unsafe=rs.SemialgebraicSet([x], [condition]))
        return rs.reach(system, effort="quick").safety

    assert verdict(x >= 1) == "unsafe" and verdict(x >= 1.001) == "safe"
    with pytest.warns(UserWarning, match="strict"):
        assert verdict(x > 1) == "unknown"


def test_an_unsafe_set_in_a_gap_is_avoided():
    system = rs.System([x / 4], UNIT, unsafe=rs.Box([x], [(0.07, 0.12)]))
    assert rs.reach(system, effort="quick").safety == "safe"


def test_an_interrupt_keeps_the_best_proof_and_a_time_limit_says_so():
    def interrupt(text):
        if text.startswith("proved"):
            raise KeyboardInterrupt

    enclosure = rs.reach(rs.example("toy"), progress=interrupt)
    assert enclosure.interrupted and enclosure.claim == "all_time"
    hurried = rs.reach(rs.example("toy"), time_limit=1e-6)
    assert hurried.claim == "none" and "time limit" in hurried.reason


def test_nothing_that_the_checker_rejects_is_returned(monkeypatch):
    def forged(front, task):
        yield Draft(task.survey.system, task.survey.claim, successors={front.entering[0]: ()})

    forgers = [replace(one, drafts=forged, has_pieces=True) for one in schedule.STRATEGIES]
    monkeypatch.setattr(schedule, "STRATEGIES", forgers)
    enclosure = rs.reach(rs.example("quarter"))
    assert enclosure.claim == "none" and "checker rejected" in enclosure.reason


@pytest.mark.parametrize("bad", [{"degree": 3}, {"effort": "max"}, {"time_limit": -1}])
def test_bad_arguments(bad):
    with pytest.raises(rs.InputError, match=next(iter(bad)).replace("_", " ")):
        rs.reach(rs.example("half"), **bad)


def test_a_chosen_degree_is_used_or_refused_at_once():
    enclosure = rs.reach(rs.example("toy"), degree=4, effort="quick")
    assert {len(level) for piece in enclosure._proof.pieces for level in piece.levels} == {15}
    with pytest.raises(rs.InputError, match=r"highest that fits is \d+"):
        rs.reach(rs.example("phytoplankton"), degree=40)


def random_system(seed, dimension, modes, disturbed):
    rng, variables = np.random.default_rng(seed), [x, y, z][:dimension]

    def dynamics():
        linear = rng.standard_normal((dimension, dimension))
        linear *= rng.uniform(0.3, 0.8) / np.linalg.norm(linear, 2)
        f = linear.round(2) @ variables + rng.uniform(-0.2, 0.2, dimension).round(2)
        f[rng.integers(dimension)] += (
            round(rng.uniform(-0.3, 0.3), 2) * variables[0] * variables[-1]
        )
        f[0] += w if disturbed else 0
        return list(f)

    guards = [[x >= 0], [x <= 0.1]] if modes == "guarded" else [[]] * (1 + (modes == "free"))
    return rs.System(
        [rs.Mode(dynamics(), guard) for guard in guards],
        rs.Ball(variables, rng.uniform(-0.4, 0.4, dimension).round(2), 0.15),
        rs.Box(variables, [(-2, 2)] * dimension),
        disturbance=rs.Box([w], [(-0.03, 0.03)]) if disturbed else None,
    )


SYSTEMS = st.builds(
    random_system,
    st.integers(0, 999),
    st.sampled_from([2, 1, 3]),
    st.sampled_from(["guarded", "one", "free"]),
    st.booleans(),
)


@settings(max_examples=8)
@given(SYSTEMS)
def test_no_orbit_of_a_random_system_leaves_its_enclosure(system):
    enclosure = rs.reach(system, effort="quick")
    assert enclosure.claim != "none" and holds_all_orbits(enclosure)


@pytest.mark.slow
@settings(max_examples=40)
@given(SYSTEMS)
def test_nor_with_the_tighter_strategies(system):
    enclosure = rs.reach(system, time_limit=20)
    if enclosure.claim == "none":
        # Orbits that run away can fill the state set first, and then there is nothing to prove.
        assert enclosure.escape and "run away" in enclosure.reason
    else:
        assert holds_all_orbits(enclosure)
