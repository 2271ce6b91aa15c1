"""A linear system's robust invariant polytope: the set of a tail that starts at step 0."""

import numbers
from dataclasses import replace
from typing import Any

import numpy as np

from ..algebra.floats import as_points, normalized
from ..proof.forms import of_box
from ..proof.intervals import hull
from ..proof.model import Claim, Proof
from ..proof.pieces import Output
from ..proof.runs import box_of_starts, first_states
from ..proof.stepping import States
from ..result.invariant import polytope_of
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.messages import at
from ..support.threads import one_thread
from ..systems.system import System, require_system, with_horizon
from .budget import Budget, GaveUp
from .evidence.closing import find_tail
from .evidence.draft import blank_draft
from .evidence.redundancy import implications
from .evidence.runner import Course
from .orbits.affine import affine_map_of
from .orbits.survey import survey_of
from .tuning import EFFORTS

_LEAST_TOLERANCE, _MOST_TOLERANCE = 1e-5, 0.1
"""Below this range the checker's rounding takes over, and above it the search for a box fails."""
_MOST_ENTRIES = 20_000_000
"""Of the matrix that is returned."""


def invariant_polytope(
    system: System, *, directions: Any = None, tolerance: float = 0.01
) -> tuple[Array, Array]:
    """The arrays (F, g) of an invariant polytope {x : F x <= g} that holds the initial set.

    The system must be linear or affine, and stable. If its initial set is the origin, this is an
    outer approximation of the minimal robust positively invariant set, as tube MPC needs. The
    checker accepts the exact polytope, and its rows are then scaled to length 1 in floating point.
    Redundant rows are left out. The horizon, the state set and the unsafe sets play no part.

    Args:
        system: The system, as from `linear_system`.
        directions: Further rows d, such as those of a feedback gain, along which to be tight.
        tolerance: Along each variable and direction, the polytope passes the orbits by about this
            share of its width. A larger one gives fewer rows.

    Raises:
        InputError: If the system is not of that kind, or contracts too slowly.
    """
    require_system(system)
    if not (
        isinstance(tolerance, numbers.Real) and _LEAST_TOLERANCE <= tolerance <= _MOST_TOLERANCE
    ):
        span = f"{_LEAST_TOLERANCE:g} to {_MOST_TOLERANCE:g}"
        raise InputError(f"the tolerance must be a number from {span}, not {tolerance!r}")
    n = system.dimension
    with at("the directions"):
        asked = np.zeros((0, n)) if directions is None else as_points(directions, n)
    if not np.isfinite(asked).all():
        raise InputError("the directions must be finite")
    asked = np.array([normalized(row) for row in asked if row.any()]).reshape(-1, n)
    _require_stable(system)
    try:
        with one_thread():
            return _polytope(system, asked, float(tolerance))
    except GaveUp as error:
        raise InputError(f"no invariant polytope was found: {error}") from None


def _require_stable(system: System) -> None:
    affine = affine_map_of(system)
    if system.parameters:
        raise InputError("an invariant polytope takes no uncertain parameter: use reach")
    if affine is None:
        raise InputError("an invariant polytope needs one affine map, with no guard: use reach")
    if not affine.is_stable:
        radius = np.exp(affine.exponents[0])
        raise InputError(
            f"the system is not stable: an eigenvalue has the modulus {radius:.6g}; "
            "give a stable closed loop, such as A + B K, or use reach with a horizon"
        )


def _polytope(given: System, asked: Array, tolerance: float) -> tuple[Array, Array]:
    budget, system = Budget(EFFORTS["normal"].leading), with_horizon(given, None)
    draft, survey = blank_draft(system, Claim.ALL_TIME, budget), survey_of(system, Claim.ALL_TIME)
    course = Course(draft.proof(), survey, budget, tolerance, asked)
    entering = _starts(course.blank)
    tail = entering and find_tail(course, entering, survey.extremes.hull)
    if not tail:
        larger = f"try a larger one, up to {_MOST_TOLERANCE:g}, or " * (tolerance < _MOST_TOLERANCE)
        raise GaveUp(
            f"the system contracts too slowly for this tolerance; {larger}use reach with a horizon"
        )
    if 2 * (system.dimension + len(asked)) * tail.steps * system.dimension > _MOST_ENTRIES:
        raise GaveUp("it would have too many rows, so try a larger tolerance")
    # The output plays no part, and one that fits a union need not fit its parts' own roundings.
    anywhere = Output(np.ones_like(tail.output.sides) * [-1e300, 1e300], tail.output.directions)
    return polytope_of(given, course.blank, replace(tail, output=anywhere), implications)


def _starts(blank: Proof) -> States | None:
    """The initial set, or the box around a union."""
    boxes = [box_of_starts(blank, part) for part in range(len(blank.system.initial))]
    if len(boxes) == 1:
        return first_states(blank, 0, boxes[0], degree=1)
    return States(of_box(box := hull(boxes)), box, len(box))
