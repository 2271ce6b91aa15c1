"""What a strategy is asked to do, and which degrees it can afford."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..certificates.generators import shape_of
from ..solver import cost
from ..systems.system import System, dynamics_of
from .budget import Budget
from .orbits.survey import Survey
from .tuning import LEAST_DEGREE, USUAL_DEGREE

_SECONDS_TO_BUILD = 0.02
"""The exact arithmetic before a small program, which the solver's cost leaves out."""


@dataclass(frozen=True, eq=False)
class Task:
    """`degree` is the user's choice, if any. With `avoid`, pieces must miss the unsafe sets."""

    survey: Survey
    budget: Budget
    degree: int | None
    avoid: bool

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


def landing_cost(system: System, degree: int) -> cost.Cost:
    """The cost of fitting one piece of this degree to one source's image in every mode."""
    dynamics = dynamics_of(system)
    count = len(dynamics.arguments)
    # The generators are 1, a wall for each argument, and about one more for each variable.
    generators = [0, *[2] * (count + system.dimension)]
    degrees = (degree * dynamics.degree(mode) for mode in dynamics.modes)
    return cost.estimate([shape_of(count, top, generators, 0) for top in degrees])
