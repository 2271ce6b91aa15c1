"""A proof counts only for the system that its user means."""

import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from flint import fmpq

import reach_sos as rs
from reach_sos.algebra.exact import rational
from reach_sos.cli import main
from reach_sos.proof.archive import decode, encode
from reach_sos.proof.checker import check
from reach_sos.proof.counterexample import confirm
from reach_sos.proof.model import Claim, Counterexample, Proof, Source
from reach_sos.proof.pieces import OrientedBox, Piece
from reach_sos.systems.file.reader import parse_system

pytestmark = pytest.mark.filterwarnings("ignore:.*(rounded rotation|sticks out)")
x, y, u, v = sp.symbols("x y u v")
ROTATED = Path(__file__).with_name("format_1_rotated.zip")
HALVING = 'variables = ["x"]\ndynamics = ["x/2"]\n[initial]\n{}\n[[unsafe]]\nwhere = ["x >= 7"]\n'


def while_inside(problem, state):
    """A true proof, with the piece [-2, 2]."""
    piece = Piece(OrientedBox(((fmpq(1),),), ((fmpq(-2), fmpq(2)),)))
    successors = dict.fromkeys([Source("initial", 0, 0), Source("piece", 0, 0)], (0,))
    system = parse_system(f"{problem}[state]\n{state}")
    return encode(Proof(system, Claim.WHILE_INSIDE, [piece], successors, {}, {}))


@pytest.mark.parametrize(
    ("initial", "snug", "short"),
    [
        ("box = [0, 1]", "box = [0, 1]", "box = [0, 0.99999999999999999999]"),
        ("box = [0, 1]", "box = [0, 3]", "box = [1e-20, 3]"),
        ("point = [1]", "ball = {radius = 1}", "ball = {radius = 0.99999999999999999999}"),
        ('box = [0, 4]\nwhere = "x <= 1"', "box = [0, 1.001]", "box = [0, 0.99999999999999999999]"),
    ],
)
def test_a_state_set_that_the_proof_chose_must_hold_every_start(initial, snug, short):
    problem = HALVING.format(initial)
    assert check(while_inside(problem, snug), system=parse_system(problem)).claim == "while_inside"
    assert check(while_inside(problem, short)).claim == "while_inside"
    with pytest.raises(rs.InvalidProof, match="initial 0: in state"):
        check(while_inside(problem, short), system=parse_system(problem))


@pytest.mark.parametrize(
    ("state", "text", "data"),
    [
        (
            'box = ["-1/3", 1.00000000000000000001]',
            "-1/3 <= x <= 1.00000000000000000001",
            {"box": [["-1/3", "1.00000000000000000001"]]},
        ),
        (
            'ball = {radius = "10/3"}',
            'ball = { center = [0], radius = "10/3" }',
            {"ellipsoid": {"center": ["0"], "matrix": [["0.09"]]}},
        ),
    ],
)
def test_the_state_set_is_printed_exactly(state, text, data, tmp_path, capsys):
    (path := tmp_path / "proof.zip").write_bytes(
        while_inside(HALVING.format("box = [0, 1]"), state)
    )
    assert main(["check", str(path)]) == 0
    assert f"state set    {text}\n" in capsys.readouterr().out
    assert main(["check", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["state"] == data
    assert rs.load_enclosure(path).to_dict()["state"] == data


def test_a_stored_proof_with_a_rotation_holds_of_the_set_meant():
    system = rs.load_system(ROTATED.with_suffix(".toml"))
    assert rs.load_enclosure(ROTATED).safety == rs.load_enclosure(ROTATED, system).safety == "safe"
    other = ROTATED.with_suffix(".toml").read_text().replace("= 0.5 }", "= 0.5000001 }")
    with pytest.raises(rs.InvalidProof, match="another system"):
        rs.load_enclosure(ROTATED, parse_system(other))


TURN = [[0.70711, -0.70711], [0.70711, 0.70711]]


def ellipse(variables):
    return rs.Ellipsoid(variables, radii=[2, 1], rotation=TURN)


def as_multiplied_out(variables):
    turn = sp.Matrix(TURN).applyfunc(lambda entry: sp.Rational(str(entry)))
    return rs.Ellipsoid(variables, matrix=turn * sp.diag(sp.Rational(1, 4), 1) * turn.T)


def test_a_proof_that_owes_its_verdict_to_a_rounded_rotation_is_refused():
    unsafe = rs.SemialgebraicSet([x, y], [x >= 1.581135])
    rounded, meant = (
        rs.System([0, 0], make([x, y]), unsafe=unsafe) for make in (as_multiplied_out, ellipse)
    )
    unit = tuple(map(tuple, np.eye(2, dtype=int).astype(object) * fmpq(1)))
    piece = Piece(OrientedBox(unit, ((fmpq(-1), fmpq(1)),) * 2))
    successors = dict.fromkeys([Source("initial", 0, 0), Source("piece", 0, 0)], (0,))
    data = encode(Proof(rounded, Claim.ALL_TIME, [piece], successors, {}, {}, safe=True))
    assert check(data, system=rounded).safety == "safe"
    with pytest.raises(rs.InvalidProof, match="initial 0: unsafe 0.*run reach again"):
        check(data, system=meant)


@pytest.mark.parametrize("role", ["initial", "disturbance", "unsafe"])
def test_a_counterexample_must_use_the_sets_meant(role):
    """The long axis ends at sqrt(2) (1, 1), and the set that holds the ellipse at 1.41426."""
    everywhere, origin = rs.SemialgebraicSet([x, y]), (fmpq(0), fmpq(0))
    sets = {"initial": rs.Box([x, y], [(-2, 2)] * 2), "unsafe": everywhere}
    sets |= {"disturbance": rs.Box([u, v], [(0, 1)] * 2)}
    sets[role] = ellipse([u, v] if role == "disturbance" else [y, x])
    system = rs.System([x, y], **sets)

    def orbit(coordinate):
        point = (rational(coordinate),) * 2
        start, push = (origin, point) if role == "disturbance" else (point, origin)
        return Counterexample(start, (0,), (push,), 0)

    assert sets[role].contains([1.41422, 1.41422])[0]
    confirm(system, orbit(1.414))
    with pytest.raises(rs.InvalidProof, match="counterexample"):
        confirm(system, orbit(1.41422))


def test_so_must_one_in_an_unsafe_set_that_leaves_a_variable_out():
    system = rs.System([0, 0, 0], rs.Box([x, y, u], [(1.4, 1.5)] * 3), unsafe=ellipse([x, y]))
    found = rs.reach(system, effort="quick")
    assert 2 * Fraction(str(found.counterexample.start[0])) ** 2 < 4.1
    edge = Counterexample((rational(1.41422),) * 3, (), (), 0)
    forged = encode(replace(decode(found._data), counterexample=edge))
    assert check(forged).safety == "unsafe"
    with pytest.raises(rs.InvalidProof, match="outside the unsafe set"):
        check(forged, system=system)


def test_a_chosen_state_set_can_be_reused_with_real_symbols_in_another_order():
    a, b = sp.symbols("a b", real=True)
    halving = rs.System([a / 2, b / 2], rs.Box([a, b], [(0, 1), (0, 2)]))
    state = rs.reach(halving, effort="quick").system.state
    swapped = rs.System([b / 2, a / 2], rs.Box([b, a], [(0, 2), (0, 1)]), state)
    assert swapped.state.contains([[2, 1]]).all()
