"""The invariant polytope, judged by linear programs and by closed forms."""

from dataclasses import replace
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
import sympy as sp
from flint import fmpq
from scipy.optimize import linprog

import reach_sos as rs
from reach_sos.result.invariant import Implication, needed
from reach_sos.search import polytope as search

x, y, w, c = sp.symbols("x y w c")
A = np.array([[0.6, 0.5], [-0.3, 0.5]])
B = np.array([[1.0, 0.0], [0.5, 2.0]])
NOISE = [(-0.1, 0.1), (0, 0.05)]
TUBE = rs.linear_system(A, B, initial=[(0, 0), (0, 0)], disturbance=NOISE)


def most(polytope, direction):
    found = linprog(-np.asarray(direction), *polytope, bounds=(None, None))
    assert found.success
    return -found.fun


def push(direction):
    return np.max((direction @ B)[:, None] * NOISE, axis=1).sum()


def minimal(direction):
    """The support function of the smallest invariant set around the origin."""
    return sum(push(direction @ np.linalg.matrix_power(A, k)) for k in range(200))


def test_no_point_of_it_has_an_image_outside():
    polytope = F, g = rs.invariant_polytope(TUBE)
    assert np.linalg.norm(F, axis=1) == pytest.approx(1) and (g >= 0).all()
    images = [most(polytope, row @ A) + push(row) for row in F]
    assert (images <= g + 1e-9).all()


@pytest.mark.parametrize("tolerance", [0.1, 0.01, 1e-4])
def test_it_is_within_the_tolerance_of_the_minimal_set(tolerance):
    gain = np.array([[1.5, -0.7]])
    polytope = rs.invariant_polytope(TUBE, directions=gain, tolerance=tolerance)
    for d in (*np.eye(2), *gain):
        width, least = most(polytope, d) + most(polytope, -d), minimal(d) + minimal(-d)
        assert least <= width <= (1 + 2 * tolerance) * least


def test_a_larger_tolerance_gives_fewer_rows():
    coarse, fine = (rs.invariant_polytope(TUBE, tolerance=t)[0] for t in (0.1, 0.001))
    assert len(coarse) < len(fine) / 2


exact = np.vectorize(Fraction, otypes=[object])
TURN = [[0.6, 0.6], [-0.6, 0.6]]


def vertices(F, g):
    """Of a polygon, in exact arithmetic."""
    found = set()
    for (a, b, e), (c, d, f) in combinations(np.column_stack([F, g]), 2):
        if determinant := a * d - b * c:
            point = (e * d - b * f) / determinant, (a * f - e * c) / determinant
            if all(row @ point <= bound for row, bound in zip(F, g, strict=True)):
                found.add(point)
    return np.array(list(found))


@pytest.mark.parametrize(
    ("matrix", "noise"),
    [
        (TURN, [1e-149, 1e-149]),
        (TURN, [1e-280, 1e-280]),
        (TURN, [1e70, 1e70]),
        (TURN, [1e-149, 1]),
        ([[0.5, 0], [1, 0.7]], [1e-149, 1]),
        ([[0.6, 5e-150], [-3e148, 0.5]], [1e-149, 1]),
        ([[-0.5, 0], [0, 0.8]], [1e-200, 1e70]),
        (A, [1, 1]),
    ],
)
def test_at_any_scale_it_is_invariant_and_tight_and_every_row_is_a_side(matrix, noise):
    sides = [(-a, a) for a in noise]
    polytope = rs.invariant_polytope(
        rs.linear_system(matrix, initial=[(0, 0)] * 2, disturbance=sides)
    )
    assert np.linalg.norm(polytope[0], axis=1) == pytest.approx(1)
    (F, g), matrix, noise = map(exact, polytope), exact(matrix), exact(noise)
    corners = vertices(F, g)
    images = (corners @ (F @ matrix).T).max(axis=0) + abs(F) @ noise
    assert len(corners) == len(F) and (images <= g * Fraction(1 + 1e-13)).all()
    least = sum(abs(np.linalg.matrix_power(matrix, k)) @ noise for k in range(60))
    assert (least <= corners.max(axis=0)).all() and (corners.max(axis=0) <= 1.02 * least).all()


def test_rows_that_only_touch_a_vertex_are_left_out():
    system = rs.linear_system(TURN, initial=[(1, 2), (1, 1)], disturbance=[(-1e-3, 1e-3)] * 2)
    F, g = map(exact, rs.invariant_polytope(system))
    assert len(vertices(F, g)) == len(F)


def test_in_twenty_variables_it_is_invariant_and_no_row_is_redundant():
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(20, 20)) / 8
    system = rs.linear_system(matrix, initial=[(0, 0)] * 20, disturbance=[(-1, 1)] * 20)
    F, g = rs.invariant_polytope(system)
    for k in rng.choice(len(F), 12):
        assert most((F, g), F[k] @ matrix) + abs(F[k]).sum() <= g[k] + 1e-7
        assert most((F, g + (np.arange(len(F)) == k)), F[k]) > g[k] + 1e-7


def test_a_row_is_dropped_only_if_those_that_stay_imply_it():
    normals = np.array([[1, 0], [0, 1], [-1, 0], [0, -1], [1, 1], [1, 1], [2, 1], [-1, -1]])
    bounds = np.array([fmpq(b) for b in (1, 1, 1, 1, 1, 1, 2, 1)])

    def dropped(*claims):
        listed = [Implication(k, np.array(o), np.array([*map(fmpq, w)])) for k, o, w in claims]
        return np.flatnonzero(~needed(normals, bounds, listed)).tolist()

    assert dropped((6, [0, 4], [1, 1])) == [6]
    assert dropped((4, [5], [1]), (5, [4], [1])) == [4]
    assert dropped((4, [0, 1], [1, 1])) == dropped((0, [0], [1])) == dropped((0, [-8], [1])) == []
    assert dropped((4, [2, 3], [-1, -1])) == dropped((0, [1], [0])) == []


def test_the_checker_sees_the_hull_of_every_part(monkeypatch):
    parts = [rs.Box([x], [(0, 1)]), rs.SemialgebraicSet([x], [x**2 <= 25])]
    system, honest = rs.System([x / 2], parts, horizon=0), search.blank_draft
    assert 5 <= most(rs.invariant_polytope(system), [1]) < 6

    def with_a_false_hull(*arguments):
        return replace(honest(*arguments), hulls={"initial 1": ((fmpq(-2), fmpq(2)),)})

    monkeypatch.setattr(search, "blank_draft", with_a_false_hull)
    with pytest.raises(rs.InvalidProof, match="initial 1: hull 0"):
        rs.invariant_polytope(system)


def test_the_checker_sees_the_tail_whatever_the_horizon(monkeypatch):
    system, honest = rs.System([x / 2 + 1], rs.Box([x], [(0, 1)]), horizon=0), search.find_tail
    short = {"box": ((fmpq(0), fmpq(3, 2)),)}
    monkeypatch.setattr(search, "find_tail", lambda *given: replace(honest(*given), **short))
    with pytest.raises(rs.InvalidProof, match="not shown to stay"):
        rs.invariant_polytope(system)


def test_a_union_an_offset_and_variables_that_never_move():
    parts = [rs.Box([x, y], [(a, a + 1), (3, 3)]) for a in (-4, 0)]
    system = rs.System([x / 2 + y + w, y], parts, disturbance=rs.Box([w], [(-1, 1)]), horizon=2)
    polytope = rs.invariant_polytope(system)
    found = [most(polytope, d) for d in ([1, 0], [-1, 0], [0, 1], [0, -1])]
    assert found == pytest.approx([8, 4, 3, -3], rel=0.02) and found[0] >= 8 and found[2] == 3


@pytest.mark.parametrize(
    ("system", "options", "message"),
    [
        (rs.System([x**2], rs.Ball([x])), {}, "one affine map"),
        (rs.System([1.5 * x], rs.Ball([x])), {}, "modulus 1.5; give a stable closed loop"),
        (rs.System([x / 2 + c], rs.Ball([x]), parameters=rs.Box([c], [(0, 1)])), {}, "uncertain"),
        (rs.System([0.9999999 * x + 1e-7], rs.Ball([x])), {}, "too slowly.*a larger one"),
        (rs.System([x / 2], rs.Box([x], [(0, 1e-300)])), {}, "too small.*rescale"),
        (TUBE, {"tolerance": 0}, "from 1e-05 to 0.1"),
        (TUBE, {"directions": [[1, 2, 3]]}, "directions.*shape"),
        (TUBE, {"directions": [[1, np.nan]]}, "finite"),
    ],
)
def test_what_it_cannot_take(system, options, message):
    with pytest.raises(rs.InputError, match=message):
        rs.invariant_polytope(system, **options)
