"""Orbits on which a term is undefined, against closed forms."""

import math

import numpy as np
import pytest

import reach_sos as rs
from reach_sos.proof.model import Claim
from reach_sos.result.report import Findings
from reach_sos.search.diagnosis import diagnose
from reach_sos.search.orbits import domains
from reach_sos.search.orbits.survey import survey_of
from reach_sos.search.tuning import EFFORTS
from reach_sos.systems.file.reader import parse_system
from reach_sos.systems.undefined import Fault

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NOISE = 'disturbance = { variables = ["w"], box = [-1, 1] }'


def system_of(step, term, start="[0.5, 1]", more=""):
    """x follows `step` whatever the term is, and y shows the term."""
    initial = start if "=" in start else f"box = [{start}, [0, 0]]"
    return parse_system(
        f'variables = ["x", "y"]\ndynamics = ["{step}", "{term}"]\n{more}\n[initial]\n{initial}'
    )


def modes_of(start, *modes):
    tables = (f'[[modes]]\nguard = ["{guard}"]\ndynamics = ["{step}"]' for guard, step in modes)
    return parse_system("\n".join(['variables = ["x"]', f"initial.box = {start}", *tables]))


def found_in(system, steps=64, claim=Claim.ALL_TIME):
    return domains.find_undefined(system, steps, claim)


@pytest.mark.parametrize(
    ("step", "term", "start", "fault", "at", "x"),
    [
        ("x - 0.2", "0*log(x)", "[0.5, 1]", Fault.NEGATIVE, 3, -0.1),
        ("x - 0.2", "max(0, sqrt(x))", "[0.5, 1]", Fault.NEGATIVE, 3, -0.1),
        ("x", "log(x)", "[0, 1]", Fault.ZERO, 0, 0),
        ("x", "1/(3*x - 1)", '["1/3", 1]', Fault.DIVISOR, 0, 1 / 3),
        ("x - 0.2", "1/x", "[0.5, 1]", Fault.DIVISOR, 3, 0),
        ("x - 0.1", "1/x", "[0.3, 0.3]", Fault.DIVISOR, 3, 0),
        ("x - 0.2", "exp(-1/x^2)", "[0.5, 1]", Fault.DIVISOR, 3, 0),
        ("x - 0.2", "log(abs(x))", "[0.5, 1]", Fault.ZERO, 3, 0),
        ("x + 0.2", "tan(x)", "[0.5, 1]", Fault.POLE, 3, math.pi / 2),
        ("x + 1", "1/(1 + cos(x))", "[0.5, 1.3]", Fault.DIVISOR, 2, math.pi),
        ("x/2", "1/(x^2 - 0.6*x + 0.09)", "[0.5, 1]", Fault.DIVISOR, 1, 0.3),
        ("3.9*x*(1 - x)", "1/(x - 0.6)", "[0.1, 0.1001]", Fault.DIVISOR, None, 0.6),
    ],
)
def test_the_fault_is_found_on_a_true_orbit(step, term, start, fault, at, x):
    system = system_of(step, term, start)
    found = found_in(system)
    points = found.orbit.points
    assert found.fault is fault and at in (None, found.orbit.step)
    assert points[-1, 0] == pytest.approx(x, abs=1e-5)
    assert system.initial[0].contains(points[0]).all()
    image = system.modes[0].dynamics[system.variables[0]]
    images = [float(image.subs(system.variables[0], p)) for p in points[:-1, 0]]
    assert points[1:, 0] == pytest.approx(images, abs=1e-12)


@pytest.mark.parametrize(
    ("step", "term", "start"),
    [
        ("-x", "1/x", "[0.5, 1]"),
        ("x/2", "log(x)", "[0.5, 1]"),
        ("x^2", "x*log(x)", "[0.1, 0.99]"),
        ("0.9*x + 0.1", "1/(1 - x)", "[0, 0.5]"),
        ("2*x - x^2", "log(1 - x)", "[0.1, 0.5]"),
        ("x", "log(x)", "[1e-20, 1]"),
        ("x", "1/(x^2 + 1e-12)", "[-1, 1]"),
        ("x/2", "sqrt(x)", "[0, 1]"),
        ("x/2", "0*sqrt(1 - x^2 - y^2)", "ball = { center = [0, 0], radius = 1 }"),
        ("x", "0/x", 'where = ["x^2 + y^2 <= 1", "x^2 >= 0.01"]'),
        ("x^2", "1/(1 + exp(x))", "[1, 2]"),
    ],
)
def test_a_term_that_stays_defined_raises_no_alarm(step, term, start):
    assert found_in(system_of(step, term, start), 400) is None


def test_a_divisor_may_jump_between_parts_and_modes():
    parts = "[[initial]]\nbox = [-2, -1]\n[[initial]]\nbox = [1, 2]"
    assert found_in(parse_system(f'variables = ["x"]\ndynamics = ["1/x"]\n{parts}')) is None
    relay = modes_of("[1, 3]", ("x >= 2", "x/100 + 0/(x - 5)"), ("x <= 2", "-1 + 0/x"))
    assert found_in(relay) is None


def test_a_map_is_needed_only_where_its_closed_guard_holds():
    assert found_in(modes_of("[-1, 1]", ("x >= 0", "sqrt(x)"), ("x <= 0", "-x"))) is None
    assert found_in(modes_of("[-1, 1]", ("x >= 0.001", "x*log(x)"), ("x <= 0.001", "-x"))) is None
    found = found_in(modes_of("[-1, 1]", ("x <= 0", "-x"), ("x > 0", "x*log(x)")))
    assert (found.mode, found.fault, found.in_guard) == (1, Fault.ZERO, False)


def test_a_guard_is_needed_everywhere():
    system = modes_of("[-1, 4]", ("x <= 1", "x"), ("sqrt(x) >= 1", "x/2"))
    assert "sqrt(x) in the guard of mode 2 is undefined" in str(found_in(system))
    first, second = rs.simulate(system, 1, 200).points[:, :, 0]
    assert (np.isnan(second) == (first < 0)).all()
    assert (second[first > 1] == first[first > 1] / 2).all()


def test_a_slow_drift_is_followed():
    assert found_in(system_of("x - 0.001", "sqrt(x)", "[0.5005, 1]")).orbit.step == 501


def test_a_sum_of_squares_touches_zero():
    found = found_in(system_of("x", "y + 0/((x - 0.3)^2 + 3*y^2)", "box = [[-1, 1], [-1, 2]]"))
    assert found.orbit.points[-1] == pytest.approx([0.3, 0], abs=1e-6)


@pytest.mark.parametrize("term", ["1/(x + 9.9)", "sqrt(x + 10.9 - w)"])
def test_a_fault_that_needs_steering(term):
    """Only a disturbance that alternates gets far: it tends to -10."""
    system = system_of("-0.9*x + w", term, "[0, 0]", NOISE)
    assert np.nanmin(rs.simulate(system, 128).points[:, :, 0]) > -9.5
    found, x = found_in(system), 0
    for (w,) in found.orbit.disturbances:
        assert abs(w) <= 1
        x = -0.9 * x + w
    assert x == pytest.approx(found.orbit.points[-1, 0]) and x < -9.9 + 1e-9


def test_steering_stays_inside_the_sets():
    assert found_in(system_of("w - x/2", "log(x + 3.001 - w)", "[0, 0]", NOISE), 32) is None


def test_the_disturbance_and_the_parameter_are_named():
    more = f"{NOISE}\nparameters.c = [2, 3]"
    found = found_in(system_of("x", "1/(c + 2*w - x)", "[0.1, 0.1]", more))
    (c,), (w,) = found.orbit.parameters, found.disturbance
    assert 2 <= c <= 3 and abs(w) <= 1 and c + 2 * w == pytest.approx(0.1)
    assert f"parameters ({c:.6g})" in str(found) and f"disturbance ({w:.6g})" in str(found)


def test_it_keeps_to_the_horizon_and_to_the_state_set():
    steps = [
        found_in(system_of("x - 0.2", "0*log(x)", more=f"horizon = {k}"), k, Claim.UNTIL_HORIZON)
        for k in (0, 3, 4)
    ]
    assert [found and found.orbit.step for found in steps] == [None, None, 3]
    system = system_of("x - 0.2", "0*log(x)", more="state.box = [[0.05, 1], [-1, 1]]")
    assert found_in(system) and not found_in(system, claim=Claim.WHILE_INSIDE)


def test_nothing_is_simulated_without_a_restricted_call(monkeypatch):
    monkeypatch.delattr(domains, "simulate")
    assert found_in(system_of("x/2", "exp(sin(x)) + abs(x)")) is None


def reached(step, more="", start="[0.5, 1]"):
    text = f'variables = ["x"]\ndynamics = ["{step}"]\ninitial.box = {start}\n{more}'
    return rs.reach(parse_system(text), effort="quick")


def test_reach_tries_no_proof_and_still_gives_a_counterexample(monkeypatch):
    monkeypatch.delattr("reach_sos.search.schedule.Plan")
    enclosure = reached("x - 0.2 + 0*log(x)", 'unsafe = [{ where = ["x <= 0.2"] }]')
    assert (enclosure.claim, enclosure.safety) == ("none", "unsafe")
    assert enclosure.reason.startswith("log(x) in the dynamics is undefined at (-0.1)")
    assert "simulated orbit from (0.5) is there at step 3" in str(enclosure)
    assert "--horizon" not in enclosure.reason
    assert reached("x - 0.2 + 0*log(x)").reason.endswith("--horizon 3")


def test_a_fault_past_the_horizon_or_the_state_set_spoils_no_claim():
    early = reached("x - 0.2 + 0*sqrt(x)", "horizon = 3")
    assert early.claim == "until_horizon" and early.to_dict()["undefined"] is None
    inside = reached("x - 0.3 + 0*sqrt(x)", "state.box = [0.1, 2]")
    assert inside.claim == "while_inside" and inside.reason.startswith("sqrt(x)")


def test_an_overflow_runs_away_and_an_undefined_term_does_not():
    assert survey_of(system_of("exp(1000*x)", "0"), Claim.ALL_TIME).diverges
    assert not survey_of(system_of("x - 0.2", "0*log(x)"), Claim.ALL_TIME).diverges


def test_a_doubt_of_the_search_leads_the_note():
    survey = survey_of(system_of("x/2", "0", more="horizon = 1"), Claim.UNTIL_HORIZON)
    failures = ["the effort ran out", "log may be undefined"]
    reason = diagnose(survey, None, Findings(), failures, False, "", None, EFFORTS["quick"])
    assert reason.startswith(failures[1]) and reason.endswith(f"met: {failures[0]}")
