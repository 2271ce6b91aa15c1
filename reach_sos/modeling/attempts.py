"""Solving a model, again in other units and on other nodes if need be, until the answer stands."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ..solver.program import Settings
from . import scaling
from .conic import Model, Outcome
from .dependence import dependence
from .refit import Refit
from .resampling import Resampled
from .verdict import Verdict

Run = Callable[[Model, Settings], Outcome]

_MOST_ROUNDS = 6
"""Each choice of nodes gains several digits, or some orders of magnitude in reach."""

_MOST_GAIN = 1e3
"""The solver copes with a value this many times its unit. Far past that, it sees a ray."""

_FINER = 1e-5
"""The last try on each choice of nodes aims at this much of the usual gap."""


def solve(model: Model, run: Run, settings: Settings) -> Outcome:
    """The best outcome found, with a status that tests of its value and certificates support."""
    best = latest = _round(model, {}, run, settings)
    for _ in range(_MOST_ROUNDS - 1):
        with np.errstate(all="ignore"):
            refits = latest.refits()
        if not refits:
            break
        earlier, latest = (
            latest,
            _round(model, {**latest.resampled.refits, **refits}, run, settings),
        )
        best = latest if latest.supersedes(best) else best
        if latest.adds_nothing_to(earlier):
            break
    return best.outcome()


def _round(model: Model, refits: Mapping[int, Refit], run: Run, settings: Settings) -> Verdict:
    """Solve on one choice of nodes, in as many units as it takes."""
    resampled = Resampled(model, refits)
    sampled = resampled.model
    balanced, tangle = scaling.balanced(sampled), dependence(model, sampled)
    if tangle.gain > _MOST_GAIN:
        balanced = replace(balanced, cost=balanced.cost * tangle.gain)

    def attempt(units: scaling.Units, aims: Settings) -> Verdict:
        outcome = units.undone(sampled, run(units.applied(sampled), aims))
        return Verdict(resampled, outcome, units.cost, balanced.cost, tangle.is_hidden, settings)

    plain = None if refits or tangle.gain > _MOST_GAIN else scaling.as_given(sampled)
    best = attempt(plain or balanced, settings)
    if plain and not best.is_precise and not best.is_in_scale:
        best = min(best, attempt(balanced, settings), key=Verdict.rank)
    if not best.is_precise and not best.is_in_scale and best.error < np.inf:
        units = scaling.balanced(sampled, best.solved)
        if abs(best.value) > units.cost:
            units = replace(units, cost=abs(best.value))
        finer = replace(settings, gap=_FINER * settings.gap)
        best = min(best, attempt(units, finer), key=Verdict.rank)
    return best
