"""An enclosure's steps, its sympy form, its JSON and its report, against closed forms."""

import json
import pickle
import re
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from flint import fmpq

import reach_sos as rs
from reach_sos.proof.model import Claim, Counterexample, Proof, Run, Source, Tail
from reach_sos.proof.pieces import OrientedBox, Piece
from reach_sos.result.enclosure import proof_of
from reach_sos.result.report import Findings
from reach_sos.systems.simulation import Orbit

TURN = [[0.6, -0.8], [0.8, 0.6]]
x, y, c = sp.symbols("x y c")


def interval(lo, hi, *levels):
    return Piece(OrientedBox(((fmpq(1),),), ((fmpq(lo), fmpq(hi)),)), levels)


@pytest.fixture
def stopping():
    """From [0, 1] in strides of 2, while x <= 3. So step 2 is the last."""
    system = rs.System([rs.Mode({x: x + 2}, [x <= 3])], rs.Box([x], [(0, 1)]), horizon=4)
    moves = {("initial", 0): (0,), ("piece", 0): (1,), ("piece", 1): ()}
    successors = {Source(*source, 0): targets for source, targets in moves.items()}
    pieces, bounds = [interval(2, 3), interval(4, 5)], ((fmpq(0), fmpq(5)),)
    proof = Proof(system, Claim.UNTIL_HORIZON, pieces, successors, {}, {}, bounds=bounds)
    return rs.Enclosure(system, proof, b"")


def holds(boolean, variables, points):
    exact = (dict(zip(variables, map(sp.Rational, point), strict=True)) for point in points)
    return [bool(boolean.xreplace(point)) for point in exact]


def test_each_step_holds_its_own_states_and_no_others(linear):
    found = linear(TURN, 4)
    points = np.random.default_rng(0).uniform(-3, 3, (2000, 2))
    for k in range(5):
        starts = points @ np.linalg.matrix_power(TURN, k)
        assert (found.contains(points, step=k) == (abs(starts - 1.5) <= 0.5).all(axis=1)).all()
    orbits = rs.simulate(found.system, 4, 200).points
    assert all(found.contains(states, step=k).all() for k, states in enumerate(orbits))
    reached = np.stack([orbits.min(axis=1), orbits.max(axis=1)], axis=2)
    assert found.step_bounds == pytest.approx(reached, abs=1e-9)


def test_steps_by_pieces_and_those_that_no_orbit_reaches(stopping):
    points = [0.5, 2.5, 4.5]
    table = [stopping.contains(points, step=k).tolist() for k in range(5)]
    assert table == np.eye(5, 3, dtype=bool).tolist()
    assert [holds(stopping.to_sympy(k), [x], np.c_[points]) for k in range(5)] == table
    data = json.loads(json.dumps(stopping.to_dict(), allow_nan=False))
    assert data["step_bounds"] == [[[0, 1]], [[2, 3]], [[4, 5]], [[None, None]], [[None, None]]]
    assert (data["horizon"], data["simulated_bounds"]) == (4, None)
    assert "no orbit gets as far as step 3" in str(stopping)
    assert np.isnan(pickle.loads(pickle.dumps(stopping)).step_bounds[3:]).all()


@pytest.mark.parametrize(
    ("step", "cause"), [(5, "past the horizon"), (-1, "whole"), (1.5, "whole"), (True, "whole")]
)
def test_a_bad_step(stopping, step, cause):
    for enclosure in (stopping, rs.Enclosure(stopping.system, None, b"")):
        with pytest.raises(rs.InputError, match=cause):
            enclosure.contains([0], step=step)
        with pytest.raises(rs.InputError, match=cause):
            enclosure.to_sympy(step=step)


def test_the_bounds_cannot_be_changed_through_what_is_returned(stopping):
    with pytest.raises(ValueError, match="read-only"):
        stopping.step_bounds[0] = 0


def test_without_a_proof_nothing_is_excluded(stopping):
    found = rs.Enclosure(stopping.system, None, b"")
    assert found.to_sympy() is sp.true and found.contains([99], step=2).all()
    assert found.step_bounds is None and "proved" not in str(found)


def test_without_a_horizon_the_set_answers_any_step_and_stays_in_the_state_set():
    z = sp.Symbol("z", positive=True)
    system = rs.System([z / 2], rs.Ball([z], [2], 0.5), rs.Box([z], [(0.5, 3)]))
    middle = interval(-1, 1, np.array([0.0, 0, -1]))  # 1 - 2 z^2 >= 0
    found = rs.Enclosure(system, Proof(system, Claim.WHILE_INSIDE, [middle], {}, {}, {}), b"")
    points, truth = [-0.1, 0.4, 0.5, 0.7, 0.71, 1.5, 2.6], [0, 0, 1, 1, 0, 1, 0]
    assert found.step_bounds is None and found.contains(points, step=10**9).tolist() == truth
    assert holds(found.to_sympy(step=7), [z], np.c_[points]) == truth


def test_the_sympy_form_is_exact_and_agrees_with_contains(linear):
    found = linear(TURN, 3, names="x y")
    points = np.random.default_rng(0).uniform(-2.5, 2.5, (400, 2))
    for step in (None, 2):
        boolean = found.to_sympy(step)
        assert boolean.free_symbols == {x, y} and not boolean.atoms(sp.Float)
        inside = sp.lambdify([x, y], boolean)(*points.T)
        assert inside.any() and (inside == found.contains(points, step)).all()
    assert linear([[0.5]], 1, (1, 1), "x").to_sympy(1).as_set() == sp.FiniteSet(sp.S.Half)


def test_too_large_a_sympy_form_is_refused_with_a_way_out(linear, monkeypatch):
    monkeypatch.setattr("reach_sos.result.relations._MOST_TERMS", 20)
    with pytest.raises(rs.InputError, match=r"to_sympy\(step=k\)"):
        linear(TURN, 3).to_sympy()


def test_printed_bounds_are_rounded_outwards_and_compared_with_simulation(linear):
    seen = Findings(
        simulated_bounds=np.array([[0.5, 1.75]]), simulated_at_horizon=np.array([[0.5, 0.6]])
    )
    found = linear([[1 / 3]], 1, names="x", findings=seen)
    text = str(found)
    lo, hi = map(Fraction, re.search(r"at horizon +(\S+) <= x <= (\S+)", text).groups())
    assert 0 < Fraction(1, 3) - lo < 1e-5 and 0 < hi - Fraction(2, 3) < 1e-5
    assert "(simulated: 0.5 to 1.75; gaps 0.17, 0.25)" in text
    assert "at worst 1.333 times" in text and "at the horizon, at worst 3.333 times" in text
    assert "horizon      step 1\n" in text and "1, of 1 step," in text and "pieces" not in text
    assert found.to_dict()["simulated_bounds"] == found.simulated_bounds.tolist() == [[0.5, 1.75]]


def test_the_report_counts_tails(linear):
    proof = proof_of(found := linear([[0.5]], 2))
    run = Run(proof.outputs, tail=Tail((), 1, proof.outputs[-1]))
    assert "2, of up to 2 steps, with 1 tail" in str(
        replace(found, _proof=replace(proof, trees=[run, Run(proof.outputs[:1])]))
    )


def test_the_report_names_the_parameters(linear):
    orbit = Counterexample((fmpq(2),), (0,), ((),), 0, (fmpq(1, 4),))
    more = {"unsafe": rs.Box([x], [(1, 1)]), "parameters": rs.Box([c], [(0.2, 0.3)])}
    text = str(linear([[0.5]], 1, names="x", counterexample=orbit, **more))
    assert "parameters   0.2 <= c <= 0.3" in text
    assert "unsafe: the orbit from (2) with c = 0.25 is in an unsafe set at step 1" in text


def test_a_report_in_fifty_variables_is_aligned_and_short_in_every_line(linear):
    names, scales = sp.symbols("x:50"), np.geomspace(0.01, 0.9, 50)
    escape = Orbit(np.array([np.ones(50), 4 * scales]), np.zeros(1, int), np.zeros((1, 0)))
    seen = np.c_[scales, 2 - scales]
    findings = Findings(None, escape, None, seen, seen / 7, chose_state=True)
    orbit = Counterexample((fmpq(10, 7),) * 50, (0,), ((),), 0)
    more = {"unsafe": rs.Box(names[:1], [(0, 1)]), "state": rs.Box(names, [(0, 3)] * 50)}
    text = str(linear(np.diag(scales), 1, findings=findings, counterexample=orbit, **more))
    lines = text.splitlines()
    assert max(map(len, lines)) <= 125 and "volume" not in text and "chosen" not in text
    assert "x49 = 10/7" in text and "at step 1, with x49 = 3.6" in text
    bounds = [line for line in lines if "gaps" in line][:50]
    assert len({(line.index("<="), line.rindex("<="), line.index("gaps")) for line in bounds}) == 1


def test_simulated_bounds_far_from_the_origin_show_their_width(linear):
    seen = Findings(simulated_bounds=np.array([[1e6 + 0.125, 1e6 + 0.75]]))
    text = str(linear([[1 / 3]], 1, names="x", findings=seen))
    assert "(simulated: 1000000.125 to 1000000.75;" in text
