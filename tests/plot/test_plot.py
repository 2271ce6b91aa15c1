import matplotlib
import numpy as np
import pytest
import sympy as sp
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure

import reach_sos as rs
from reach_sos.plot import plot_set, save_figure

X = sp.symbols("a b c d")

pytestmark = pytest.mark.usefixtures("defaults")


def shrinking(n):
    state = rs.Ball(X[:n], radius=2)
    return rs.System([x / 2 for x in X[:n]], rs.Ball(X[:n], radius=0.1), state)


def unit_ball(points):
    return (points**2).sum(axis=1) <= 1


def draw(system, contains, projection=None, **options):
    ax = Figure().add_subplot(projection=projection)
    assert plot_set(system, contains, ax=ax, **{"steps": 5, **options}) is ax
    return ax


def edge(ax):
    (lines,) = [c for c in ax.collections if isinstance(c, ContourSet) and not c.filled]
    return np.vstack([path.vertices for path in lines.get_paths()])


def test_a_region_with_its_state_set_and_iterates():
    ax = draw(shrinking(2), unit_ball)
    assert np.hypot(*edge(ax).T) == pytest.approx(1, abs=0.01)
    (dotted,) = ax.lines
    assert dotted.get_linestyle() == ":" and np.hypot(*dotted.get_data()) == pytest.approx(2)
    dots = ax.collections[-1]
    first, last = dots.to_rgba(dots.get_array())[[0, -1]]
    assert first[2] > 0.8 > first[0] and last[0] > 0.8 > last[2]


def test_intervals_and_curves():
    curves = {"v": lambda points: 1 - points[:, 0] ** 2}
    ax = draw(shrinking(1), lambda p: abs(abs(p[:, 0]) - 1) <= 0.25, curves=curves)
    spans = [p.get_patch_transform().transform(p.get_path().vertices)[:, 0] for p in ax.patches]
    ends = np.array([(span.min(), span.max()) for span in spans])
    assert ends == pytest.approx(np.array([[-1.25, -0.75], [0.75, 1.25]]), abs=0.002)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["v"]


def test_a_surface(monkeypatch):
    ax, drawn = Figure().add_subplot(projection="3d"), []
    monkeypatch.setattr(ax, "plot_trisurf", lambda *corners, **_: drawn.extend(corners))
    plot_set(shrinking(3), unit_ball, ax=ax, steps=5)
    assert np.linalg.norm(drawn, axis=0) == pytest.approx(1, abs=0.06)


def test_a_slice_cuts_the_set_and_the_state_set():
    ax = draw(shrinking(4), unit_ball, variables=["d", X[1]], at={"a": 0.6, X[2]: 0})
    assert np.hypot(*edge(ax).T) == pytest.approx(0.8, abs=0.01)
    assert np.hypot(*ax.lines[0].get_data()) == pytest.approx(np.sqrt(4 - 0.36))
    assert (ax.get_xlabel(), ax.get_title()) == ("d", "slice at a = 0.6, c = 0")


def test_a_projection_finds_the_whole_shadow_of_a_thin_tilted_set():
    def sheet(p):
        return (np.hypot(p[:, 0], p[:, 1]) <= 1) & (abs(p[:, 2:] - p[:, :2]).max(axis=1) < 0.03)

    ax = draw(shrinking(4), sheet)
    assert np.hypot(*edge(ax).T) == pytest.approx(1, abs=0.04)
    assert "estimated" in ax.get_title()


def test_samples_keep_a_speck_from_being_missed():
    def speck(points):
        return np.hypot(*(points - [1.2345, 0.777]).T) < 1e-9

    ax = draw(shrinking(2), speck, samples=[1.2345, 0.777])
    assert edge(ax).mean(axis=0) == pytest.approx([1.2345, 0.777], abs=0.01)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_diverging_system_with_no_state_set_gets_a_window_round_its_start():
    ax = draw(rs.System([X[0] ** 2, X[1]], rs.Box(X[:2], [(2, 3), (1, 1)])), unit_ball, steps=None)
    assert ax.get_xlim()[0] < 2 and 3 < ax.get_xlim()[1] < 1e4
    assert ax.get_ylim()[0] < 1 < ax.get_ylim()[1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"variables": ["a", "z"]}, 'no variable "z"'),
        ({"variables": ["a", "a"]}, "different"),
        ({"variables": ["a", "b", "c"]}, "3d"),
        ({"variables": ["a", "b"], "at": {"c": 0}}, "c, d"),
        ({"window": [(0, 1)]}, "window"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(rs.InputError, match=cause):
        draw(shrinking(4), unit_ball, **options)


def test_names_stay_text_and_settings_stay_as_they_were(tmp_path):
    bad = r"$\notacommand{$"
    z = sp.Symbol(bad)
    system = rs.System(z / 2, rs.Box([z], [(0, 1)]), unsafe=rs.Box([z], [(1.05, 2)]))
    before = matplotlib.rcParams.copy()
    options = {"title": bad + "温\0", "curves": {bad: np.ravel}, "steps": 5}
    save_figure(lambda ax: plot_set(system, unit_ball, ax=ax, **options), tmp_path / "a" / "b.png")
    assert (tmp_path / "a" / "b.png").read_bytes().startswith(b"\x89PNG")
    assert dict.items(matplotlib.rcParams) == dict.items(before)


def test_a_failed_drawing_leaves_the_old_picture(tmp_path):
    (path := tmp_path / "picture.png").write_bytes(b"old")
    with pytest.raises(ValueError, match="notacommand"):
        save_figure(lambda ax: ax.set_title(r"$\notacommand$"), path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize("add", ["add_subplot", "add_axes"])
def test_a_flat_picture_keeps_the_3d_axes_that_it_is_given(add):
    figure = Figure()
    given = getattr(figure, add)(111 if add == "add_subplot" else (0, 0, 1, 1), projection="3d")
    flat = plot_set(shrinking(2), unit_ball, ax=given, steps=3)
    assert given in figure.axes and given.figure is figure and flat.name != "3d"
