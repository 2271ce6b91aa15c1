"""What every strategy works with: the task, and a draft with an open end."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...proof.model import Source
from ...solver import cost
from ...support.arrays import Array
from ...systems.simulation import starts
from ...systems.system import System, dynamics_of
from ..budget import Budget
from ..orbits.boxes import points_of
from ..orbits.survey import Survey
from .draft import Draft
from .identities import shape_of

_SAMPLES = 1500


@dataclass(frozen=True, eq=False)
class Task:
    """`degree` is the user's choice, if any. With `avoid`, pieces must miss the unsafe sets."""

    survey: Survey
    budget: Budget
    degree: int | None
    avoid: bool

    def degrees(self, wanted: Sequence[int], programs: float = 1) -> list[int]:
        """Those of the `wanted` degrees at which that many landing programs are affordable."""
        if self.degree is not None:
            return [self.degree]
        return [d for d in wanted if programs * self.landing_seconds(d) <= self.budget.left]

    def landing_seconds(self, degree: int) -> float:
        return landing_cost(self.survey.system, degree).seconds + 0.02


def landing_cost(system: System, degree: int) -> cost.Cost:
    """The cost of fitting one piece of this degree to one source's image in every mode."""
    dynamics = dynamics_of(system)
    count, degrees = len(dynamics.arguments), [degree * dynamics.degree(k) for k in dynamics.modes]
    return cost.estimate([shape_of(count, d, count + system.dimension, 0) for d in degrees])


@dataclass(frozen=True, eq=False)
class Front:
    """A draft that is finished but for the sources `entering`, whose images `arrivals` sample."""

    draft: Draft
    entering: Sequence[Source]
    arrivals: Array

    @classmethod
    def first(cls, draft: Draft, survey: Survey) -> "Front":
        """The front at the initial set."""
        rng = np.random.default_rng(0)
        arrivals = survey.advance(starts(survey.system, 4 * _SAMPLES, rng), rng)
        return cls(draft, draft.leaving(None), arrivals)

    @classmethod
    def after(cls, draft: Draft, number: int, inner: Array, survey: Survey) -> "Front":
        """The front at piece `number`, which holds the points `inner`."""
        rng = np.random.default_rng(number)
        points = points_of(draft.pieces[number], inner, _SAMPLES, rng)
        copies = min(4, len(dynamics_of(survey.system).modes) + bool(survey.system.disturbance))
        arrivals = rng.permutation(survey.advance(np.repeat(points, copies, axis=0), rng))
        return cls(draft, draft.leaving([number]), arrivals)

    def ended(self, budget: Budget) -> Draft | None:
        """The finished draft, if no orbit goes on from here."""
        draft = self.draft.copy()
        for source in self.entering:
            draft.link(source, ())
        return draft if draft.cover(self.entering, budget) else None
