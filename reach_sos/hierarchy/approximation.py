"""The set {v + uT >= 0} that either of the paper's programs gives, and how far to trust it."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np
import picos

from ..algebra.floats import as_points
from ..algebra.sets import Box, Ellipsoid, geometry_of
from ..modeling.polynomial import Polynomial, constant
from ..modeling.symbolic import local_map, polys_of
from ..support.arrays import Array, Mask
from ..systems.sampling import spread
from ..systems.system import System, inputs_of
from .setting import Setting

_TRIVIAL = 1 - 1e-4
"""From this fraction of vol X on, v is rounding noise and its sign means nothing."""

_UNCONVERGED = 1 + 1e-3
"""The optimum is at most vol X, so a point this much worse does not even show it trivial."""

_LARGEST_VIOLATION = 1e-3
_LEAST_MARGIN = 1e-6
_TEST_POINTS = 2000
_VOLUME_POINTS = 100_000
_STEPS_TESTED_WITHOUT_HORIZON = 100


class Status(StrEnum):
    """How a solve ended."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    """u, v and w meet the constraints, but the optimum may be lower."""
    TRIVIAL = "trivial"
    """The optimum is w = 1: the set is the whole state set."""
    FAILED = "failed"
    """No useful point was found. Nothing is known, so the set is the whole state set."""


@dataclass(frozen=True, eq=False, repr=False)
class Approximation:
    """A numerical outer approximation of the states reached in `horizon` steps inside X.

    It is not a proof: `reach` gives one. It says nothing of an orbit once that has left the
    state set X, nor of later steps.

    Attributes:
        system: The system.
        degree: The paper's 2r.
        horizon: The paper's T. If it is infinite, u is zero.
        status: "optimal", "feasible", "trivial" or "failed".
        value: The objective, which bounds the volume of the set. NaN if the solve failed.
        u: The paper's u.
        v: The paper's v. The set is {x in X : v(x) + u T >= 0}.
        w: The paper's w. A trivial or failed solve has u = 0, v = 0 and w = 1.
        violation: The most by which v >= 0 on X0, w >= 0, w >= 1 + v or T (u + v(f) - v) >= 0
            fails on fresh sample points. Past 1e-3 the status is "failed".
        seconds: The time to build and solve the program.
        info: The solver's residuals and gap; from the native one, its iterations and flops too.
    """

    system: System
    degree: int
    horizon: float
    status: Status
    value: float
    u: float
    v: Polynomial
    w: Polynomial
    violation: float
    seconds: float
    info: dict[str, Any] = field(default_factory=dict)

    def contains(self, points: Any) -> Mask:
        """Which rows of an (N, n) array are in the set, allowing for the solver's error."""
        array = as_points(points, self.system.dimension)
        inside = self._state.contains(array)
        if self.status in (Status.OPTIMAL, Status.FEASIBLE):
            margin = _LEAST_MARGIN + 2 * self.violation
            inside[inside] = self._level(array[inside]) >= -margin
        return inside

    @property
    def gap(self) -> float:
        """The solver's duality gap at its last point, over 1 + |objective|. NaN if it gave none."""
        return float(self.info.get("gap", math.nan))

    @cached_property
    def fraction(self) -> float:
        """An estimate, from 100,000 sample points, of the set's volume over the state set's."""
        return estimate_fraction(self._state, self.contains)

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the set with simulated orbits, and return the axes.

        Args:
            ax: Matplotlib axes; by default new ones.
            **options: Those of `reach_sos.plot.plot_set`.
        """
        note = "numerical" if self.status in (Status.OPTIMAL, Status.FEASIBLE) else self.status
        options.setdefault("title", f"{self.system.name}, degree {self.degree} ({note})")
        options.setdefault("curves", {"v + uT": self._level, "w": self.w.value})
        return draw(self.system, self.contains, self.horizon, ax, options)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of {self.system.name} at degree {self.degree}: "
            f"{outcome(self)}, "
            f"value {self.value:.6g} = {relative_value(self):.6g} vol X, "
            f"u = {self.u:.3g}; {scope(self.horizon)}>"
        )

    @property
    def _state(self) -> Box | Ellipsoid:
        assert self.system.state is not None
        return self.system.state

    def _level(self, points: Array) -> Array:
        return self.v.value(points) + (self.u * self.horizon if self.u else 0)


def outcome(result: Approximation) -> str:
    """The status, with the gap that is left if it is "feasible"."""
    is_open = result.status is Status.FEASIBLE and not math.isnan(result.gap)
    return f"{result.status} (gap {result.gap:.0e})" if is_open else result.status


def relative_value(result: Approximation) -> float:
    """The value over the volume of the state set."""
    return result.value / result._state.volume


def scope(horizon: float) -> str:
    steps = "any number of" if horizon == math.inf else f"{horizon:g}"
    return f"numerical, for {steps} steps while the orbit is in X"


def estimate_fraction(state: Box | Ellipsoid, contains: Any) -> float:
    shape = geometry_of(state)
    points = shape.frame.to_world(shape.draw(_VOLUME_POINTS, np.random.default_rng(0)))
    return float(contains(points).mean())


def draw(system: System, contains: Any, horizon: float, ax: Any, options: dict[str, Any]) -> Any:
    from ..plot import plot_set

    steps = None if horizon == math.inf else int(horizon)
    options = {"steps": steps, "while_inside": True, **options}
    return plot_set(system, contains, ax=ax, **options)


@dataclass(frozen=True)
class Triple:
    """The paper's u, v and w, as numbers."""

    u: float
    v: Polynomial
    w: Polynomial


def appraise(
    setting: Setting,
    solution: picos.Solution,
    value: float | None,
    found: Triple | None,
    seconds: float,
) -> dict[str, Any]:
    """The fields of an `Approximation`. The status comes from a test on fresh points."""
    state, status = setting.state, Status.FAILED
    violation = _violation(setting, found) if found else math.nan
    if found and violation <= _LARGEST_VIOLATION:
        status = Status.OPTIMAL if solution.claimedStatus == "optimal" else Status.FEASIBLE
        if value is None or status is Status.FEASIBLE:
            spent = found.u * setting.horizon if found.u else 0
            value = found.w.integral(state) + spent * state.volume
        if value > _UNCONVERGED * state.volume:
            status = Status.FAILED
        elif value >= _TRIVIAL * state.volume:
            status, value, violation = Status.TRIVIAL, min(value, state.volume), 0.0
    if found is None or status in (Status.TRIVIAL, Status.FAILED):
        found = Triple(0.0, constant("v", state, 0), constant("w", state, 1))
    return {
        "system": setting.system,
        "degree": setting.degree,
        "horizon": setting.horizon,
        "status": status,
        "value": math.nan if status is Status.FAILED else value,
        **vars(found),
        "violation": violation,
        "seconds": seconds,
        "info": {k: x for k, x in solution.info.items() if isinstance(x, int | float)},
    }


def _violation(setting: Setting, found: Triple) -> float:
    system, rng = setting.system, np.random.default_rng(1)
    points = spread(geometry_of(setting.state), _TEST_POINTS, rng)
    v, w = found.v.value(points), found.w.value(points)
    margins, starts = [w, w - 1 - v], map(geometry_of, system.initial)
    margins += [found.v.value(spread(part, _TEST_POINTS, rng)) for part in starts]
    for region in inputs_of(system):
        points = np.hstack([points, spread(geometry_of(region), _TEST_POINTS, rng)])
    steps = setting.horizon if setting.horizon < math.inf else _STEPS_TESTED_WITHOUT_HORIZON
    for step in setting.steps:
        frame, enabled = geometry_of(step.domain).frame, step.domain.contains(points)
        f = local_map(polys_of([step.f[x] for x in system.variables], step.domain.variables), frame)
        images = f(frame.to_local(points[enabled]))
        margins.append(steps * (found.u + found.v.value(images) - v[enabled]))
    return float(np.max(-np.concatenate(margins), initial=0))
