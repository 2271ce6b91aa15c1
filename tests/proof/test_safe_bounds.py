"""Bounds use what safety proved."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st

import reach_sos as rs
from reach_sos.proof.archive import decode, encode
from reach_sos.proof.checker import check
from reach_sos.proof.safe_bounds import trimmed

x, y = sp.symbols("x y")


def system_with(*unsafe):
    sets = [rs.SemialgebraicSet([x, y], u) if isinstance(u, list) else u for u in unsafe]
    return rs.System([x / 2, y / 2], rs.Box([x, y], [(0, 1), (0, 1)]), unsafe=sets)


BOX = (fmpq(-2), fmpq(2)), (fmpq(-1), fmpq(11003, 1000))


@pytest.mark.parametrize(
    ("unsafe", "expected"),
    [
        ([[y > 11]], [-2, 2, -1, 11]),
        ([[y >= 11, x >= -2], [2 * x <= -3]], [-1.5, 2, -1, 11]),
        ([[x**2 >= 2]], [-(2**0.5), 2**0.5, -1, 11.003]),
        ([rs.Box([x, y], [(-5, 5), (10, 20)])], [-2, 2, -1, 10]),
        # None of these holds a whole face of the box.
        ([[y >= 11, x >= 0]], [-2, 2, -1, 11.003]),
        ([[y >= 11, y <= 11.002]], [-2, 2, -1, 11.003]),
        ([[y >= 11, sp.Eq(x + 2, 0)]], [-2, 2, -1, 11.003]),
        ([[x >= 1, y <= 5]], [-2, 2, -1, 11.003]),
        ([[x + y >= 12]], [-2, 2, -1, 11.003]),
        ([[y >= 11, y**2 <= 121.02]], [-2, 2, -1, 11.003]),
        ([[(y - 5) * (y - 6) <= 0]], [-2, 2, -1, 11.003]),
        ([[y >= 12]], [-2, 2, -1, 11.003]),
    ],
)
def test_a_slab_goes_only_if_all_of_it_is_unsafe(unsafe, expected):
    box = np.array(trimmed(BOX, system_with(*unsafe)), dtype=float)
    assert box.ravel() == pytest.approx(expected, rel=1e-11)


@given(st.lists(st.integers(-25, 25), min_size=1, max_size=4), st.sampled_from([-1, 1]))
def test_no_point_outside_the_unsafe_set_is_lost(roots, sign):
    poly = sign * sp.prod(10 * x - root for root in roots)
    (lo, hi), _ = trimmed(BOX, system_with([poly >= 0]))
    kept = [fmpq(k, 20) for k in range(-40, 41) if poly.subs(x, sp.Rational(k, 20)) < 0]
    assert lo <= hi and all(lo <= point <= hi for point in kept)


@pytest.mark.filterwarnings("ignore:the enclosure reads")
def test_only_a_proof_of_safety_lowers_the_bounds(tmp_path):
    found = rs.reach(system_with([y > 11]), effort="quick")
    loose = replace(decode(found._data), bounds=BOX)
    assert check(encode(replace(loose, safe=False))).bounds == BOX
    (path := tmp_path / "proof.zip").write_bytes(encode(loose))
    loaded = rs.load_enclosure(path)
    assert loaded.bounds.tolist() == [[-2, 2], [-1, 11]] and "<= y <= 11\n" in str(loaded)
