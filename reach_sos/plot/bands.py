"""Each variable's band against the step, with simulated orbits and the limits of unsafe sets."""

import sys
import time
from typing import Any

import numpy as np

from ..algebra.conditions import FloatConditions
from ..algebra.sets import geometry_of
from ..support.arrays import Array, Mask
from ..support.errors import InputError
from ..support.messages import printable
from ..systems.system import System
from .figure import OWN, add_panels
from .iterates import traces
from .style import BLUE_TO_RED, EDGE, GREY, PLAIN, UNSAFE, wrapped
from .view import choose_variables

_COLUMNS = 700
"""More steps than this are drawn in groups, each with the bounds of all its steps."""
_JAGGED = 30
"""An edge that travels this many times the band's range is left out, or it would hide the band."""
_FEW_STEPS = 30
"""Up to here each step is marked, since nothing is claimed between two."""
_POINTS = 150_000
"""Of the orbits that are drawn, in all panels together."""
_DWARFING = 10
"""Points that are this many times as large as any up to a counterexample's end would hide it."""
_PANEL_SECONDS, _FEWEST_PANELS = 0.05, 8


def plot_bands(
    system: System,
    bounds: Array | None,
    *,
    ax: Any = None,
    variables: Any = None,
    title: str | None = None,
    reached: Array | None = None,
    counterexample: Array | None = None,
    steps: int | None = None,
    while_inside: bool = False,
    deadline: float | None = None,
) -> Any:
    """Draw bounds against the step, with simulated orbits, and return the axes.

    Args:
        system: The system whose orbits and unsafe sets are drawn. An unsafe set is shown with
            a variable if its conditions involve no other.
        bounds: (steps + 1, n, 2) bounds for each step, (n, 2) for all time, or None.
        ax: Axes for each variable, or one for them all. By default each variable gets a panel
            of a new figure, which belongs to pyplot if that has been imported.
        variables: The symbols, names or positions to show; by default all.
        title: Plain text.
        reached: The (n, 2) extremes of orbits, which are marked on a band for all time.
        counterexample: The (steps + 1, n) states of an orbit to pick out.
        steps: The last step to show. By default it is the last of `bounds`, or else one by
            which the orbits have settled.
        while_inside: Stop each orbit when it leaves the state set.
        deadline: A `time.time()` by which to be done. The orbits are as short as that needs.
    """
    shown = choose_variables(system, variables)
    by_step = bounds is not None and bounds.ndim == 3
    if bounds is not None and by_step:
        steps = len(bounds) - 1 if steps is None else min(steps, len(bounds) - 1)
    given = _axes(ax, len(shown))
    panels = np.broadcast_to(np.ravel(given), len(shown))
    shared = np.size(given) < len(shown)
    least = 0 if counterexample is None else len(counterexample) - 1
    orbits, last = traces(system, steps, least, while_inside, deadline)
    if bounds is None and counterexample is not None:
        far = _DWARFING * np.nanmax(np.abs(orbits[: least + 1]))
        orbits = np.where(np.abs(orbits) > far, np.nan, orbits)

    for place, (panel, k) in enumerate(zip(panels, shown, strict=True)):
        name = printable(system.variables[k].name, 40 if len(shown) <= 3 else 14)
        colour = f"C{place % 10}" if shared else None
        if bounds is not None:
            band = bounds[: last + 1, k] if by_step else np.tile(bounds[k], (last + 1, 1))
            _band(panel, band, colour, by_step)
        _orbits(panel, orbits[:, :, k], colour, _POINTS // len(shown), name if shared else None)
        if reached is not None and not by_step and not shared:
            style = {"color": "black", "linestyle": "--", "linewidth": 0.7}
            panel.hlines(reached[k], 0, last, label="simulated extremes", **style)
        if counterexample is not None:
            _counterexample(panel, counterexample[: last + 1, k], least <= last)
        if not shared:
            _unsafe_sets(panel, system, k)
            panel.set_ylabel(name, **PLAIN)
    _label(list(dict.fromkeys(panels)), last, title or "")
    return given


def affordable_panels(deadline: float | None) -> int:
    """How many variables can be drawn about as soon as `deadline`."""
    if deadline is None:
        return sys.maxsize
    return max(_FEWEST_PANELS, int((deadline - time.time()) / _PANEL_SECONDS))


def _axes(ax: Any, count: int) -> Any:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    if ax is None:
        pyplot = sys.modules.get("matplotlib.pyplot")
        return add_panels(pyplot.figure() if pyplot else Figure(), count)
    flat = all(isinstance(one, Axes) and one.name != "3d" for one in np.ravel(ax))
    if not flat or np.size(ax) not in (1, count):
        raise InputError(
            f"ax must be flat matplotlib axes: one, or one for each of the {count} shown"
        )
    return ax


def _band(ax: Any, band: Array, colour: str | None, marked: bool) -> None:
    steps, edge = np.arange(len(band)), EDGE
    if len(band) > _COLUMNS:
        firsts = np.linspace(0, len(band), _COLUMNS, endpoint=False).astype(int)
        lower, upper = np.fmin.reduceat(band[:, 0], firsts), np.fmax.reduceat(band[:, 1], firsts)
        steps = np.c_[firsts, np.r_[firsts[1:], len(band)] - 1].ravel()
        band = np.c_[lower, upper].repeat(2, axis=0)
        if np.nansum(np.abs(np.diff(upper))) > _JAGGED * (np.nanmax(upper) - np.nanmin(lower)):
            edge = GREY
    style = {"facecolor": GREY, "edgecolor": edge, "label": "bounds"}
    own = {"color": colour, "alpha": 0.25}
    ax.fill_between(steps, *band.T, linewidth=0.8, zorder=1, **(own if colour else style))
    if marked and len(band) <= _FEW_STEPS + 1:
        ax.vlines(steps, *band.T, color=colour or EDGE, linewidth=0.8, zorder=1)


def _orbits(ax: Any, values: Array, colour: str | None, most: int, name: str | None) -> None:
    """As lines; or, where too many steps would make those a blur, as a sample of their points."""
    style = {"color": colour or BLUE_TO_RED[0], "label": name or "simulated orbits", "zorder": 2}
    if 1 < len(values) <= 3 * _COLUMNS:
        some = values[:, : max(4, most // len(values))]
        apart = np.vstack([some, np.full(some.shape[1], np.nan)])
        steps = np.tile(np.arange(len(apart)), some.shape[1])
        ax.plot(steps, apart.T.ravel(), linewidth=0.5, alpha=0.55, **style)
    else:
        chosen = np.random.default_rng(0).integers(values.size, size=min(most, 40_000) // 4)
        dots = {"markersize": 1.2 if len(values) > 1 else 4, "markeredgewidth": 0}
        ax.plot(
            chosen // values.shape[1], values.flat[chosen], "o", rasterized=True, **dots, **style
        )


def _counterexample(ax: Any, values: Array, is_whole: bool) -> None:
    end = {"marker": "X", "markevery": [len(values) - 1], "markersize": 7} if is_whole else {}
    ax.plot(values, color=BLUE_TO_RED[-1], linewidth=1.3, label="counterexample", zorder=3, **end)


def _unsafe_sets(ax: Any, system: System, k: int) -> None:
    """Shade the variable's unsafe values, and widen the axis to any that are near."""
    lo, hi = ax.get_ylim()
    values = np.linspace(2 * lo - hi, 2 * hi - lo, 6001)
    changes = np.flatnonzero(np.diff(_unsafe(system, k, values), prepend=False, append=False))
    style = {"facecolor": UNSAFE, "edgecolor": UNSAFE, "alpha": 0.3, "label": "unsafe", "zorder": 1}
    room = 0.08 * (hi - lo)
    for first, last in zip(values[changes[::2]], values[changes[1::2] - 1], strict=True):
        ax.axhspan(first, last, **style)
        lo, hi = min(lo, max(last - room, values[0])), max(hi, min(first + room, values[-1]))
    ax.set_ylim(lo, hi)


def _unsafe(system: System, k: int, values: Array) -> Mask:
    found = np.zeros(len(values), dtype=bool)
    for part in map(geometry_of, system.unsafe):
        involved = {j for c in part.conditions for j, d in enumerate(c.poly.degrees()) if d > 0}
        if involved == {k}:
            points = np.outer(values, np.arange(system.dimension) == k)
            found |= FloatConditions(part.conditions, system.dimension).hold(points)
    return found


def _label(panels: list[Any], last: int, title: str) -> None:
    """On a figure of the caller's, the title and the key go with the first panel."""
    figure, first = panels[0].figure, panels[0]
    lefts = [round(panel.get_position(True).x0, 3) for panel in panels]
    for place, panel in enumerate(panels):
        panel.set_xlim(np.array([-0.01, 1.01]) * last if last else (-1, 1))
        panel.locator_params(axis="x", integer=True, nbins=4 if len(panels) > 8 else 7)
        panel.locator_params(axis="y", nbins=3 if len(panels) > 3 else 6)
        panel.tick_params(labelsize="small")
        panel.yaxis.get_offset_text().set_size("small")
        if lefts[place] in lefts[place + 1 :]:
            panel.tick_params(labelbottom=False)
        else:
            panel.set_xlabel("step")
    drawn = [a for panel in panels for a in (*panel.collections, *panel.lines, *panel.patches)]
    keys = {a.get_label(): a for a in drawn if not a.get_label().startswith("_child")}
    style = {"handles": list(keys.values()), "labels": [""] * len(keys), "fontsize": "small"}
    if figure.get_gid() == OWN:
        width = int(11 * figure.get_figwidth())
        top = 1 - 0.15 / figure.get_figheight()
        figure.suptitle(wrapped(title, width), y=top, fontsize="large", **PLAIN)
        below = {"loc": "lower center", "ncols": len(keys), "frameon": False, "columnspacing": 1.2}
        legend = figure.legend(**below, **style)
    else:
        first.set_title(wrapped(title), fontsize="medium", **PLAIN)
        legend = first.legend(loc="upper right", ncols=1 + len(keys) // 12, **style)
    for text, key in zip(legend.get_texts(), keys, strict=True):
        text.set(text=key, **PLAIN)
