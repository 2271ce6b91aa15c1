"""What a strategy is asked to do, and which degrees it can afford."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..certificates.generators import shape_of
from ..solver import cost
from ..systems.dynamics import Dynamics
from ..systems.system import System, dynamics_of
from .budget import Budget
from .orbits.survey import Survey
from .tuning import LEAST_DEGREE, USUAL_DEGREE

_SECONDS_TO_BUILD = 0.02
"""The exact arithmetic before a small program, which the solver's cost leaves out."""
_MODEL_DEGREE, _FEW_ARGUMENTS = 3, 3
"""Models have this degree in so many arguments, and one less in more. A higher one needs fewer
patches, and larger programs."""
_MOST_NODES = 1500
"""A polynomial map of high degree is modelled too, if its usual program would have more rows."""


@dataclass(frozen=True, eq=False)
class Task:
    """`degree` is the user's choice, if any. With `avoid`, pieces must miss the unsafe sets.

    With `refines_runs`, runs whose bounds are tight are split further, for their volume.
    """

    survey: Survey
    budget: Budget
    degree: int | None
    avoid: bool
    refines_runs: bool = False

    def degrees(self, wanted: Sequence[int], programs: float) -> list[int]:
        """Those of the `wanted` degrees at which that many landing programs are affordable."""
        if self.degree is not None:
            return [self.degree]
        return [d for d in wanted if programs * self.landing_seconds(d) <= self.budget.left]

    def degree_for(self, programs: float) -> int:
        """The degree for a strategy that needs about that many landing programs."""
        return (self.degrees([USUAL_DEGREE], programs) or [LEAST_DEGREE])[0]

    def landing_seconds(self, degree: int) -> float:
        return landing_cost(self.survey.system, degree).seconds + _SECONDS_TO_BUILD


def model_degree(dynamics: Dynamics, mode: int) -> int | None:
    """The degree at which a mode's images are modelled. None where they are expanded exactly."""
    count = len(dynamics.arguments)
    degree = _MODEL_DEGREE if count <= _FEW_ARGUMENTS else _MODEL_DEGREE - 1
    if not dynamics.expands(mode) or dynamics.comparisons(mode):
        return degree
    nodes = math.comb(count + USUAL_DEGREE * dynamics.degree(mode), count)
    return degree if dynamics.degree(mode) > _MODEL_DEGREE + 1 and nodes > _MOST_NODES else None


def landing_cost(system: System, degree: int) -> cost.Cost:
    """The cost of fitting one piece of this degree to one source's image in every mode."""
    dynamics = dynamics_of(system)
    count = len(dynamics.arguments)
    # The generators are 1, a wall for each argument, and about one more for each variable.
    generators = [0, *[2] * (count + system.dimension)]
    degrees = (
        degree * (model_degree(dynamics, mode) or dynamics.degree(mode)) for mode in dynamics.modes
    )
    return cost.estimate([shape_of(count, top, generators, 0) for top in degrees])
