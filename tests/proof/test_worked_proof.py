"""The worked proof in docs/claims.md, written out with no search."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from flint import fmpq

import reach_sos as rs
from reach_sos.proof.archive import encode
from reach_sos.proof.checker import check
from reach_sos.proof.model import Certificate, Claim, Proof, Source, Term
from reach_sos.proof.obligations import source_obligations
from reach_sos.proof.pieces import OrientedBox, Piece

x, y = sp.symbols("x y")
SYSTEM = rs.System([x**2 - y**2, 2 * x * y], rs.Box([x, y], [(0.7, 0.75), (0.1, 0.2)]))
DISC, LANDING = Source("piece", 1, 0), "piece 1 mode 0: lands in 1 level 0"
ONE = np.eye(1)


def box(*hundredths):
    sides = tuple((fmpq(lo, 100), fmpq(hi, 100)) for lo, hi in hundredths)
    return OrientedBox(((fmpq(1), fmpq(0)), (fmpq(0), fmpq(1))), sides)


def worked_proof():
    level = np.array([-0.75, 0, 0, -0.5, 0, -0.5])  # 1/4 - x^2 - y^2, in Chebyshev polynomials.
    pieces = [Piece(box((40, 60), (10, 32))), Piece(box((-100, 100), (-100, 100)), (level,))]
    successors = {Source("initial", 0, 0): (0,), Source("piece", 0, 0): (1,), DISC: (1,)}
    landing = Term(("miss",), ONE), Term(("level 0",), np.diag([0.5, 1, 1]))
    evidence = {LANDING: Certificate(landing)}
    for face, name, root in [("1-", "high 1", [0, 1, 1]), ("1+", "low 1", [0, 1, -1])]:
        terms = Term((name,), ONE), Term(("level 0",), ONE), Term((), np.array([root], float).T)
        evidence[f"{DISC}: outside 1.{face}"] = Certificate(terms)
    return Proof(SYSTEM, Claim.ALL_TIME, pieces, successors, {}, evidence)


def test_the_checker_accepts_it_and_asks_for_the_obligations_in_the_table():
    proof = check(encode(worked_proof()), system=SYSTEM)
    assert {o.name for o in source_obligations(proof, DISC)} == set(proof.evidence)


def test_it_needs_its_certificate():
    proof = worked_proof()
    rest = {name: found for name, found in proof.evidence.items() if name != LANDING}
    with pytest.raises(rs.InvalidProof, match=LANDING):
        check(encode(replace(proof, evidence=rest)))


def test_the_identity_on_the_page_holds():
    quarter, r = sp.Rational(1, 4), x**2 + y**2
    miss = (x**2 - y**2) ** 2 + (2 * x * y) ** 2 - quarter
    assert sp.expand(miss + (quarter + r) * (quarter - r)) == sp.Rational(-3, 16)
