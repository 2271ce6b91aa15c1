"""Systems that call functions, through `reach`, against simulation and closed forms."""

import math
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import reach_sos as rs
from reach_sos.proof.checker import check
from reach_sos.proof.model import Claim, Division, Source
from reach_sos.result.containment import enclosed
from reach_sos.search.budget import Budget
from reach_sos.search.evidence.draft import blank_draft
from reach_sos.search.orbits.survey import survey_of
from reach_sos.search.plan import Plan
from reach_sos.search.strategies import STRATEGIES

PROBLEMS = Path(__file__).parents[2] / "examples" / "problems"
x, y, w, m = sp.symbols("x y w m")
SQUARE = rs.Box([x, y], [(0.5, 0.6), (0, 0.1)])
DAMPED = rs.System([x / 2 + sp.sin(y) / 2, sp.tanh(y / 4 - x / 2)], SQUARE)


def points_of(system, steps=200):
    points = rs.simulate(system, steps, 200, seed=3).points.reshape(-1, system.dimension)
    return points[np.isfinite(points).all(axis=1)]


@pytest.mark.parametrize(
    ("name", "system"),
    [
        ("runs", DAMPED),
        ("invariant pieces", DAMPED),
        ("chain of upright boxes", rs.System([sp.sqrt(x + y) / 2, y * sp.exp(-1 - x)], SQUARE)),
        ("chain of boxes", DAMPED),
        pytest.param("chain of pieces", DAMPED, marks=pytest.mark.slow),
        pytest.param("stretches", DAMPED, marks=pytest.mark.slow),
        ("cells", rs.System([1 - 1.25 * abs(x)], rs.Box([x], [(0.9, 1)]))),
    ],
)
def test_each_strategy_takes_functions(name, system):
    (strategy,) = (s for s in STRATEGIES if s.name == name)
    survey = survey_of(system, Claim.ALL_TIME)
    plan = Plan(strategy, survey, Budget(60), 0.1, math.inf)
    proof = check(next(plan.run()).data, system=system)
    assert enclosed(proof, points_of(system)).all()
    assert not enclosed(proof, np.full((1, system.dimension), 3.0))[0]


def test_an_active_saturation_is_split_into_exact_cases():
    system = rs.System([sp.Max(-1, sp.Min(1, x + y)), y / 2], rs.Box([x, y], [(-2, 2), (0, 1)]))
    draft = blank_draft(system, Claim.ALL_TIME, Budget(10))
    images = list(map(draft.image, draft.leaving(None)))
    tree = draft.divisions[Source("initial", 0, 0)]
    assert isinstance(tree, Division) and tree.is_kink and len(images) == 3
    assert not any(radius for image in images for radius in image.radii)


def test_the_bounds_of_each_step_are_those_of_a_monotone_map():
    found = rs.reach(rs.System([x / (1 + x)], rs.Box([x], [(1, 2)]), horizon=6))
    steps = np.arange(7)[:, None]
    truth = [1, 2] / (1 + steps * [1, 2])
    assert ((found.step_bounds[:, 0] - truth) * [-1, 1] >= -1e-15).all()
    assert found.step_bounds[:, 0] == pytest.approx(truth, abs=0.004)


def test_a_guard_keeps_a_root_in_its_domain():
    rule = sp.Piecewise((sp.sqrt(x) - 0.75, x >= 0), (-x / 2, True))
    found = rs.reach(rs.System([rule], rs.Box([x], [(-1, 1)])), effort="quick")
    assert found.claim == "all_time" and found.bounds[0] == pytest.approx([-1, 1], abs=0.01)


def test_a_divisor_may_be_an_uncertain_parameter():
    mass = rs.Box([m], [(2, 4)])
    found = rs.reach(rs.System([x / m], rs.Box([x], [(1, 1)]), parameters=mass, horizon=2))
    assert found.step_bounds[2, 0] == pytest.approx([1 / 16, 1 / 4], abs=0.004)


def test_a_counterexample_passes_through_functions():
    unsafe, noise = rs.SemialgebraicSet([x], [x >= 1.2]), rs.Box([w], [(0, 0.3)])
    system = rs.System([sp.sin(x) + w], rs.Box([x], [(0, 0.1)]), disturbance=noise, unsafe=unsafe)
    orbit = rs.reach(system, effort="quick").counterexample
    state = float(orbit.start[0])
    for (push,) in orbit.disturbances:
        state = math.sin(state) + float(push)
    assert state >= 1.2 - 1e-12


@pytest.mark.slow
def test_a_term_that_is_undefined_only_in_the_limit_is_named():
    halving = rs.System([x / 2 + sp.Min(0, x * sp.log(x)) / 100 + x / 4], rs.Box([x], [(0.5, 1)]))
    found = rs.reach(halving, effort="quick")
    assert found.claim == "none" and "log" in found.reason.split(";")[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "width", "left_out"),
    [
        ("saturated_transient", 1.05, [2, -1.9]),
        ("tanh_cycle", 1.02, [0, 0]),
        ("lozi", 1.02, [1, 0.5]),
    ],
)
def test_a_saturation_a_cycle_with_its_hole_and_chaos(name, width, left_out):
    found = rs.reach(system := rs.load_system(PROBLEMS / f"{name}.toml"))
    assert found.claim == "all_time" and not found.contains(left_out)[0]
    assert found.contains(points := points_of(system, 1500)).all()
    assert (np.ptp(found.bounds, axis=1) <= width * np.ptp(found.simulated_bounds, axis=1)).all()
    assert (np.ptp(points, axis=0) >= 0.95 * np.ptp(found.simulated_bounds, axis=1)).all()


def test_stages_pasted_into_two_formulas_are_the_same_system(tmp_path):
    """So they get the same proof, which `test_users.py` measures."""
    text = (PROBLEMS / "users" / "cora_rk4_spring.toml").read_text()
    stages, pasted = tomllib.loads(text)["definitions"], re.sub(r"\[definitions\][^[]*", "", text)
    for name in reversed(stages):
        pasted = re.sub(rf"\b{name}\b", f"({stages[name]})", pasted)
    (tmp_path / "pasted.toml").write_text(pasted)
    named = rs.load_system(PROBLEMS / "users" / "cora_rk4_spring.toml")
    assert rs.load_system(tmp_path / "pasted.toml").modes == named.modes
