"""Evidence from bounds alone: shave empty slabs off an obligation's box, or bisect it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from ...algebra.conditions import Condition, FloatConditions
from ...algebra.exact import dyadic
from ...proof.evidence import Sides, fails_throughout, halves, whole_cube
from ...proof.model import Evidence, Split
from ...proof.obligations import Conditions
from ...proof.ranges import restricted, value_range
from ...support.arrays import Array
from ..budget import Budget

_SECONDS_PER_TERM = 8e-6
_LEAVES = 24
"""Bisections that are tried by default. They are cheaper than a program, but add to the proof."""
_PASSES = 4
"""Times that the box is shaved by every condition. Each cut tightens the others' bounds."""
_WORTH_SHAVING = 1.5
"""A side is cut if the condition's top is under this many slopes, so that a quarter goes."""
_SPARE = 1.05
"""The part that is kept, over what the linear part predicts. With less, the cut fails oftener."""
_LEAST_KEPT, _THINNEST = 0.01, 2.0**-12
"""The least that a cut keeps of a side, and of the cube. A sliver makes a program ill-posed."""
_PROBES, _PROBE_REACH = 150, 1.2
"""Probes for each variable, and the cube that they are drawn from before they are clipped."""


@dataclass(eq=False)
class Narrowed:
    """The part of the cube that shaving leaves, and the conditions that still matter, on it.

    `settled` is evidence for that part, if bounds were enough.
    """

    box: Sides
    conditions: Conditions
    settled: Evidence | None = None
    _cuts: list[tuple[int, float, bool, str]] = field(default_factory=list)

    def wrap(self, evidence: Evidence) -> Evidence:
        """Evidence for the whole cube, from evidence for `box`."""
        for axis, at, kept_above, name in reversed(self._cuts):
            evidence = Split(axis, at, *((name, evidence) if kept_above else (evidence, name)))
        return evidence


def narrow(
    conditions: Conditions, dimension: int, budget: Budget, leaves: int = _LEAVES
) -> Narrowed:
    """Shave the cube. If no sample meets the conditions, also try up to `leaves` bisections."""
    state = Narrowed(whole_cube(dimension), dict(conditions))
    for _ in range(_PASSES):
        cuts = len(state._cuts)
        for name in list(state.conditions):
            local = _on(state.box, conditions[name], budget)
            if fails_throughout(local):
                state.settled = name
                return state
            lo, hi = value_range(local.poly)
            if lo >= 0 and not local.is_equality:
                del state.conditions[name]
            else:
                state.conditions[name] = local
                _shave(state, name, conditions[name], float(hi / (hi - lo or 1)), float(hi - lo))
        if len(state._cuts) == cuts:
            break
    else:
        state.conditions = {n: _on(state.box, conditions[n], budget) for n in state.conditions}
    if leaves and not has_point(state.conditions, dimension):
        active = {name: conditions[name] for name in state.conditions}
        state.settled = _bisect(active, state.box, iter(range(leaves)), budget)
    return state


def _on(box: Sides, condition: Condition, budget: Budget) -> Condition:
    budget.spend(_SECONDS_PER_TERM * (len(condition.poly) + 10) * len(box) / 2)
    return Condition(restricted(condition.poly, box), condition.relation)


def _shave(state: Narrowed, name: str, condition: Condition, top: float, width: float) -> None:
    """Where the linear part alone drags the condition below zero, cut, if the checker agrees."""
    local, dimension = state.conditions[name].poly, len(state.box)
    for axis in range(dimension):
        slope = float(local[tuple(int(k == axis) for k in range(dimension))]) / (width or 1)
        if top >= _WORTH_SHAVING * abs(slope):
            continue
        lo, hi = map(float, state.box[axis])
        kept = max(_SPARE * top / abs(slope) / 2, _LEAST_KEPT) * (hi - lo)
        at = float(np.float32(hi - kept if slope > 0 else lo + kept))
        if kept < _THINNEST or not lo < at < hi:
            continue
        below, above = halves(state.box, axis, at)
        dropped, rest = (below, above) if slope > 0 else (above, below)
        if fails_throughout(Condition(restricted(condition.poly, dropped), condition.relation)):
            state.box = rest
            state._cuts.append((axis, at, slope > 0, name))


def _bisect(
    conditions: Conditions, box: Sides, splits: Iterator[int], budget: Budget
) -> Evidence | None:
    sensitivity = np.zeros(len(box))
    for name, condition in conditions.items():
        local = _on(box, condition, budget)
        if fails_throughout(local):
            return name
        if local.poly[(0,) * len(box)] < 0 or local.is_equality:
            terms = np.abs(np.array(local.poly.coeffs(), dtype=float))
            sensitivity += terms @ np.array(local.poly.monoms(), dtype=float) / terms.sum()
    if next(splits, None) is None or not sensitivity.any():
        return None
    axis = int(sensitivity.argmax())
    at = float(sum(box[axis]) / 2)
    if not box[axis][0] < dyadic(at) < box[axis][1]:
        return None
    low, high = halves(box, axis, at)
    below = _bisect(conditions, low, splits, budget)
    above = below and _bisect(conditions, high, splits, budget)
    return Split(axis, at, below, above) if below and above else None


@cache
def _probes(dimension: int) -> Array:
    """Fixed points of the cube, many of them on its boundary."""
    rng, shape = np.random.default_rng(0), (_PROBES * dimension, dimension)
    return rng.uniform(-_PROBE_REACH, _PROBE_REACH, shape).clip(-1, 1)


def has_point(conditions: Conditions, dimension: int) -> bool:
    """Whether a sample shows that the conditions can be met, so that no evidence can exist."""
    test = FloatConditions(list(conditions.values()), dimension)
    return bool(((test.values(_probes(dimension)) > 0) & ~test.equalities).all(axis=1).any())
