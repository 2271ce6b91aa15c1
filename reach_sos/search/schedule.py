"""Which strategies run in each of the three rounds."""

from .orbits.survey import Survey
from .strategies import STRATEGIES
from .strategy import Strategy


def rounds(survey: Survey) -> list[list[Strategy]]:
    """The quick ones, then the most suitable one, then the other suitable ones."""
    quick = [strategy for strategy in STRATEGIES if strategy.is_quick(survey)]
    suitable = [strategy for strategy in STRATEGIES if strategy.suitability(survey)]
    suitable.sort(key=lambda strategy: -strategy.suitability(survey))
    return [quick, suitable[:1], suitable[1:]]
