"""Each strategy alone, on a system that suits it. The checker and simulation are the judges."""

import math

import numpy as np
import pytest
import sympy as sp

import reach_sos as rs
from reach_sos.proof.checker import check
from reach_sos.proof.model import Claim
from reach_sos.result.containment import enclosed
from reach_sos.search.orbits.survey import survey_of
from reach_sos.search.plan import Plan
from reach_sos.search.schedule import rounds

x, y = sp.symbols("x y")
LOGISTIC = rs.System([3.2 * x * (1 - x)], rs.Box([x], [(0.5, 0.52)]))
SLOW = rs.System([x + 0.02 * (1 - x), y + 0.02 * (x**2 - 2 * y)], rs.Ball([x, y], [0, 0.4], 0.05))
GAIN = 1.25 - 0.25 * (x**2 + y**2)
RING = rs.System(
    [GAIN * (0.8 * x - 0.6 * y), GAIN * (0.6 * x + 0.8 * y)], rs.Ball([x, y], [1, 0], 0.05)
)
EXCHANGE = rs.System([x - 0.2 * x * y, y + 0.2 * x * y], rs.Box([x, y], [(0.8, 0.9), (0.1, 0.2)]))


@pytest.mark.parametrize(
    ("strategy", "system", "left_out"),
    [
        ("invariant pieces", LOGISTIC, [0.6875]),
        ("chain of pieces", rs.example("quarter"), [0.4]),
        ("chain of boxes", EXCHANGE, [0.3, 0.3]),
        ("stretches", SLOW, [0.5, 0.45]),
        ("cells", RING, [0, 0]),
    ],
)
def test_first_proof(strategy, system, left_out):
    survey = survey_of(system, Claim.ALL_TIME)
    (chosen,) = {s for listed in rounds(survey) for s in listed if s.name == strategy}
    candidate = next(Plan(chosen, survey, 30, 0.1, math.inf, None, None, False, None).run())
    proof = check(candidate.data)
    points = rs.simulate(system, 300, 200, seed=3).points.reshape(-1, system.dimension)
    assert enclosed(proof, points).all()
    assert not enclosed(proof, np.array([left_out], dtype=float))[0]


def test_the_survey_reads_rates_and_conserved_quantities():
    survey = survey_of(rs.System([x / 2, 0.9 * y], rs.Ball([x, y])), Claim.ALL_TIME)
    assert np.exp(survey.exponents) == pytest.approx([0.9, 0.5]) and not survey.conserved
    assert survey_of(EXCHANGE, Claim.ALL_TIME).conserved == ((1, 1),)
    assert survey_of(rs.System([x + 1], rs.Ball([x])), Claim.ALL_TIME).diverges
