"""Formulas whose terms overflow a float while their values are ordinary, against closed forms."""

import json
import math
import zipfile

import numpy as np
import pytest
import sympy as sp
from mpmath import mp

import reach_sos as rs
from reach_sos.cli import main
from reach_sos.proof.checker import check
from reach_sos.proof.model import Claim
from reach_sos.search.budget import Budget
from reach_sos.search.orbits.domains import find_undefined
from reach_sos.search.orbits.survey import survey_of
from reach_sos.search.plan import Plan
from reach_sos.search.strategies import STRATEGIES
from reach_sos.systems.simulation import jacobians, step

x, y, w = sp.symbols("x y w")
exp, log, slow = sp.exp, sp.log, pytest.mark.slow
WIDE, BOTH = (-800, 800), (-1, 1)
TERMS = {
    "softplus": (log(1 + exp(x)) / 2, (0, 800), (math.log(2) / 2, 400)),
    "sigmoid": (1 / (1 + exp(-1000 * x)), BOTH, (0, 1)),
    "logistic": (exp(x) / (1 + exp(x)), WIDE, (0, 1)),
    "log-sum-exp": (log(exp(x - 1600) + exp(-x - 1600)) / 8, WIDE, (math.log(2) / 8 - 200, -100)),
    "sech": (1 / sp.cosh(900 * x).rewrite(exp), BOTH, (0, 1)),
    "Hill": (x**64 / (1 + x**64), (0, 1e6), (0, 1)),
    "Gompertz": (exp(-exp(x)), (0, 800), (0, 1 / math.e)),
    "root": ((exp(-x) + exp(-2 * x)) ** sp.Rational(1, 200), (700, 800), None),
    "ratio": (sp.tanh(exp(x) / (1 + exp(x - 1))), (700, 720), None),
}


def line(name, **more):
    return rs.System([TERMS[name][0]], rs.Box([x], [TERMS[name][1]]), **more)


def format_of(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("proof.json"))["format"]


@pytest.mark.parametrize("name", TERMS)
def test_simulated_values_and_slopes_are_right(name):
    (formula, side, _), system = TERMS[name], line(name)
    points = np.linspace(*side, 161)[:, None]
    values, slopes = step(system, points, np.random.default_rng(0))[0], jacobians(system, 0, points)
    for found, expression in (values, formula), (slopes, formula.diff(x)):
        function = sp.lambdify(x, expression, "mpmath")
        with mp.workprec(200):
            true = [float(function(mp.mpf(point))) for point in points.ravel()]
        assert found.ravel() == pytest.approx(true, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("name", list(TERMS)[:7])
def test_no_orbit_runs_away_or_meets_an_undefined_term(name):
    system = line(name, horizon=5)
    assert not survey_of(system, Claim.UNTIL_HORIZON).diverges
    assert find_undefined(system, 5, Claim.UNTIL_HORIZON) is None


def test_a_value_that_does_overflow_runs_away():
    system = rs.System([exp(x) / (1 + x**2)], rs.Box([x], [(790, 800)]), horizon=2)
    assert survey_of(system, Claim.UNTIL_HORIZON).diverges


def test_a_guard_keeps_the_sign_of_a_term_that_underflows():
    modes = [rs.Mode([x + 1], [exp(-x) > exp(-2 * x)]), rs.Mode([-x], [exp(-x) <= exp(-2 * x)])]
    points = rs.simulate(rs.System(modes, rs.Box([x], [(800, 900)])), 1, 20).points
    assert points[1] == pytest.approx(points[0] + 1)


@pytest.mark.parametrize("horizon", [3, pytest.param(None, marks=slow)])
@pytest.mark.parametrize(
    "name", [pytest.param(k, marks=[slow] * (k != "sigmoid")) for k in list(TERMS)[:7]]
)
def test_it_is_proved_tightly(name, horizon):
    _, start, image = TERMS[name]
    found = rs.reach(line(name, horizon=horizon))
    whole = min(*start, *image), max(*start, *image)
    assert found.claim == ("until_horizon" if horizon else "all_time")
    assert found.bounds[0] == pytest.approx(whole, abs=1e-3 * np.ptp(whole))
    assert not horizon or found.step_bounds[1, 0] == pytest.approx(image, abs=np.ptp(image) / 1e3)


def test_the_command_proves_it_for_all_time_and_check_agrees(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = 'variables = ["x"]\ndynamics = ["0.5*log(1+exp(x))"]\ninitial.box = [[0, 800]]'
    (tmp_path / "soft.toml").write_text(text)
    assert main(["reach", "soft.toml"]) == 0
    (path,) = tmp_path.rglob("*.zip")
    assert format_of(path) == 3 and main(["check", str(path), "--system", "soft.toml"]) == 0
    assert "all_time" in capsys.readouterr().out


def test_a_gentle_term_keeps_format_2(tmp_path):
    found = rs.reach(rs.System([1 / (1 + exp(-x))], rs.Box([x], [BOTH]), horizon=3))
    found.save(tmp_path / "proof.zip")
    assert format_of(tmp_path / "proof.zip") == 2


@slow
def test_an_unsafe_orbit_is_confirmed():
    unsafe = rs.Box([x], [(-400, -399)])
    system = rs.System([-log(1 + exp(x)) / 2], rs.Box([x], [(0, 800)]), unsafe=unsafe, horizon=2)
    assert rs.reach(system).safety == "unsafe"


@slow
@pytest.mark.parametrize("horizon", [20, None])
def test_a_loop_of_two_variables_under_a_disturbance(horizon):
    f = [x / 2 + 1 / (1 + exp(-1000 * y)), y / 2 - log(1 + exp(900 * x)) / 4500 + w]
    noise = rs.Box([w], [(-0.1, 0.1)])
    system = rs.System(f, rs.Box([x, y], [(-3, 3), BOTH]), disturbance=noise, horizon=horizon)
    found, points = rs.reach(system), rs.simulate(system, 20).points.reshape(-1, 2)
    assert found.contains(points).all()
    assert found.bounds == pytest.approx(np.array([(-3, 3), (-1.2, 1)]), abs=0.02)


@slow
def test_pieces_are_found_too():
    strategy = next(s for s in STRATEGIES if s.name == "chain of upright boxes")
    survey = survey_of(line("sigmoid"), Claim.ALL_TIME)
    outcome = next(Plan(strategy, survey, Budget(60), 0.1, math.inf).run())
    assert check(outcome.data).factored
