"""Sets with many flat faces in many variables, which linear programs locate."""

import pytest
import sympy as sp

import reach_sos as rs
from reach_sos.algebra import locate
from reach_sos.algebra.sets import geometry_of

x, y, z = sp.symbols("x y z")


@pytest.fixture
def all_large(monkeypatch):
    monkeypatch.setattr(locate, "_LARGE", 0)


def extent_of(conditions):
    return locate.locate(geometry_of(rs.SemialgebraicSet([x, y, z], conditions)).conditions, 3)


def test_the_extent_of_faces_slabs_and_planes_is_exact(all_large):
    found = extent_of([x >= 1, x + y <= 5, (y - 1) * (y + 2) <= 0, sp.Eq(z, 2 * y)])
    assert found.bounded
    assert found.lower == pytest.approx([1, -2, -4]) and found.upper == pytest.approx([7, 1, 2])
    assert not extent_of([x >= 1, y >= 0, z <= 3]).bounded
    assert extent_of([x + y >= 1, x <= 0, y <= 0]) is None


@pytest.mark.parametrize("condition", [x * y >= 1, (x - 1) * (x + 1) >= 0, sp.Eq(x**2, 1)])
def test_a_set_that_is_not_convex_is_no_polyhedron(condition, all_large):
    conditions = geometry_of(rs.SemialgebraicSet([x, y], [condition])).conditions
    assert locate.large_polyhedron(conditions, 2) is None


def test_an_unsafe_set_of_many_faces_takes_no_search(monkeypatch):
    monkeypatch.delattr(locate, "_explored")
    names = sp.symbols("x1:41")
    start, faces = rs.Box(names, [(0, 1)] * 40), [f for v in names for f in (v >= 2, v <= 3)]
    system = rs.System(names, start, unsafe=rs.SemialgebraicSet(names, faces))
    assert system.unsafe[0].contains([[2.5] * 40, [1.5] * 40]).tolist() == [True, False]
    with pytest.warns(UserWarning, match="appears to be empty"):
        rs.System(names, start, unsafe=rs.SemialgebraicSet(names, [*faces, sum(names) <= 79]))
