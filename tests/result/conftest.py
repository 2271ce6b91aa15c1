import numpy as np
import pytest
import sympy as sp

import reach_sos as rs
from reach_sos.algebra.exact import dyadic
from reach_sos.proof.model import Claim, Proof, Run
from reach_sos.proof.pieces import Output
from reach_sos.result.report import Findings


def _linear(A, horizon, sides=(1, 2), names=None, findings=None, counterexample=None, **more):
    """The enclosure of x+ = A x from a box, whose outputs are its images in closed form."""
    A = np.array(A, dtype=float, ndmin=2)
    n = len(A)
    x = sp.symbols(names or f"x:{n}", seq=True)
    start = np.broadcast_to(np.array(sides, dtype=float), (n, 2))
    f = [sum(sp.Rational(str(a)) * y for a, y in zip(row, x, strict=True) if a) for row in A]
    system = rs.System(f, rs.Box(x, start), horizon=horizon, **more)
    outputs, power = [], np.eye(n)
    for _ in range(horizon):
        power = A @ power
        radii = np.abs(power) @ np.diff(start) / 2
        hull = power @ start.mean(axis=1, keepdims=True) + radii * [-1, 1]
        turned = Output(np.vstack([hull, start]), np.linalg.inv(power)) if n <= 8 else None
        outputs.append(turned or Output(hull, np.zeros((0, n))))
    hulls = np.array([start, *(output.hull for output in outputs)])
    ends = zip(hulls[:, :, 0].min(axis=0), hulls[:, :, 1].max(axis=0), strict=True)
    bounds = tuple((dyadic(lo), dyadic(hi)) for lo, hi in ends)
    parts = [], {}, {}, {}, True, bounds, counterexample, [Run(outputs)]
    proof = Proof(system, Claim.UNTIL_HORIZON, *parts)
    return rs.Enclosure(system, proof, b"", findings or Findings())


@pytest.fixture
def linear():
    """Makes enclosures that no checker has seen, so that they are quick and known exactly."""
    return _linear
