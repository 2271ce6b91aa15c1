"""A draft with an open end, from which a strategy goes on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...proof.model import Source
from ...support.arrays import Array
from ...systems.simulation import starts
from ..budget import Budget
from ..orbits.clouds import points_of
from ..orbits.survey import Survey
from .draft import Draft

_STARTS, _SAMPLES = 6000, 1500
"""Points of the initial set, and of a piece. With too few, the next box misses the image's tips."""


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
        arrivals = survey.advance(starts(survey.system, _STARTS, rng), rng)
        return cls(draft, draft.leaving(None), arrivals)

    @classmethod
    def after(cls, draft: Draft, number: int, inner: Array, survey: Survey) -> "Front":
        """The front at piece `number`, which holds the points `inner`."""
        rng = np.random.default_rng(number)
        points = points_of(draft.pieces[number], inner, _SAMPLES, rng)
        arrivals = rng.permutation(survey.advance(points, rng))
        return cls(draft, draft.leaving([number]), arrivals)

    def ended(self, budget: Budget) -> Draft | None:
        """The finished draft, if no orbit goes on from here."""
        draft = self.draft.copy()
        for source in self.entering:
            draft.link(source, ())
        return draft if draft.cover(self.entering, budget) else None
