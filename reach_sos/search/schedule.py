"""Which strategies run before the three rounds, and in each."""

from ..proof.model import Claim
from .orbits.survey import Survey
from .strategies import STRATEGIES
from .strategy import Strategy, Suitability


def leading(survey: Survey) -> list[Strategy]:
    return [s for s in STRATEGIES if s.suitability(survey) is Suitability.FIRST]


def rounds(survey: Survey) -> list[list[Strategy]]:
    """The quick ones, then the most suitable one, then the other suitable ones."""
    if survey.claim is Claim.UNTIL_HORIZON:  # Their pieces hold for all time.
        return [[], [], []]
    quick = [strategy for strategy in STRATEGIES if strategy.is_quick(survey)]
    suitable = [
        s for s in STRATEGIES if Suitability.NONE < s.suitability(survey) < Suitability.FIRST
    ]
    suitable.sort(key=lambda strategy: -strategy.suitability(survey))
    return [quick, suitable[:1], suitable[1:]]
