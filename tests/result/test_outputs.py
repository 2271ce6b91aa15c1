"""Membership and volume where the enclosure consists of outputs, against closed forms."""

import math

import numpy as np
import pytest
import sympy as sp

import reach_sos as rs
from reach_sos.proof.model import Claim, Proof, Run, Tail
from reach_sos.proof.pieces import Output
from reach_sos.result.containment import enclosed
from reach_sos.result.volume import volume_of


def by_outputs(outputs, tail=None, start=9):
    n = outputs[0].directions.shape[1]
    system = rs.System([0] * n, rs.Box(sp.symbols(f"x:{n}"), [(start, start)] * n))
    run = Run(outputs, tail=tail and Tail((), 1, tail))
    return Proof(system, Claim.ALL_TIME, [], {}, {}, {}, trees=[run])


def upright(center, radii):
    return Output(np.c_[center - radii, center + radii], np.zeros((0, len(center))))


def turned(center, matrix):
    """The points center + matrix z, for z in the cube."""
    axes = np.linalg.inv(matrix)
    hull = upright(center, np.abs(matrix).sum(axis=1)).sides
    return Output(np.vstack([hull, upright(axes @ center, 1).sides]), axes)


def assert_volume(proof, log):
    found = volume_of(proof, 30_000)
    assert found.error < 0.03 and found.log == pytest.approx(log, abs=4 * found.error + 1e-9)


@pytest.mark.parametrize("n", [1, 2, 5])
def test_membership_agrees_with_a_test_of_every_output(n):
    rng = np.random.default_rng(n)
    centers = rng.normal(0, 0.2, (300, n)).cumsum(axis=0)
    matrices = rng.normal(0, 0.2, (300, n, n))
    points = centers[rng.integers(300, size=3000)] + rng.normal(0, 0.4, (3000, n))
    local = np.linalg.solve(matrices, (points - centers[:, None]).transpose(0, 2, 1))
    truth = (np.abs(local) <= 1).all(axis=1).any(axis=0) | (np.abs(points) <= 0.3).all(axis=1)
    proof = by_outputs(list(map(turned, centers, matrices)), upright(np.zeros(n), 0.3))
    assert 0 < truth.mean() < 1 and (enclosed(proof, points) == truth).all()


def test_a_flat_output_holds_an_orbit_that_has_gathered_rounding():
    exact = np.arange(1, 20_001) / 10
    proof = by_outputs([upright(np.array([x, 0]), 0) for x in exact], start=0)
    orbit = np.c_[np.full(len(exact), 0.1).cumsum(), np.full(len(exact), 0.1 * 3 - 0.3)]
    assert np.abs(orbit[:, 0] - exact).max() > 1e-10 and enclosed(proof, orbit).all()
    assert not enclosed(proof, np.vstack([orbit + [1e-4, 0], [[np.nan, 0], [np.inf, 0]]])).any()
    assert volume_of(proof, 1000).log == -math.inf


@pytest.mark.parametrize("n", [2, 5])
def test_the_volume_of_a_thin_box_that_slides_along_itself(n):
    rng = np.random.default_rng(n)
    matrix = np.linalg.qr(rng.standard_normal((n, n)))[0] * np.geomspace(1, 1e-6, n)
    outputs = [turned(t * matrix[:, 0], matrix) for t in np.linspace(0, 1, 500) ** 2 * 20]
    assert_volume(by_outputs(outputs), math.log(11 * 2**n) + np.linalg.slogdet(matrix)[1])


def test_the_volume_of_nested_boxes_in_many_variables():
    outputs = [upright(np.zeros(40), 1e-9 * 0.999**k) for k in range(100)]
    assert_volume(by_outputs(outputs), 40 * math.log(2e-9))


def test_the_volume_of_a_cut_tail_beside_a_flat_output():
    triangle = Output(np.array([[0, 1], [0, 1], [0, 1.0]]), np.array([[1.0, 1]]))
    segment = Output(np.array([[0, 5], [0, 5], [0, 0], [0, 10.0]]), np.array([[1.0, -1], [1, 1]]))
    assert_volume(by_outputs([segment], triangle), math.log(0.5))
