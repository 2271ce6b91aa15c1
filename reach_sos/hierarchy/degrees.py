"""Several degrees of the paper's hierarchy, and the intersection of their sets."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..algebra.exact import as_list
from ..algebra.floats import as_points
from ..solver.program import Progress
from ..support.arrays import Mask
from ..support.errors import InputError
from ..support.jobs import serialised
from ..support.outputs import aligned
from ..systems.system import System
from . import dual, primal
from .approximation import Approximation, draw, estimate_fraction, outcome, relative_value, scope
from .setting import Setting

_SIDES: dict[str, Callable[..., Approximation]] = {"dual": dual.run, "primal": primal.run}
_HEADINGS = ("degree", "status", "value / vol X", "u", "fraction (estimate)", "seconds")


@dataclass(frozen=True, eq=False, repr=False)
class Hierarchy:
    """The intersection of the numerical sets of several degrees.

    Attributes:
        results: One `Approximation` for each degree, in the order given.
    """

    results: tuple[Approximation, ...]

    def contains(self, points: Any) -> Mask:
        """Which rows of an (N, n) array are in the set of every degree."""
        array = as_points(points, self.results[0].system.dimension)
        inside = np.ones(len(array), dtype=bool)
        for result in self.results:
            inside[inside] = result.contains(array[inside])
        return inside

    @cached_property
    def fraction(self) -> float:
        """An estimate, from 100,000 sample points, of the set's volume over the state set's."""
        return estimate_fraction(self.results[0]._state, self.contains)

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the intersection with simulated orbits, as `Approximation.plot` does."""
        first = self.results[0]
        if len(self.results) == 1:
            return first.plot(ax, **options)
        degrees = ", ".join(str(result.degree) for result in self.results)
        options.setdefault("title", f"{first.system.name}, degrees {degrees} (numerical)")
        return draw(first.system, self.contains, first.horizon, ax, options)

    def __repr__(self) -> str:
        first = self.results[0]
        rows = [
            _HEADINGS,
            *map(_row, self.results),
            ("all", "", "", "", f"{self.fraction:.3f}", ""),
        ]
        return f"{first.system.name}: {scope(first.horizon)}\n{aligned(rows, str.rjust)}"


def _row(result: Approximation) -> tuple[str, ...]:
    value = relative_value(result)
    figures = f"{value:.6f}", f"{result.u:.1e}", f"{result.fraction:.3f}", f"{result.seconds:.1f}"
    return str(result.degree), outcome(result), *figures


def solve_hierarchy(
    system: System,
    degrees: Iterable[int],
    horizon: float | None = None,
    *,
    side: str = "dual",
    solver: str | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, Progress], None] | None = None,
) -> Hierarchy:
    """Solve one of the paper's programs at several degrees. Each is checked before any runs.

    Args:
        system: A system with a state set.
        degrees: Even numbers, the paper's 2r.
        horizon: The number of steps T; by default the system's horizon, or else 100. With
            `math.inf`, u is zero.
        side: "dual" for `solve_dual`, or "primal" for `solve_primal`.
        solver: The name of a picos solver; by default the native one runs.
        executor: Any `concurrent.futures.Executor`, to solve the degrees side by side.
        progress: Called with the degree and each iterate's residuals, if there is no executor.
    """
    if side not in _SIDES:
        raise InputError(f"the side must be 'dual' or 'primal', not {side!r}")
    settings = [Setting.checked(system, degree, horizon, solver) for degree in as_list(degrees)]
    if not settings:
        raise InputError("give at least one degree")
    settings[0].warn_of_escape()
    run = _SIDES[side]
    distinct = {setting.degree: setting for setting in settings}
    if executor is None:
        results = {d: run(s, progress and partial(progress, d)) for d, s in distinct.items()}
    else:
        # The longest runs start first, so that the workers finish together.
        jobs = {d: serialised(run, distinct[d]) for d in sorted(distinct, reverse=True)}
        futures = {degree: executor.submit(job) for degree, job in jobs.items()}
        try:
            results = {degree: future.result() for degree, future in futures.items()}
        finally:
            for future in futures.values():
                future.cancel()
    return Hierarchy(tuple(results[setting.degree] for setting in settings))
