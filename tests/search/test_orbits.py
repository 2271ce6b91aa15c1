"""Voxels, tilings and clouds, against sets whose shape is known."""

import math
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import reach_sos as rs
from reach_sos.proof.model import Claim
from reach_sos.search.budget import Budget
from reach_sos.search.orbits.clouds import clusters_of
from reach_sos.search.orbits.survey import survey_of
from reach_sos.search.orbits.tiling import tile
from reach_sos.search.orbits.voxels import Voxels, simulated_volume

x, y = sp.symbols("x y")


def test_a_point_lies_in_the_exact_sides_of_its_voxel_and_is_new_once():
    voxels, point = Voxels(np.array([[0.1, 0.7], [-3, 5]]), fine=False), [0.3, 4.2]
    within, fresh = voxels.add(np.array([point, point, [0.8, 0]]))
    assert within.tolist() == [point] * 2 and fresh.tolist() == [point]
    (place,) = np.argwhere(voxels.occupied).tolist()
    lo, hi = np.array(voxels.sides([slice(k, k + 1) for k in place]), dtype=float).T
    assert (lo <= point).all() and (point < hi).all()
    assert voxels.centers()[voxels.occupied.ravel()][0] == pytest.approx((lo + hi) / 2)
    assert not len(voxels.add(np.array([point]))[1])


def test_exploring_finds_the_chaotic_interval_and_no_more():
    survey = survey_of(rs.System([3.9 * x * (1 - x)], rs.Box([x], [(0.4, 0.41)])), Claim.ALL_TIME)
    voxels = Voxels(np.array([[0.0, 1]]), fine=False)
    voxels.explore(survey, np.linspace(0.4, 0.41, 50)[:, None], Budget(math.inf))
    top, found = 3.9 / 4, voxels.centers()[voxels.occupied]
    bottom = 3.9 * top * (1 - top)
    assert [found.min(), found.max()] == pytest.approx([bottom, top], abs=1e-3)
    assert len(found) * voxels.size[0] == pytest.approx(top - bottom, rel=0.01)


@pytest.mark.parametrize(
    ("system", "volume"),
    [
        (rs.System([x / 4], rs.Box([x], [(0.5, 1)]), rs.Box([x], [(0, 1)])), 2 / 3),
        (rs.System([-x, y], rs.Ball([x, y], [1, 0], 0.5), rs.Ball([x, y], radius=2)), math.pi / 2),
    ],
)
def test_the_simulated_volume_is_the_known_one(system, volume, defaults):
    survey = replace(survey_of(system, Claim.ALL_TIME), steps=12)
    assert simulated_volume(survey) == pytest.approx(volume, rel=0.02)


@given(st.integers(0, 999), st.integers(1, 30), st.integers(1, 3))
def test_tiles_are_disjoint_and_hold_every_voxel(seed, count, dimension):
    occupied = np.random.default_rng(seed).random((12,) * dimension) < 0.3
    occupied.flat[0], covered = True, np.zeros(occupied.shape, dtype=int)
    tiles = tile(occupied, count)
    for box in tiles:
        covered[box] += 1
    assert len(tiles) <= count and covered.max() == 1 and covered[occupied].all()


def test_tiles_leave_out_the_hole_of_a_ring():
    radius = np.hypot(*(np.indices((100, 100)) - 50))
    ring, covered = (radius > 40) & (radius < 45), np.zeros((100, 100), dtype=bool)
    for box in tile(ring, 40):
        covered[box] = True
    assert not covered[radius < 30].any() and covered.sum() < 2 * ring.sum()


def test_a_cloud_is_split_at_wide_gaps_only():
    blob = np.random.default_rng(0).random((600, 2))
    parts = clusters_of(np.vstack([blob, blob + [4, 0], blob + [0, 4]]), np.full(2, 5.0))
    assert [len(part) for part in parts] == [600] * 3 and np.ptp(parts, axis=1).max() < 1
    assert len(clusters_of(np.vstack([blob, blob + [1.1, 0]]), np.full(2, 5.0))) == 1
