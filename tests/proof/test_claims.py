"""Small proofs written by hand. Each false claim differs from a true one in one way."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from flint import fmpq
from mpmath import mp, mpf

from reach_sos.algebra.exact import rational
from reach_sos.proof import covering
from reach_sos.proof.archive import decode, encode
from reach_sos.proof.checker import check
from reach_sos.proof.counterexample import confirm
from reach_sos.proof.model import Certificate, Claim, Counterexample, Proof, Source, Split, Term
from reach_sos.proof.pieces import OrientedBox, Piece
from reach_sos.support.errors import InvalidProof
from reach_sos.systems.file.reader import parse_system
from reach_sos.systems.system import dynamics_of

INITIAL, PIECE = Source("initial", 0, 0), Source("piece", 0, 0)
LANDING = "piece 0 mode 0: lands in 0 level 0"
ONE = np.ones((1, 1))


def line(dynamics="x/2", initial="box = [[0.5, 1]]", more=""):
    return parse_system(
        f'variables = ["x"]\ndynamics = ["{dynamics}"]\n[initial]\n{initial}\n{more}'
    )


def interval(lo, hi):
    return rational(lo), rational(hi)


def segment(lo, hi, *levels):
    return Piece(OrientedBox(((fmpq(1),),), (interval(lo, hi),)), tuple(map(np.array, levels)))


def proof_of(system, *pieces, claim=Claim.ALL_TIME, hulls=None, evidence=None, **more):
    """Every piece is a successor of every source."""
    everything, modes = tuple(range(len(pieces))), dynamics_of(system).modes
    sources = [Source("initial", k, m) for k in range(len(system.initial)) for m in modes]
    sources += [Source("piece", k, m) for k in everything for m in modes]
    successors = dict.fromkeys(sources, everything)
    return Proof(system, claim, pieces, successors, hulls or {}, evidence or {}, **more)


def accept(proof):
    return check(encode(proof))


def reject(proof, reason):
    with pytest.raises(InvalidProof, match=reason):
        accept(proof)


def test_a_box_may_be_invariant_with_nothing_to_spare_but_not_less():
    assert accept(proof_of(line(), segment(0, 0.5))).claim is Claim.ALL_TIME
    reject(proof_of(line(), segment(0, "0.499999999999")), "initial 0 mode 0: outside")
    reject(proof_of(line(), segment("1e-12", 0.5)), "piece 0 mode 0: outside")
    reject(proof_of(line("x/2 - 1e-12"), segment(0, 0.5)), "piece 0 mode 0: outside")
    reject(proof_of(line(initial="box = [[0.5, 1.000000000001]]"), segment(0, 0.5)), "outside")


def test_a_hole_between_successors():
    assert accept(proof_of(line(), segment(0, 0.3), segment(0.3, 0.5)))
    reject(proof_of(line(), segment(0, 0.3), segment("0.300000000001", 0.5)), "outside")


def test_a_hole_between_rotated_successors():
    system = parse_system(
        'variables = ["x", "y"]\ndynamics = ["x/2", "y/2"]\n[initial]\nbox = [[-1, 1], [-1, 1]]'
    )
    upright, turned = (
        ((fmpq(1), fmpq(0)), (fmpq(0), fmpq(1))),
        ((fmpq(1),) * 2, (fmpq(1), fmpq(-1))),
    )
    diamond = Piece(OrientedBox(turned, (interval(-1, 1),) * 2))
    assert accept(proof_of(system, diamond))
    small = Piece(OrientedBox(turned, (interval(-0.9, 1),) * 2))
    right = Piece(OrientedBox(upright, (interval(0, 0.5), interval(-0.5, 0.5))))
    reject(proof_of(system, small, right), "outside")


def test_every_mode_part_and_disturbance_counts():
    two = 'variables = ["x"]\n[initial]\npoint = [0]\n[[modes]]\ndynamics = ["x/2"]\n'
    two += '[[modes]]\ndynamics = ["x/2 + 1"]\nguard = ["x >= {}"]'
    assert accept(proof_of(parse_system(two.format(1.5)), segment(-1, 1)))
    reject(proof_of(parse_system(two.format(1)), segment(-1, 1)), "piece 0 mode 1")
    reject(proof_of(parse_system(two.replace(">=", ">").format(1)), segment(-1, 1)), "mode 1")
    shaken = '[disturbance]\nvariables = ["w"]\nbox = [[-0.5, {}]]'
    assert accept(proof_of(line("x/2 + w", more=shaken.format(0.5)), segment(-1, 1)))
    reject(proof_of(line("x/2 + w", more=shaken.format(0.500000000001)), segment(-1, 1)), "outside")
    union = (
        'variables = ["x"]\ndynamics = ["x/2"]\n[[initial]]\npoint = [0]\n[[initial]]\npoint = [3]'
    )
    reject(proof_of(parse_system(union), segment(-1, 1)), "initial 1")


def test_successors_must_be_listed_and_exist():
    good = proof_of(line(), segment(0, 0.5))
    reject(replace(good, successors={INITIAL: (0,)}), "piece 0 mode 0 has no list")
    reject(replace(good, successors={PIECE: (0,)}), "initial 0 mode 0 has no list")
    for missing in (1, -1):
        reject(replace(good, successors={INITIAL: (0,), PIECE: (missing,)}), "is not a piece")
    reject(replace(good, claim=Claim.NONE), "claims nothing")


def test_an_initial_part_may_be_placed_inside_the_pieces():
    successors = {Source("initial", 0): (0,), PIECE: (0,)}
    assert accept(replace(proof_of(line(), segment(0, 1)), successors=successors))
    reject(replace(proof_of(line(), segment(0, 0.9)), successors=successors), "initial 0: outside")


def test_while_inside_is_not_all_time():
    system = line("2*x", more="[state]\nbox = [[0, 3]]")
    walls = Split(0, 0.0, Split(0, -0.5, "low 0", "low 0"), "low 0")
    certificate = Certificate((Term(("low 0",), ONE), Term(("next state 1",), ONE)))
    evidence = {"piece 0 mode 0: outside 0.0+": certificate}
    good = proof_of(system, segment(1, 3.5), claim=Claim.WHILE_INSIDE, evidence=evidence)
    assert accept(good).claim is Claim.WHILE_INSIDE
    reject(replace(good, claim=Claim.ALL_TIME), "no condition 'next state 1'")
    reject(replace(good, system=line("2*x")), "needs a state set")
    reject(replace(good, evidence=dict.fromkeys(evidence, walls)), "not shown to fail")


def test_safety_allows_no_touch():
    def unsafe(condition):
        return proof_of(
            line(more=f'[[unsafe]]\nwhere = ["{condition}"]'), segment(0, 0.5), safe=True
        )

    assert accept(unsafe("x >= 1.000000000001")).safety == "safe"
    assert accept(unsafe("x == -1")).safety == "safe"
    reject(unsafe("x > 1"), "initial 0: unsafe 0")
    reject(unsafe("x <= 0"), "piece 0: unsafe 0")
    reject(unsafe("x == 0.25"), "piece 0: unsafe 0")
    reject(unsafe("x <= 5"), "unsafe 0")
    assert accept(replace(unsafe("x <= 0"), safe=False)).safety == "unknown"


def test_bounds():
    good = proof_of(line(), segment(0, 0.5), bounds=(interval(0, 1),))
    assert accept(good).bounds == (interval(0, 1),)
    reject(replace(good, bounds=(interval(0, "0.999999999999"),)), "initial 0: above bound 0")
    reject(replace(good, bounds=(interval("1e-12", 1),)), "piece 0: below bound 0")
    reject(replace(good, bounds=(interval(0, 1),) * 2), "one .lo, hi. for each")


def level_proof(rate, evidence):
    """The piece is 1/4 - x^2 >= 0 within [-1, 1], and x+ = rate x."""
    piece = segment(-1, 1, [-0.25, 0.0, -0.5])
    return proof_of(line(f"{rate}*x", "point = [0]"), piece, evidence={LANDING: evidence})


def test_a_certificate_is_judged_exactly():
    """(r^2 x^2 - 1/4) + a (1/4 - x^2) < 0 on the box if r^2 <= a < 1."""

    def certificate(root):
        return Certificate((Term(("miss",), ONE), Term(("level 0",), root * ONE)))

    assert accept(level_proof("0.999999999998", certificate(1 - 1e-12)))
    reject(level_proof(1, certificate(1.0)), "not shown to be negative")
    for root in (1 - 1e-12, 1.0, 1 + 1e-12):
        landing = level_proof("1.000000000001", certificate(root))
        outside = {
            f"piece 0 mode 0: outside 0.0{side}": Split(
                0, -0.75, "level 0", Split(0, 0.75, face, "level 0")
            )
            for side, face in (("+", "low 0"), ("-", "high 0"))
        }
        reject(replace(landing, evidence={**outside, **landing.evidence}), LANDING)
    reject(level_proof(0.9, Certificate(())), "not shown to be negative")
    reject(replace(level_proof(0.9, "miss"), evidence={}), "has no evidence")


def test_a_multiplier_of_either_sign_needs_an_equality():
    reject(level_proof(0.9, Certificate((Term((), np.array([-1.0])),))), "needs an equality")
    reject(level_proof(0.9, Certificate((Term(("wall 0",), np.array([-1.0])),))), "an equality")


def test_both_halves_of_a_split_are_checked():
    good = Split(0, -0.75, "level 0", Split(0, 0.75, "miss", "level 0"))
    assert accept(level_proof(0.6, good))
    reject(level_proof(0.6, replace(good, below="miss")), "not shown to fail")
    reject(level_proof(0.6, replace(good, above="miss")), "not shown to fail")
    for wrong in ({"at": -1.0}, {"at": 2.0}, {"axis": 1}, {"axis": -1}):
        reject(level_proof(0.6, replace(good, **wrong)), "does not cut its box")


def test_a_set_with_no_shape_needs_a_proved_hull():
    def hulled(condition, *terms, hull=(-1, 1)):
        evidence = {"initial 0: hull 0": Certificate(terms)} if terms else {}
        system = line(initial=f'where = ["{condition}"]')
        return proof_of(
            system, segment(-1, 1), hulls={"initial 0": (interval(*hull),)}, evidence=evidence
        )

    terms = Term(("beyond",), ONE), Term(("set 0",), ONE)
    assert accept(hulled("x^2 <= 0.999999999999", *terms))
    reject(hulled("x^2 <= 1", *terms), "negative everywhere")
    reject(hulled("x^2 <= 0.5"), "no certificate")
    reject(hulled("x^2 <= 0.5", *terms, hull=(1, 1)), "needs a hull")
    reject(replace(hulled("x^2 <= 0.5", *terms), hulls={}), "needs a hull")
    # These sums are negative on the hull, and the sets go on beyond it.
    reject(
        hulled("x^4 - 10*x^3 <= 0.1", Term(("beyond",), ONE), Term(("set 0",), ONE / 9)), "every"
    )
    reject(hulled("(x - 5)^2 <= 1", Term(("set 0",), ONE)), "negative everywhere")
    wall = Term(("beyond",), ONE), Term(("wall 0",), ONE)
    reject(hulled("x^2 <= 4", *wall), "no condition 'wall 0'")


def test_limits_on_the_work(monkeypatch):
    reject(
        level_proof(0.9, Certificate((Term((), np.ones((600, 1))),))), "past the checker's limit"
    )
    reject(proof_of(line("x^40", "point = [0]"), segment(-1, 1, np.ones(40))), "checker's limit")
    with pytest.raises(InvalidProof, match="degree 1499"):
        decode(encode(proof_of(line(), segment(-1, 1, np.ones(1500)))))
    monkeypatch.setattr(covering, "MAX_CELLS", 1)
    reject(proof_of(line(), segment(0.3, 0.4)), "over 1 cells")


def test_an_executor_gives_the_same_verdicts():
    pieces = [segment(fmpq(k, 24), fmpq(k + 1, 24)) for k in range(12)]
    good = proof_of(line(), *pieces)
    with ThreadPoolExecutor(2) as executor:
        assert check(encode(good), executor).claim is Claim.ALL_TIME
        for k in range(12):
            broken = replace(good, successors={**good.successors, Source("piece", k, 0): ()})
            with pytest.raises(InvalidProof, match=f"piece {k} mode 0"):
                check(encode(broken), executor)


HUNTED = """variables = ["x"]
[initial]
box = [[0, 1]]
where = ["x > 0"]
[disturbance]
variables = ["w"]
box = [[0, 1]]
[[modes]]
guard = ["x < 1"]
dynamics = ["x/2 + w"]
[[unsafe]]
where = ["x > 1"]
"""


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({}, None),
        ({"start": (fmpq(0),)}, "does not start in the initial set"),
        ({"start": (fmpq(1),)}, "guard at step 0"),
        ({"disturbances": ((fmpq(3, 4),),)}, "may be outside the unsafe set"),
        ({"disturbances": ((fmpq(2),),)}, "is not allowed"),
        ({"disturbances": ()}, "does not fit"),
        ({"modes": (-1,)}, "does not fit"),
        ({"unsafe": -1}, "does not fit"),
    ],
)
def test_counterexamples_keep_strict_conditions_strict(change, reason):
    orbit = replace(Counterexample((fmpq(1, 2),), (0,), ((fmpq(1),),), 0), **change)
    proof = proof_of(parse_system(HUNTED), segment(0, 2), counterexample=orbit)
    if reason:
        reject(proof, reason)
    else:
        assert accept(proof).safety == "unsafe"


def test_a_long_chaotic_counterexample_is_confirmed_and_a_runaway_one_is_not():
    with mp.workprec(2000):
        point = mpf(1) / 10
        for _ in range(300):
            point = 4 * point * (1 - point)
    for offset, reason in ((0.0, None), (1e-6, "may be outside")):
        target = f"[[unsafe]]\nball = {{center = [{float(point) + offset}], radius = 1e-9}}"
        system = line("4*x*(1 - x)", "point = [0.1]", target)
        orbit = Counterexample((fmpq(1, 10),), (0,) * 300, ((),) * 300, 0)
        if reason:
            with pytest.raises(InvalidProof, match=reason):
                confirm(system, orbit)
        else:
            confirm(system, orbit)
    with pytest.raises(InvalidProof, match="overflows"):
        confirm(
            line("x^2", "point = [2]", target), Counterexample((fmpq(2),), (0,) * 14, ((),) * 14, 0)
        )
