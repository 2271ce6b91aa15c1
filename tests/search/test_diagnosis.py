"""The note on a failure leads with its cause, and advises only what can help."""

import pytest
import sympy as sp

import reach_sos as rs
from reach_sos.proof.model import Claim
from reach_sos.result.report import Findings
from reach_sos.search.budget import RAN_OUT, TOO_LARGE
from reach_sos.search.diagnosis import diagnose
from reach_sos.search.orbits.survey import survey_of
from reach_sos.search.tuning import EFFORTS


def note(n, failure, effort):
    z = sp.symbols(f"z:{n}")
    system = rs.System([a / 2 + z[0] ** 3 / 9 for a in z], rs.Box(z, [(0, 0.1)] * n))
    survey = survey_of(system, Claim.ALL_TIME)
    return diagnose(survey, None, Findings(), [failure], False, "", None, EFFORTS[effort])


@pytest.mark.parametrize(
    ("failure", "effort", "helps"),
    [(RAN_OUT, "normal", True), (RAN_OUT, "thorough", False), ("no box", "quick", False)],
)
def test_more_effort_is_advised_only_where_it_ran_out(failure, effort, helps):
    text = note(2, failure, effort)
    assert text.startswith("no invariant set") and ("more effort" in text) == helps


def test_a_program_that_no_effort_pays_for_is_named_first():
    text = note(15, TOO_LARGE, "quick")
    assert "too large for any effort" in text.split(";")[0] and "more effort" not in text


x, y, w, c = sp.symbols("x y w c")
POINT, WIDE = rs.Box([x], [(1, 1)]), rs.Box([x], [(0, 1)])
INPUTS = {"disturbance": rs.Box([w], [(0, 0.1)]), "parameters": rs.Box([c], [(0.1, 0.2)])}


def note_on(system, failure="no box", stopped=""):
    survey = survey_of(system, Claim.ALL_TIME)
    return diagnose(survey, None, Findings(), [failure], False, stopped, None, EFFORTS["normal"])


@pytest.mark.parametrize(
    ("system", "advice"),
    [
        (rs.System([x / 2], POINT), ""),
        (rs.System([x / 2], [POINT, rs.Box([x], [(2, 2)])]), ""),
        (rs.System([x / 2], [POINT, WIDE]), ": try a smaller initial set"),
        (
            rs.System([c * x + w], POINT, **INPUTS),
            ": try a smaller disturbance, or narrower parameters",
        ),
    ],
)
def test_only_a_set_that_can_shrink_is_advised_to(system, advice):
    cause = "no invariant set was found around the simulated orbits"
    assert note_on(system).split(";")[0] == cause + advice


def test_a_single_start_that_runs_away_is_not_advised_to_shrink():
    assert "for while_inside, try another state set" in note_on(rs.System([2 * x], POINT))


@pytest.mark.parametrize(
    ("dynamics", "words"),
    [
        ([(3 * x - 4 * y) / 5, (4 * x + 3 * y) / 5], "though the map conserves a polynomial"),
        ([y, -x + 0.5 * y + 0.3 * y**3], "with no conserved polynomial that could be found"),
        # This one conserves x²y² + x² + y² - 1.5xy, and its orbits part only by their periods.
        ([y, -x + 1.5 * y / (1 + y**2)], "only for a polynomial map"),
    ],
)
def test_undamped_motion_is_told_what_it_conserves(dynamics, words):
    text = note_on(rs.System(dynamics, rs.Box([x, y], [(0.4, 0.5), (0, 0.1)])))
    assert text.startswith("the orbits are not drawn in") and words in text


def test_chaos_is_still_called_so():
    henon = rs.System([1 - 1.4 * x**2 + y, 0.3 * x], rs.Box([x, y], [(0, 0.1)] * 2))
    assert note_on(henon).startswith("the orbits look chaotic")


def counter(edge, tick=1):
    modes = [rs.Mode([x + tick], [x < edge]), rs.Mode([0 * x], [x >= edge])]
    unsafe = rs.SemialgebraicSet([x], [x >= 5.5 * tick])
    return rs.System(modes, rs.Box([x], [(0, 0)]), unsafe=unsafe, horizon=8)


@pytest.mark.filterwarnings("ignore:the enclosure reads")
@pytest.mark.parametrize("tick", [1, sp.Rational(1, 8)])
def test_a_closed_guard_is_named_and_its_remedy_works(tick):
    found = rs.reach(counter(5 * tick, tick), effort="quick")
    assert found.safety == "unknown" and "effort" not in found.reason
    assert "as <= and >=, and some orbits then reach an unsafe set" in found.reason
    assert rs.reach(counter(4.5 * tick, tick), effort="quick").safety == "safe_until_horizon"


def test_orbits_that_only_a_closed_guard_lets_run_away():
    guards = [x < 5], [sp.Eq(x, 5)], [x > 5]
    text = note_on(rs.System(list(map(rs.Mode, ([x + 1], [0 * x], [2 * x]), guards)), POINT))
    assert "some orbits then run away" in text and "try" not in text


def test_a_strict_guard_that_does_no_harm_is_not_blamed():
    modes = [rs.Mode([x / 2], [x < 5]), rs.Mode([x / 3], [x >= 5])]
    assert "guard" not in note_on(rs.System(modes, WIDE))
