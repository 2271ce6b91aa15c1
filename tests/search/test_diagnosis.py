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
