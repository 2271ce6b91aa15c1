"""An enclosure's pictures, read back from the axes and compared with closed forms."""

import sys
from itertools import product

import numpy as np
import pytest
import sympy as sp
from flint import fmpq
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull

import reach_sos as rs
from reach_sos.plot import plot_bands, save_panels
from reach_sos.plot.shadows import shadow
from reach_sos.plot.view import View
from reach_sos.proof.model import Counterexample

x = sp.Symbol("x")


def axes():
    return Figure().add_subplot()


def drawn(ax, label):
    (artist,) = [a for a in (*ax.lines, *ax.collections, *ax.patches) if a.get_label() == label]
    return artist


def band(ax):
    return drawn(ax, "bounds").get_paths()[0].vertices


def shadow_of(sides, directions, shown, cells, at=None):
    """The mask, and the centres of its cells."""
    n = directions.shape[1]
    hidden = [k for k in range(n) if k not in shown]
    view = View(list("abcdefghijkl"[:n]), shown, hidden, at, np.tile([-1.0, 1], (n, 1)))
    line = 1.08 * (2 * np.arange(cells) + 1 - cells) / cells
    centres = np.stack(np.meshgrid(*[line] * len(shown), indexing="ij"), axis=-1)
    return shadow(view, [(sides[None], directions[None])], cells, None), centres


def turned_box(n):
    matrix = np.random.default_rng(n).uniform(-1, 1, (n, n)) / n
    hull = np.abs(matrix).sum(axis=1, keepdims=True) * [-1, 1]
    return matrix, np.vstack([hull, np.tile([-1.0, 1], (n, 1))]), np.linalg.inv(matrix)


@pytest.mark.parametrize(
    ("n", "shown", "coarse"),
    [(2, [1, 0], 0), (3, [0, 1, 2], 0), (5, [3, 1], 0), (5, [0, 2, 4], 0), (10, [0, 1], 1)],
)
def test_the_shadow_of_a_turned_box_is_the_hull_of_its_corners(n, shown, coarse):
    matrix, sides, directions = turned_box(n)
    cells = 200 if len(shown) == 2 else 40
    mask, centres = shadow_of(sides, directions, shown, cells)
    faces = ConvexHull(np.array(list(product([-1, 1], repeat=n))) @ matrix[shown].T).equations
    outside = (centres @ faces[:, :-1].T + faces[:, -1]).max(axis=-1)
    assert mask[outside <= 0].all() and outside[mask].max() < 2.2 / cells + 0.01 * coarse


@pytest.mark.parametrize("level", [0.05, 2.0])
def test_a_slice_of_a_turned_box(level):
    _, sides, directions = turned_box(3)
    mask, centres = shadow_of(sides, directions, [0, 1], 200, at=np.array([level]))
    size = np.abs(centres @ directions[:, :2].T + level * directions[:, 2]).max(axis=-1)
    assert mask.any() == (level < 1) and mask[size <= 1].all() and not mask[size > 1.2].any()


def test_outputs_without_width_show_and_orbits_end_at_the_horizon(linear):
    ax = linear([[0, -0.8], [0.8, 0]], 3, (1, 1)).plot(axes())
    (lines,) = [c for c in ax.collections if isinstance(c, ContourSet) and not c.filled]
    edge = np.vstack([path.vertices for path in lines.get_paths()])
    states = (1 + 1j) * 0.8j ** np.arange(4)
    distances = np.abs((edge @ [1, 1j])[:, None] - states)
    assert distances.min(axis=0).max() < 0.04 and distances.min(axis=1).max() < 0.04
    assert ax.collections[-1].get_array().max() == 3


def test_a_projection_of_many_variables_reaches_the_corners_that_orbits_miss(linear):
    ax = linear(np.full((20, 20), 0.1), 1, (-1, 1)).plot(axes(), window=[(-3, 3)] * 20)
    (lines,) = [c for c in ax.collections if isinstance(c, ContourSet) and not c.filled]
    assert np.abs(lines.get_paths()[0].vertices).max(axis=1) == pytest.approx(2, abs=0.06)
    assert ax.get_title().endswith("projection")


def test_a_projection_passes_over_variables_that_never_move(linear):
    ax = linear(np.eye(4), 1, [(0, 0), (0, 1), (3, 3), (0, 1)]).plot(axes())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x1", "x3")


def test_a_band_with_its_orbits_an_unsafe_limit_and_a_counterexample(linear, monkeypatch):
    monkeypatch.delitem(sys.modules, "matplotlib.pyplot", raising=False)
    orbit = Counterexample((fmpq(1), fmpq(2)), (0, 0), ((), ()), 0)
    unsafe = rs.SemialgebraicSet([x], [x <= 0.25])
    found = linear(np.diag([0.5, 1]), 3, names="x y", unsafe=unsafe, counterexample=orbit)
    first, second = found.plot_steps()
    assert "matplotlib.pyplot" not in sys.modules
    assert set(map(tuple, band(first))) == {(k, a / 2**k) for k in range(4) for a in (1, 2)}
    steps, values = drawn(first, "simulated orbits").get_data()
    starts = (values * 2.0**steps)[~np.isnan(values)]
    assert steps[~np.isnan(values)].max() == 3 and starts.min() >= 1 and starts.max() <= 2
    assert drawn(first, "counterexample").get_ydata().tolist() == [1, 0.5, 0.25]
    patch = drawn(first, "unsafe")
    top = patch.get_patch_transform().transform(patch.get_path().vertices)[:, 1].max()
    assert top == pytest.approx(0.25, abs=0.002) and not second.patches
    assert (first.get_ylabel(), second.get_xlabel()) == ("x", "step")


def test_a_long_band_is_grouped_and_loses_no_peak():
    bounds = np.tile([0.0, 1], (100_001, 1, 1))
    bounds[54_321, 0] = -5, 7
    bounds[90_000:] = np.nan
    ax = plot_bands(rs.System([x], rs.Box([x], [(0, 1)])), bounds, ax=axes(), deadline=1)
    steps, values = band(ax).T
    assert len(steps) < 3000 and (values.min(), values.max()) == (-5, 7)
    assert steps[values == 7].min() <= 54_321 <= steps[values == 7].max()
    assert 89_999 <= steps.max() < 90_200


def test_a_band_for_all_time_is_constant_and_lasts_until_the_orbits_settle():
    system = rs.System([0.95 * x], rs.Box([x], [(1, 2)]))
    ax = plot_bands(system, np.array([[0, 2.5]]), ax=axes(), reached=np.array([[0, 2.0]]))
    steps, values = band(ax).T
    assert set(values) == {0, 2.5} and 0.001 < 0.95 ** steps.max() < 0.1
    assert [s[0, 1] for s in drawn(ax, "simulated extremes").get_segments()] == [0, 2]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_without_a_proof_a_diverging_system_gets_orbits_and_no_band():
    found = rs.Enclosure(rs.System([x**2], rs.Box([x], [(2, 3)])), None, b"")
    ax = found.plot_steps(axes())
    assert not ax.collections and "no enclosure" in ax.get_title() and ax.get_xlim()[1] < 10


def test_names_stay_text_on_panels_and_on_shared_axes(linear, tmp_path):
    found = linear(np.eye(2) / 2, 0, names=r"$\bad{$ _y", name=r"$\worse$")
    save_panels(found.plot_steps, tmp_path / "panels.png", 2)
    assert found.plot_steps(ax := axes(), variables=[1, 0]) is ax
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["_y", r"$\bad{$"]
    ax.figure.savefig(tmp_path / "shared.png", dpi=20)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"variables": "z"}, 'no variable "z"'),
        ({"variables": []}, "one or more"),
        ({"ax": [None, None]}, "axes"),
        ({"steps": 1.5}, "whole number"),
    ],
)
def test_bad_options(linear, options, cause):
    with pytest.raises(rs.InputError, match=cause):
        linear(np.eye(2), 1).plot_steps(**options)
