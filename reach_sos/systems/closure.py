"""A system as an enclosure reads it, with < and > in its guards as <= and >=."""

import copy
from dataclasses import replace
from typing import TypeVar

from ..algebra.conditions import Condition, Relation
from .dynamics import Comparison, Dynamics, Transition
from .system import System, dynamics_of

C = TypeVar("C", Condition, Comparison)


def has_strict_guard(system: System, mode: int) -> bool:
    dynamics = dynamics_of(system)
    relations = [c.relation for c in dynamics.guard(mode)]
    return Relation.POSITIVE in relations + [c.relation for c in dynamics.comparisons(mode)]


def with_closed_guards(system: System) -> System:
    dynamics, other = dynamics_of(system), copy.copy(system)  # A copy has no compiled modes.
    transitions = tuple(
        Transition(
            dynamics.formula(mode),
            tuple(map(_closed, dynamics.guard(mode))),
            tuple(map(_closed, dynamics.comparisons(mode))),
        )
        for mode in dynamics.modes
    )
    vars(other)["_dynamics"] = Dynamics(dynamics.arguments, transitions)
    return other


def _closed(condition: C) -> C:
    is_strict = condition.relation is Relation.POSITIVE
    return replace(condition, relation=Relation.NONNEGATIVE) if is_strict else condition
