"""Which strategies run, in what order, and with how much of the effort."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..proof.model import Claim
from ..result.report import Findings
from ..support.clock import Clock
from ..systems.system import dynamics_of
from .budget import Budget
from .orbits.affine import affine_map_of
from .orbits.survey import Survey
from .orbits.voxels import simulated_volume
from .plan import Plan
from .standings import Standings
from .strategies import STRATEGIES
from .strategy import Strategy, Suitability
from .tightness import excess
from .tuning import Effort

_NEGLIGIBLE_SIDE, _NEGLIGIBLE_SHARE = 0.1, 0.01
"""A volume is not worth chasing below this share of a box with such sides, in the orbits' scale.
That ends the search where the true volume is zero."""
_MOST_FOR_PIECES = 10
"""With more variables, disturbances and parameters, no affordable piece improves on runs."""
_TRIAL, _SHORT_TRIAL = 0.15, 0.04
"""The share of the second round in which a strategy must beat the best proof, if there is one.
Only the first one that is at least good gets the longer trial."""
_LOOSE = 1.15
"""After a win in that round, the longer trial needs a proof this far over the simulated volume."""
_LATER_SHARE = 0.2
"""The trial for each strategy but the first, while there is no proof or its safety is open."""


def leading(survey: Survey) -> list[Strategy]:
    return [s for s in STRATEGIES if s.suitability(survey) is Suitability.FIRST]


def rounds(survey: Survey) -> tuple[list[Strategy], list[Strategy]]:
    """The quick ones, and then the suitable ones, the most suitable first."""
    if survey.claim is Claim.UNTIL_HORIZON:  # Their pieces hold for all time.
        return [], []
    quick = [strategy for strategy in STRATEGIES if strategy.is_quick(survey)]
    suitable = [
        s for s in STRATEGIES if Suitability.NONE < s.suitability(survey) < Suitability.FIRST
    ]
    return quick, sorted(suitable, key=lambda strategy: -strategy.suitability(survey))


@dataclass(eq=False)
class Schedule:
    """The search for one claim.

    Attributes:
        suspected: Whether a simulated orbit touches an unsafe set.
        total: The limits on the whole search, of which each strategy's budget is a part.
        simulated_volume: An estimate of the true volume, once it is known.
    """

    survey: Survey
    effort: Effort
    degree: int | None
    findings: Findings
    suspected: bool
    standings: Standings
    clock: Clock
    total: Budget
    simulated_volume: float | None = None
    _is_measured: bool = field(default=False, init=False)

    def run(self) -> None:
        # A user who gives a degree wants pieces of that degree.
        if self.degree is not None or not self._lead():
            self._rounds()
        if self.degree is not None and not self.knows_enough:
            self._lead()
        self.standings.settle()

    @property
    def knows_enough(self) -> bool:
        """Whether there is a proof, and more work could not settle its safety."""
        best = self.standings.best
        return best is not None and (best.safe or self.suspected or not self.survey.system.unsafe)

    def _lead(self) -> bool:
        """Whether that made the rounds needless."""
        for strategy in leading(self.survey):
            self._try(strategy, Budget(self.effort.leading))
            if self._is_content(after_lead=True):
                return True
        return False

    def _rounds(self) -> None:
        quick, suitable = rounds(self.survey)
        # The first round is for a first proof.
        for strategy in (tried := [] if self.knows_enough else quick):
            self._try(strategy, Budget(self.effort.opening * strategy.openings))
        whole, had_trial, start = self.effort.seconds, False, self.standings.best
        left = whole
        for strategy in suitable:
            if self._is_content():
                return
            budget = Budget(max(left, _LATER_SHARE * whole))
            budget.cap = math.inf if strategy is suitable[0] else _LATER_SHARE * whole
            if self.knows_enough:
                is_good = strategy.suitability(self.survey) >= Suitability.GOOD
                is_open = self.standings.best is start or self._is_loose
                is_long = is_good and is_open and not had_trial
                if strategy in tried and not is_long:
                    continue
                had_trial |= is_long
                budget.cap = min(left, (_TRIAL if is_long else _SHORT_TRIAL) * whole)
            self._try(strategy, budget)
            left -= budget.spent
        self._is_content()

    def _try(self, strategy: Strategy, budget: Budget) -> None:
        if self.total.left <= 0:
            return
        self.clock.begin(f"{self.survey.claim}: trying {strategy.name}")
        budget.limit, budget.deadline = self.total.left, self.total.deadline
        plan = Plan(
            strategy=strategy,
            survey=self.survey,
            budget=budget,
            worth=self.effort.worth,
            enough=self._enough,
            degree=self.degree,
            counterexample=self.findings.counterexample,
            chose_state=self.findings.chose_state,
            rival=self.standings.best,
            simulated_volume=self.simulated_volume,
            refines_runs=self.effort.refines_runs,
        )
        for outcome in plan.run():
            self.standings.offer(outcome)
        self.total.spent += budget.spent

    @property
    def _is_loose(self) -> bool:
        best, simulated = self.standings.best, self.simulated_volume
        return bool(best and simulated and best.volume.log > math.log(_LOOSE * simulated))

    @property
    def _enough(self) -> float:
        """The logarithm of a volume that is small enough."""
        small = np.log(_NEGLIGIBLE_SIDE * self.survey.scale).sum() + math.log(_NEGLIGIBLE_SHARE)
        simulated = self.simulated_volume
        total = np.logaddexp(small, math.log(simulated)) if simulated else small
        return math.log(self.effort.goal) + float(total)

    def _is_content(self, after_lead: bool = False) -> bool:
        """Whether more work is unlikely to repay its time."""
        survey, effort, best = self.survey, self.effort, self.standings.best
        if not self._is_measured:  # Only now, so that a quick first proof does not wait for it.
            self.simulated_volume, self._is_measured = simulated_volume(survey), True
        if best is None or not self.knows_enough:
            return False
        if best.volume.log <= self._enough or (after_lead and survey.arguments > _MOST_FOR_PIECES):
            return True
        if best.excess is not None:
            return 1 + best.excess <= effort.goal
        is_plain = dynamics_of(survey.system).is_polynomial and not survey.system.parameters
        suits_runs = after_lead and (not is_plain or affine_map_of(survey.system))
        if not suits_runs or effort.refines_runs:
            return False
        return 1 + excess(survey, best.bounds) <= effort.goal
