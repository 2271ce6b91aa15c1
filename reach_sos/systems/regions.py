"""The sets that a user gives to `System`, checked and put in the system's variables."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..algebra.assumptions import ADVICE, SIMPLIFIED
from ..algebra.exact import degree_of, namesake_hint
from ..algebra.locate import large_polyhedron
from ..algebra.sets import Box, Ellipsoid, SemialgebraicSet, broken_assumption, geometry_of, set_in
from ..support.errors import InputError
from ..support.messages import at, quoted
from . import limits
from .dynamics import Symbols
from .sampling import point_outside


def listed_sets(given: Any, role: str) -> list[SemialgebraicSet]:
    listed = list(given) if isinstance(given, list | tuple) else [] if given is None else [given]
    if not all(isinstance(part, SemialgebraicSet) for part in listed):
        raise InputError(f"{role} must be a set or a list of sets, not {quoted(given)}")
    limits.check_count(len(listed), f"{role} sets")
    return listed


def checked_sets(
    parts: Sequence[SemialgebraicSet], role: str, variables: Symbols, *, bounded: bool
) -> tuple[SemialgebraicSet, ...]:
    """The sets in `variables`, once each is seen to hold a point and, if asked, to be bounded."""
    found = []
    for number, part in enumerate(parts, 1):
        place = f"{role} set {number}" if len(parts) > 1 else f"the {role} set"
        with at(place), np.errstate(under="ignore"):
            limits.check_conditions(geometry_of(part).conditions)
            region = _in_variables(part, variables)
            empty = _appears_empty(region, sampled=bounded)
            if bounded and empty:
                raise InputError("it appears to be empty: no point meets all its conditions")
            if bounded and not geometry_of(region).bounded:
                raise InputError("it appears to be unbounded: add a box, or more conditions")
            broken = bounded and broken_assumption(region)
            if broken and geometry_of(region).where:
                raise InputError(f"it holds {broken}; {ADVICE}")
        if broken:
            warnings.warn(f"{place} holds {broken}; {SIMPLIFIED}", stacklevel=3)
        if empty:
            warnings.warn(f"{place} appears to be empty, so it can never be met", stacklevel=3)
        found.append(region)
    return tuple(found)


def _appears_empty(region: SemialgebraicSet, *, sampled: bool) -> bool:
    """A set that orbits are `sampled` from must yield a sample. For others, any point will do."""
    geometry = geometry_of(region)
    if not geometry.where or [degree_of(c.poly) for c in geometry.conditions] == [1]:
        return False  # A shape, a half-space or a plane.
    if not sampled and (polyhedron := large_polyhedron(geometry.conditions, region.dimension)):
        return polyhedron.point() is None
    try:
        return not len(region.sample(1))
    except (InputError, np.linalg.LinAlgError):
        return True


def _in_variables(region: Any, variables: Symbols) -> Any:
    """The same set with its coordinates in the order of `variables`, and free in any it lacks."""
    if region.variables == variables:
        return region
    if not set(region.variables) <= set(variables):
        hint = "".join(dict.fromkeys(namesake_hint(x, variables) for x in region.variables))
        raise InputError(
            f"its variables {region.variables} are not among the system's {variables}{hint}"
        )
    positions = [variables.index(x) for x in region.variables]
    return set_in(variables, geometry_of(region).placed(positions, len(variables)))


def checked_state(
    given: Any, variables: Symbols, initial: Sequence[SemialgebraicSet]
) -> Box | Ellipsoid | None:
    """The state set in `variables`, once it is seen to have a volume and to hold `initial`."""
    if given is None:
        return None
    with at("the state set"):
        if not isinstance(given, Box | Ellipsoid) or given.dimension != len(variables):
            raise InputError(f"it must be a plain box, ball or ellipsoid in {variables}")
        limits.check_conditions(geometry_of(given).conditions)
        state = _in_variables(given, variables)
        if geometry_of(state).equalities:
            raise InputError("it must have a volume: give each side a width")
    for number, part in enumerate(initial, 1):
        with at("the initial set"), np.errstate(all="ignore"):
            point = point_outside(geometry_of(part).inner, geometry_of(state))
        if point is not None:
            which = f"initial set {number}" if len(initial) > 1 else "the initial set"
            where = ", ".join(f"{x} = {v:.9g}" for x, v in zip(state.variables, point, strict=True))
            raise InputError(f"{which} reaches outside the state set, at {where}: widen the latter")
        if isinstance(part, Box) and isinstance(state, Box):
            _note_overhang(part, state)
    return state


def _note_overhang(part: Box, state: Box) -> None:
    """What is too slight to refuse, since rounding explains it, still limits a claim."""
    sides = zip(part.variables, geometry_of(part).hull, geometry_of(state).hull, strict=True)
    for x, (lo, hi), (least, most) in sides:
        if lo < least or hi > most:
            note = f"the initial set sticks out of the state set in {x}, by a rounding error"
            warnings.warn(f"{note}: while_inside says nothing of the starts there", stacklevel=4)
