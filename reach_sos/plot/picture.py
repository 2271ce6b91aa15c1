"""The paper's kind of picture: the set in grey, iterates from blue to red, the state set dotted."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from ..algebra.floats import as_points
from ..algebra.sets import geometry_of
from ..support.arrays import Array, Mask
from ..support.messages import printable
from ..systems.system import System
from .figure import SIZE
from .iterates import hull, iterates
from .raster import Contains, blank, centres, rasterize
from .shadows import Stack, shadow
from .style import BLUE_TO_RED, EDGE, GREY, PLAIN, UNSAFE, wrapped
from .view import View, choose_axes, make_view, widened


def plot_set(
    system: System,
    contains: Contains | None,
    *,
    ax: Any = None,
    title: str | None = None,
    window: Any = None,
    curves: Mapping[str, Callable[[Array], Any]] | None = None,
    samples: Any = None,
    polytopes: Sequence[Stack] = (),
    variables: Any = None,
    at: Any = None,
    steps: int | None = None,
    while_inside: bool = False,
    deadline: float | None = None,
    counterexample: Array | None = None,
) -> Any:
    """Draw a set with the system's simulated orbits, and return the axes.

    One variable gives intervals, two a region, and three a surface.

    Args:
        system: The system whose orbits, state set and unsafe sets are drawn.
        contains: Says which rows of an (N, n) array are in the set. None if `polytopes` is all.
        ax: Matplotlib axes; by default those of a new pyplot figure. A surface needs 3D axes.
            Given those for a flat picture, it hides them and draws on flat ones in their place.
        title: Plain text.
        window: One (lo, hi) for each variable; by default the box around the state set.
        curves: For a system of one variable, functions of an (N, 1) array, by their labels.
        samples: Points of the set, which keep its thin parts from being missed.
        polytopes: Further parts of the set, which are drawn from their faces, however thin. Each
            entry is a stack of M: the (M, n + k, 2) ranges of the variables and of k directions,
            and those (M, k, n) directions.
        variables: One to three symbols, names or positions to show. By default all of them, or
            the first two if the axes can't show all.
        at: Values for the other variables, as a dict or a list, to draw that slice. By default
            the picture is a projection.
        steps: The most steps to simulate. Fewer are drawn once the orbits cover no new ground.
        while_inside: Stop each orbit when it leaves the state set.
        deadline: A `time.time()` by which to be done. The picture is as coarse as that needs.
        counterexample: The (steps + 1, n) states of an orbit to pick out, unless this is a slice.
    """
    shown = choose_axes(system, variables, at, 3 if ax is None or ax.name == "3d" else 2)
    if window is None and system.state:
        window = widened(geometry_of(system.state).hull, counterexample)
    view = None if window is None else make_view(system, shown, at, window)
    orbits = iterates(system, steps, while_inside, view.window if view else None, deadline)
    view = view or make_view(system, shown, at, widened(hull(orbits), counterexample))
    lower, upper = (view.window + 10 * np.diff(view.window) * [-1, 1]).T
    candidates = orbits[((orbits >= lower) & (orbits <= upper)).all(axis=2)]
    if samples is not None:
        candidates = np.vstack([candidates, as_points(samples, system.dimension)])
    mask = rasterize(view, contains, candidates, deadline) if contains else blank(view)
    if polytopes:
        mask |= shadow(view, polytopes, len(mask), deadline)

    ax = _axes(ax, len(shown))
    curves = curves if system.dimension == 1 else None
    (_intervals, _region, _surface)[len(shown) - 1](ax, view, mask)
    _state_set(ax, view, system)
    keys = []
    if system.unsafe and len(shown) < 3 and not view.is_projection:
        keys += _unsafe_sets(ax, view, system)
    if counterexample is not None and view.at is None:
        keys += _counterexample(ax, counterexample[:, shown])
    if keys:
        ax.add_artist(ax.legend(handles=keys, loc="upper left", fontsize="small"))
    if curves:
        _curves(ax, view, curves)
    if view.at is None:
        _orbits(ax, view, orbits, on_the_axis=bool(curves))
    outer = view.is_projection and not contains
    _label(ax, view, f"{title or ''}\n{'projection' if outer else view.caption}")
    return ax


def _axes(ax: Any, count: int) -> Any:
    """Axes for `count` variables. 3D ones that can't serve are the caller's, so they stay."""
    if ax is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=SIZE, layout="constrained")
        return figure.add_subplot(projection="3d" if count == 3 else None)
    if ax.name != "3d" or count == 3:
        return ax
    place = ax.get_subplotspec()
    ax.set_visible(False)
    return ax.figure.add_subplot(place) if place else ax.figure.add_axes(ax.get_position(True))


def _intervals(ax: Any, view: View, mask: Mask, **style: Any) -> None:
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    for lo, hi in centres(view, len(mask), changes[:, None] - 0.5).reshape(-1, 2):
        ax.axvspan(lo, hi, linewidth=0, zorder=0, **(style or {"facecolor": GREY}))


def _region(ax: Any, view: View, mask: Mask, facecolor: str = GREY, alpha: float = 1) -> None:
    if not mask.any():
        return
    field = np.maximum(ndimage.gaussian_filter(mask.astype(float), 1.0), 0.55 * mask).T
    x, y = centres(view, len(mask), np.arange(len(mask))[:, None]).T
    ax.contourf(x, y, field, [0.5, 2], colors=[facecolor], alpha=alpha, zorder=0)
    if field.min() < 0.5:
        edge = EDGE if facecolor == GREY else facecolor
        ax.contour(x, y, field, [0.5], colors=[edge], linewidths=0.7, zorder=1)


def _surface(ax: Any, view: View, mask: Mask) -> None:
    from skimage.measure import marching_cubes

    ax.computed_zorder = False
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        axis.set_pane_color((1, 1, 1, 0))
    ax.grid(False)
    if not mask.any():
        return
    padded = np.pad(mask, 2).astype(float)
    field = np.maximum(ndimage.gaussian_filter(padded, 0.9), 0.45 * padded)
    corners, faces, _, _ = marching_cubes(field, 0.4, allow_degenerate=False)
    x, y, z = centres(view, len(mask), corners - 2).T
    ax.plot_trisurf(x, y, z, triangles=faces, color="#c8c8c8", alpha=0.3, linewidth=0, zorder=1)


def _state_set(ax: Any, view: View, system: System) -> None:
    style = {"color": "black", "linestyle": ":", "linewidth": 1.1, "zorder": 3}
    for line in view.outline(system.state) if system.state else []:
        if len(view.shown) > 1:
            ax.plot(*line.T, **style)
        else:
            for end in line[:, 0]:
                ax.axvline(end, **style)


def _unsafe_sets(ax: Any, view: View, system: System) -> list[Any]:
    """Shade those in view, and return their key."""
    from matplotlib.patches import Patch

    def unsafe(points: Array) -> Any:
        return np.any([part.contains(points) for part in system.unsafe], axis=0)

    mask = rasterize(view, unsafe, np.zeros((0, system.dimension)))
    if not mask.any():
        return []
    (_intervals, _region)[len(view.shown) - 1](ax, view, mask, facecolor=UNSAFE, alpha=0.25)
    return [Patch(facecolor=UNSAFE, edgecolor=UNSAFE, alpha=0.4, label="unsafe")]


def _counterexample(ax: Any, states: Array) -> list[Any]:
    """Draw it with a cross at its end, and return its key. One variable goes against the step."""
    coordinates = list(states.T) if states.shape[1] > 1 else [states[:, 0], np.arange(len(states))]
    style = {"color": "black", "zorder": 4}
    ax.plot(*coordinates, ".-", linewidth=0.8, markersize=4, **style)
    end = (values[-1:] for values in coordinates)
    return list(ax.plot(*end, "X-", linewidth=0.8, markersize=8, label="counterexample", **style))


def _curves(ax: Any, view: View, curves: Mapping[str, Callable[[Array], Any]]) -> None:
    """Only the values near zero matter, and a certificate can be huge elsewhere."""
    x = np.linspace(view.window[0, 0], view.window[0, 1], 800)
    values = np.array([np.ravel(curve(x[:, None])) for curve in curves.values()])
    colours = ("#111111", "#1a8a4a", "#b8860b")
    lines = [ax.plot(x, y, color=colours[k % 3], linewidth=1.4)[0] for k, y in enumerate(values)]
    ax.axhline(0, color=EDGE, linewidth=0.6, zorder=1)
    finite = values[np.isfinite(values)]
    lo, hi = max(finite.min(initial=0), -3), min(finite.max(initial=1), 4)
    ax.set_ylim(lo - 0.1 * (hi - lo), hi + 0.1 * (hi - lo))
    legend = ax.legend(lines, list(map(printable, curves)), loc="lower right", fontsize="small")
    for text in legend.get_texts():
        text.set(**PLAIN)


def _orbits(ax: Any, view: View, orbits: Array, *, on_the_axis: bool) -> None:
    from matplotlib.colors import LinearSegmentedColormap, PowerNorm
    from matplotlib.ticker import MaxNLocator

    lower, upper = view.limits.T
    shown = orbits[:, :, view.shown]
    visible = ((shown >= lower) & (shown <= upper)).all(axis=2)
    step, coordinates = np.nonzero(visible)[0], list(shown[visible].T)
    style: dict[str, Any] = {"s": 1.6}
    if len(coordinates) == 1:
        coordinates.append(0 * step if on_the_axis else step)
        style = {"s": 9}
        if not on_the_axis:
            ax.set_ylabel("step")
            ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    elif len(coordinates) == 3:
        style = {"s": 1.0, "depthshade": False}
    last = max(len(orbits) - 1, 1)
    dots = ax.scatter(
        *coordinates,
        c=step,
        cmap=LinearSegmentedColormap.from_list("steps", BLUE_TO_RED),
        norm=PowerNorm(1 if last < 20 else 0.6, 0, last),
        linewidths=0,
        rasterized=True,
        zorder=2,
        **style,
    )
    if on_the_axis or len(view.shown) > 1:
        place = (1.16 if len(view.shown) == 3 else 1.03, 0.2, 0.025, 0.6)
        ticks = MaxNLocator(5, integer=True)
        bar = ax.figure.colorbar(dots, cax=ax.inset_axes(place), ticks=ticks)
        bar.set_label("step of a simulated orbit", fontsize="small")
        bar.ax.tick_params(labelsize="small")
        bar.outline.set_visible(False)


def _label(ax: Any, view: View, title: str) -> None:
    for letter, k, limits in zip("xyz", view.shown, view.limits, strict=False):
        getattr(ax, f"set_{letter}lim")(*limits)
        getattr(ax, f"set_{letter}label")(printable(view.names[k], 40), **PLAIN)
        ax.locator_params(axis=letter, nbins=5 if len(view.shown) == 3 else 7)
    if len(view.shown) == 2:
        width, height = np.diff(view.limits)[:, 0]
        if 0.7 < width / height < 1.5:
            ax.set_aspect("equal")
    ax.set_title(wrapped(title), fontsize="medium", **PLAIN)
