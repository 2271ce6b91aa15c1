"""Each strategy alone, on a system that suits it. The checker and simulation are the judges."""

import math

import numpy as np
import pytest
import sympy as sp

import reach_sos as rs
from reach_sos.proof.checker import check
from reach_sos.proof.model import Claim
from reach_sos.result.containment import enclosed
from reach_sos.search import schedule
from reach_sos.search.budget import Budget
from reach_sos.search.evidence.plain_boxes import close_with_box
from reach_sos.search.orbits.survey import survey_of
from reach_sos.search.plan import Plan
from reach_sos.search.schedule import rounds
from reach_sos.search.strategies import upright_boxes
from reach_sos.search.strategy import Strategy, Suitability

x, y = sp.symbols("x y")
FIVE = sp.symbols("z:5")
LOGISTIC = rs.System([3.2 * x * (1 - x)], rs.Box([x], [(0.5, 0.52)]))
SLOW = rs.System([x + 0.02 * (1 - x), y + 0.02 * (x**2 - 2 * y)], rs.Ball([x, y], [0, 0.4], 0.05))
GAIN = 1.25 - 0.25 * (x**2 + y**2)
RING = rs.System(
    [GAIN * (0.8 * x - 0.6 * y), GAIN * (0.6 * x + 0.8 * y)], rs.Ball([x, y], [1, 0], 0.05)
)
MONOTONE = rs.System([x * y / 2, y**2 / 2], rs.Box([x, y], [(0.9, 1), (0.9, 1)]))
EXCHANGE = rs.System([x - 0.2 * x * y, y + 0.2 * x * y], rs.Box([x, y], [(0.8, 0.9), (0.1, 0.2)]))


@pytest.mark.parametrize(
    ("strategy", "system", "left_out"),
    [
        ("invariant pieces", LOGISTIC, [0.6875]),
        ("chain of pieces", rs.example("quarter"), [0.4]),
        ("chain of boxes", EXCHANGE, [0.3, 0.3]),
        ("chain of upright boxes", MONOTONE, [0.7, 0.7]),
        ("stretches", SLOW, [0.5, 0.45]),
        ("cells", RING, [0, 0]),
    ],
)
def test_first_proof(strategy, system, left_out):
    survey = survey_of(system, Claim.ALL_TIME)
    (chosen,) = {s for listed in rounds(survey) for s in listed if s.name == strategy}
    candidate = next(Plan(chosen, survey, Budget(30), 0.1, math.inf).run())
    proof = check(candidate.data)
    points = rs.simulate(system, 300, 200, seed=3).points.reshape(-1, system.dimension)
    assert enclosed(proof, points).all()
    assert not enclosed(proof, np.array([left_out], dtype=float))[0]


def test_upright_boxes_are_exact_at_the_corners_of_a_monotone_map():
    survey = survey_of(MONOTONE, Claim.ALL_TIME)
    *_, best = Plan(upright_boxes.STRATEGY, survey, Budget(5), 1e-9, -math.inf).run()
    *steps, last = check(best.data).pieces
    corners = np.array([0.9, 1])
    for piece in steps:
        corners = corners**2 / 2
        assert np.array(piece.box.hull, dtype=float) == pytest.approx(np.array([corners] * 2), 1e-4)
    assert len(steps) > 2 and not last.levels


@pytest.mark.parametrize(
    ("system", "first", "absent"),
    [
        (EXCHANGE, "chain of boxes", "chain of upright boxes"),
        (SLOW, "stretches", "chain of pieces"),
        (MONOTONE, "chain of pieces", "stretches"),
        (RING, "cells", "stretches"),
        (rs.System([-a for a in FIVE], rs.Ball(FIVE)), "invariant pieces", "cells"),
    ],
)
def test_the_long_round_goes_to_the_strategy_that_suits(system, first, absent):
    _, (long, *rest) = rounds(survey_of(system, Claim.ALL_TIME))
    assert long.name == first and absent not in [strategy.name for strategy in rest]


def test_a_new_strategy_needs_only_its_place_in_the_list(monkeypatch):
    def drafts(front, task):
        yield close_with_box(front, task)

    mine = Strategy("one box", drafts, lambda _: Suitability.BEST, lambda _: False)
    monkeypatch.setattr(schedule, "STRATEGIES", [mine])
    found = rs.reach(MONOTONE, effort="quick")
    assert found.claim == "all_time" and "1 (one box)" in str(found)


def test_the_survey_reads_rates_and_conserved_quantities():
    survey = survey_of(rs.System([x / 2, 0.9 * y], rs.Ball([x, y])), Claim.ALL_TIME)
    assert np.exp(survey.exponents) == pytest.approx([0.9, 0.5]) and not survey.conserved
    assert survey_of(EXCHANGE, Claim.ALL_TIME).conserved == ((1, 1),)
    assert survey_of(rs.System([x + 1], rs.Ball([x])), Claim.ALL_TIME).diverges
