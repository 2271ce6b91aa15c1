"""Solving a model, again in other units and on other nodes if need be, until the answer stands."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ...solver.program import Settings, Termination
from ..affine import Affine
from ..bridges import scaling
from ..bridges.dependence import Untangled
from ..conic import ConicModel, Linear, Matrix, Member, Outcome
from ..sampling import Refit
from . import retry
from .resampling import Resampled
from .verdict import Verdict

Solve = Callable[[ConicModel, Settings], Outcome]

_MOST_ROUNDS = 6
"""Each choice of nodes gains several digits, or some orders of magnitude in reach."""

_FINER = 1e-5
"""The last try on each choice of nodes aims at this much of the usual gap."""


def solve(model: ConicModel, run: Solve, settings: Settings, scout: Solve | None = None) -> Outcome:
    """The best outcome found, with a status that tests of its value and certificates support.

    A solver that fails may leave no point to learn from. Then `scout`, which takes the standard
    form and always leaves one, looks for nodes on the part of the model that it can solve.
    """
    best = _best(model, {}, run, settings)
    if scout and not settings.is_overdue() and best.needs_scout:
        found = _best(_standard_part(model), {}, scout, settings)
        if found.resampled.refits and found.status is Termination.OPTIMAL:
            again = _best(model, found.resampled.refits, run, settings)
            best = again if retry.supersedes(again, best) else best
    return best.outcome()


def _standard_part(model: ConicModel) -> ConicModel:
    """Without its matrix inequalities, nor its memberships if it has measures."""
    left_out = Matrix | Member if model.measures else Matrix
    nothing = Linear(Affine(np.zeros(1)), equality=True)
    clauses = [nothing if isinstance(clause, left_out) else clause for clause in model.clauses]
    return ConicModel(model.cost or Affine(np.zeros(1)), clauses, model.variables)


def _best(
    model: ConicModel, refits: Mapping[int, Refit], run: Solve, settings: Settings
) -> Verdict:
    """Choose nodes anew for as long as that is called for, and helps."""
    best = latest = _round(Resampled(model, refits), run, settings)
    for _ in range(_MOST_ROUNDS - 1):
        with np.errstate(all="ignore"):
            better = {} if settings.is_overdue() else retry.new_nodes(latest)
            refits = {**refits, **better}
            resampled = Resampled(model, refits) if better else None
        if resampled is None or not resampled.is_moderate:
            break
        earlier, latest = latest, _round(resampled, run, settings, latest.scale)
        best = latest if retry.supersedes(latest, best) else best
        if retry.repeats(latest, earlier):
            break
    return best


def _round(resampled: Resampled, run: Solve, settings: Settings, scale: float = 0.0) -> Verdict:
    """Solve on one choice of nodes, in as many units as it takes. `scale` is an earlier round's."""
    untangled = Untangled(resampled.original, resampled.model)
    model = untangled.model
    balanced, tries = scaling.balanced(model), {}
    scale = max(scale, balanced.cost)

    def attempt(units: scaling.Units, aims: Settings) -> Verdict:
        """The best so far."""
        aims = replace(aims, absolute_gap=aims.absolute_gap / units.cost)
        outcome = units.undone(model, run(units.applied(model), aims))
        solved = untangled.restored(outcome)
        verdict = Verdict(resampled, solved, units.cost, scale, untangled.is_hidden, settings)
        tries[verdict] = outcome
        return min(tries, key=Verdict.rank)

    def calls_for_more(verdict: Verdict) -> bool:
        return verdict.needs_other_units and not settings.is_overdue()

    plain = None if resampled.refits or balanced.is_extreme else scaling.as_given(model)
    best = attempt(plain or balanced, settings)
    if plain and calls_for_more(best) and best.solved.status is not Termination.OPTIMAL:
        best = attempt(balanced, settings)
    if calls_for_more(best) and best.error < np.inf:
        units = scaling.balanced(model, tries[best])
        units = replace(units, cost=max(units.cost, abs(best.value)))
        best = attempt(units, replace(settings, gap=_FINER * settings.gap))
    return best
