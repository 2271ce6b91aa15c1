"""Volumes and membership, for pieces of any size and in many variables, against closed forms."""

import math

import numpy as np
import pytest
import sympy as sp
from flint import fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

import reach_sos as rs
from reach_sos.algebra.basis import Basis, Domain, exponents
from reach_sos.algebra.exact import dyadic
from reach_sos.proof.model import Claim, Proof
from reach_sos.proof.pieces import OrientedBox, Piece
from reach_sos.result.containment import enclosed
from reach_sos.result.volume import in_digits, volume_of


def names(n):
    return sp.symbols(f"x:{n}")


def enclosure(n, *pieces, initial=None):
    system = rs.System([0] * n, initial or rs.Box(names(n), [(9, 9)] * n))
    return Proof(system, Claim.ALL_TIME, pieces, {}, {}, {})


def upright(n, half=1):
    axes = tuple(tuple(fmpq(int(i == j)) for j in range(n)) for i in range(n))
    return OrientedBox(axes, ((-fmpq(half), fmpq(half)),) * n)


def level(n, degree, function):
    """The coefficients of a polynomial, from its values."""
    basis = Basis(Domain.CUBE, n, degree)
    points = np.cos(np.pi * np.random.default_rng(0).random((2 * len(basis), n)))
    return np.linalg.lstsq(basis(points), function(points))[0]


def log_ball(n, power=2):
    """Of the points whose coordinates' powers sum to at most 1."""
    return n * math.log(2 * math.gamma(1 + 1 / power)) - math.lgamma(1 + n / power)


def assert_volume(proof, log):
    found = volume_of(proof, 30_000)
    assert found.error < 0.05 and found.log == pytest.approx(log, abs=4 * found.error + 1e-9)


@pytest.mark.parametrize("n", [2, 10, 25])
def test_a_small_tilted_ellipsoid_in_a_large_box(n):
    rng = np.random.default_rng(n)
    shape = np.linalg.qr(rng.standard_normal((n, n)))[0] / rng.uniform(0.01, 0.3, n)
    v = level(n, 2, lambda z: 1 - (((z - 0.2) @ shape) ** 2).sum(axis=1))
    assert_volume(enclosure(n, Piece(upright(n), (v,))), log_ball(n) - np.linalg.slogdet(shape)[1])


def test_two_overlapping_copies_of_a_quartic_piece():
    piece = Piece(upright(6), (level(6, 4, lambda z: 1 - ((5 * z) ** 4).sum(axis=1)),))
    assert_volume(enclosure(6, piece, piece), log_ball(6, 4) - 6 * math.log(5))


def test_initial_sets_in_many_variables():
    assert_volume(
        enclosure(40, initial=rs.Ball(names(40), radius=3)), log_ball(40) + 40 * math.log(3)
    )
    assert_volume(enclosure(40, initial=rs.Box(names(40), [(0, 3)] * 40)), 40 * math.log(3))
    x = names(10)
    simplex = rs.SemialgebraicSet(x, [sum(x) <= 1], within=rs.Box(x, [(0, 1)] * 10))
    found = volume_of(enclosure(10, initial=simplex), 30_000)
    assert found.log == pytest.approx(-math.lgamma(11), abs=0.5)


@pytest.mark.parametrize(("half", "text"), [("1/5000", "1.607e-340"), ("5000", "1e+400")])
def test_volumes_outside_the_range_of_floats(half, text):
    proof = enclosure(100, Piece(upright(100, half)))
    assert in_digits(volume_of(proof, 1000).log, 4) == text


def test_a_small_state_set_in_many_variables_has_a_share():
    x = names(100)
    start, state = (rs.Box(x, [(-half, half)] * 100) for half in (1e-4, 2e-4))
    system = rs.System([0] * 100, start, state)
    found = rs.Enclosure(system, Proof(system, Claim.WHILE_INSIDE, [], {}, {}, {}), b"")
    assert found.fraction == pytest.approx(0.5**100, rel=1e-9) and found.volume > 0
    assert "1.268e-370 +/- " in str(found)
    with pytest.raises(rs.InputError, match="rescale"):
        rs.solve_dual(system, 2)


def test_a_piece_that_no_point_hits_is_not_called_empty():
    proof = enclosure(2, Piece(upright(2), (level(2, 2, lambda z: -1e-12 - z[:, 0] ** 2),)))
    assert "up to 4 (too thin" in str(rs.Enclosure(proof.system, proof, b""))


def test_a_ten_variable_search_reports_and_ranks_by_a_real_volume():
    x, said = names(10), []
    system = rs.System([a / 2 for a in x], rs.Ball(x))
    found = rs.reach(system, effort="quick", degree=2, progress=said.append)
    last = float([text for text in said if text.startswith("proved")][-1].split()[-1])
    assert last == pytest.approx(found.volume, rel=0.1)
    assert math.exp(log_ball(10)) * 0.95 < found.volume < 2**10


@settings(max_examples=150)
@given(
    st.lists(st.sampled_from([-900, -330, -320, -160, -30, 0, 30, 290]), min_size=2, max_size=2),
    st.lists(st.sampled_from([0.0, 1e-310, 0.1, -3e7, 1e290]), min_size=2, max_size=2),
    st.sampled_from([0, 1, -1000]),
    st.sampled_from([-1, 0, 1]),
    st.sampled_from([1e-320, 1.0, 1.7e308]),
)
def test_a_true_point_of_any_piece_is_contained(widths, point, skew, place, size):
    axes = ((fmpq(1), fmpq(skew)), (fmpq(0), fmpq(1)))
    sides = []
    for axis, width in zip(axes, widths, strict=True):
        half = fmpq(10) ** width
        middle = sum(a * dyadic(x) for a, x in zip(axis, point, strict=True)) - place * half
        sides.append((middle - half, middle + half))
    v = np.zeros(len(exponents(2, 12)))
    v[0], v[-1] = size, -size
    proof = enclosure(2, Piece(OrientedBox(axes, tuple(sides)), (v,)))
    far = [-1.7e308, 1.7e308]
    assert enclosed(proof, np.array([point, far, [np.nan, 0]])).tolist() == [True, False, False]


@pytest.mark.parametrize("size", [1e-320, 1e-170, 1e140, 1e300])
def test_sets_of_any_size_tell_inside_from_outside(size):
    x, y = names(2)
    box = rs.Box([x, y], [(0, size)] * 2)
    cut = rs.SemialgebraicSet([x, y], [x <= y], within=box)
    points = size * np.array([[0, 0], [0.5, 1], [1, 0.5], [2, 2], [-0.5, 0]])
    assert box.contains(points).tolist() == [True, True, True, False, False]
    assert cut.contains(points).tolist() == [True, True, False, False, False]


@pytest.mark.parametrize("size", [1e-320, 1e-170, 1e70])
def test_a_start_of_any_size_is_enclosed(size):
    (x,) = names(1)
    found = rs.reach(rs.System([x / 2], rs.Box([x], [(0, size)])), effort="quick")
    assert found.claim == "all_time" and found.contains([0, size / 2, size]).all()
    assert not found.contains([1 + 2 * size])[0] and "volume" in str(found)
    assert found.plot().get_title()


@pytest.mark.parametrize("width", ["1e-16", "1e-20", "1e-330"])
def test_a_set_thinner_than_floats_holds_its_points(width):
    (x,), width = names(1), sp.Rational(width)
    box = rs.Box([x], [(1 - width, 1 + 3 * width)])
    cut = rs.SemialgebraicSet([x], [(x - 1 - width) ** 2 >= width**2 / 10], within=box)
    assert cut.contains([1, 1.001, np.inf]).tolist() == [True, False, False]
