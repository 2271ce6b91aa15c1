"""What the pictures of an enclosure are drawn from. Nothing here is trusted."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..algebra.exact import floats_around, whole_number
from ..algebra.sets import Box, geometry_of
from ..plot import plot_bands, plot_set
from ..plot.view import widened
from ..proof.model import Claim, Counterexample, Proof
from ..proof.pieces import Output
from ..support.arrays import Array
from ..systems.steering import steer
from ..systems.system import System
from .containment import enclosed
from .polytopes import stacked
from .rows import FEW
from .volume import Volume


def draw_set(
    system: System,
    proof: Proof | None,
    counterexample: Counterexample | None,
    volume: Callable[[], Volume | None],
    options: dict[str, Any],
) -> Any:
    """`plot_set`, with the user's `options` over those that suit the proof."""
    chosen = _about_orbits(system, proof.claim if proof else Claim.NONE, options)
    states = _states(system, counterexample) if counterexample else None
    chosen = {"counterexample": states, **chosen}
    if proof is None and counterexample:  # A grey page would only hide the orbit.
        return plot_set(system, None, **chosen)
    if proof is None:
        return plot_set(system, lambda points: np.ones(len(points), dtype=bool), **chosen)
    chosen = {"window": _window(system, proof, states), **chosen}
    if not proof.outputs:
        estimate = volume()
        chosen = {"samples": estimate and estimate.points, **chosen}
        return plot_set(system, partial(enclosed, proof), **chosen)
    if system.dimension > FEW and chosen["variables"] is None and chosen["at"] is None:
        chosen["variables"] = _first_moving(proof)
    boxes = [part.bounds for part in system.initial if isinstance(part, Box)]
    uncut = np.zeros((0, system.dimension))
    stacks = stacked([*(Output(box, uncut) for box in boxes), *proof.outputs])
    if proof.claim is Claim.WHILE_INSIDE and system.state:
        lower, upper = floats_around(geometry_of(system.state).hull).T
        for hulls in (stack.hulls for stack in stacks):
            np.maximum(hulls[:, :, 0], lower, out=hulls[:, :, 0])
            np.minimum(hulls[:, :, 1], upper, out=hulls[:, :, 1])
    is_all = len(boxes) == len(system.initial) and not proof.pieces
    rest = None if is_all else partial(enclosed, replace(proof, trees=()))
    return plot_set(system, rest, polytopes=[(s.sides, s.directions) for s in stacks], **chosen)


def draw_steps(
    system: System,
    claim: Claim,
    bounds: Array | None,
    counterexample: Counterexample | None,
    options: dict[str, Any],
) -> Any:
    """`plot_bands`, with the user's `options`."""
    states = counterexample and _states(system, counterexample)
    chosen = {"counterexample": states, **_about_orbits(system, claim, options)}
    return plot_bands(system, bounds, **chosen)


def _about_orbits(system: System, claim: Claim, options: dict[str, Any]) -> dict[str, Any]:
    """The options, with orbits that go only as far as the claim does."""
    given = options.get("steps")
    limits = [system.horizon, None if given is None else whole_number(given, "steps")]
    steps = min((limit for limit in limits if limit is not None), default=None)
    inside = claim in (Claim.WHILE_INSIDE, Claim.NONE) and system.state is not None
    return {"while_inside": inside, **options, "steps": steps}


def _window(system: System, proof: Proof, states: Array | None) -> Array | None:
    """The bounds with the state set, unless they would be lost in it; and any `states`."""
    if not proof.bounds:
        return None
    bounds = floats_around(proof.bounds).clip(-1e308, 1e308)
    limits = np.array(geometry_of(system.state).hull, dtype=float) if system.state else bounds
    window = np.array([np.minimum(bounds, limits)[:, 0], np.maximum(bounds, limits)[:, 1]]).T
    widths = np.ptp(bounds, axis=1)
    if (widths > 0).all() and (widths < 0.4 * np.ptp(window, axis=1)).all():
        window = bounds + np.outer(widths, [-0.1, 0.1])
    return np.asarray(widened(window, states))


def _first_moving(proof: Proof) -> list[int]:
    """The first two variables, passing over those that never move."""
    still = [lo == hi for lo, hi in proof.bounds or ()] or [False, False]
    return sorted(range(len(still)), key=still.__getitem__)[:2]


def _states(system: System, orbit: Counterexample) -> Array:
    """The orbit's (steps + 1, n) states, in floating point."""
    unused = (0,) * (system.disturbance.dimension if system.disturbance else 0)
    rows = [(*orbit.start, *w, *orbit.parameters) for w in (*orbit.disturbances, unused)]
    arguments = np.array(rows, dtype=float)[:, None]
    modes = np.array(orbit.modes, dtype=np.intp)[:, None]
    steer(system, arguments, modes, np.array([orbit.step]), None)
    return arguments[:, 0, : system.dimension]
