"""A system's modes, as the rest of the library sees them. `system.dynamics_of` gives them."""

from dataclasses import dataclass, field
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mat

from ..algebra.conditions import Condition
from ..algebra.exact import Poly, Rational, degree_of, expand, ring
from ..algebra.formula import Formula

Symbols = tuple[sp.Symbol, ...]


@dataclass(frozen=True)
class Transition:
    """One mode: its map as written, and expanded. Two are equal if they expand alike."""

    formula: Formula = field(compare=False)
    guard: tuple[Condition, ...] = ()
    expanded: tuple[Poly, ...] = field(init=False)

    def __post_init__(self) -> None:
        vars(self)["expanded"] = expand(self.formula)

    def __reduce__(self) -> tuple[Any, ...]:
        return Transition, (self.formula, self.guard)


@dataclass(frozen=True)
class Dynamics:
    """Each mode's map and guard, in `arguments`: the state, the disturbance and the parameters."""

    arguments: Symbols
    _transitions: tuple[Transition, ...]

    @property
    def modes(self) -> range:
        return range(len(self._transitions))

    def guard(self, mode: int) -> tuple[Condition, ...]:
        return self._transitions[mode].guard

    def formula(self, mode: int) -> Formula:
        """The next state, as a graph in the arguments."""
        return self._transitions[mode].formula

    def expanded(self, mode: int) -> tuple[Poly, ...]:
        """The next state, as exact polynomials in the arguments."""
        return self._transitions[mode].expanded

    def degree(self, mode: int) -> int:
        """The factor by which composing with the map can raise a degree: at least 1."""
        return max(1, degree_of(*self.expanded(mode)))

    def conserved(self) -> tuple[tuple[Rational, ...], ...]:
        """A basis of the c with c . f = c . x in every mode, whatever the other arguments."""
        x, rows = ring(len(self.arguments)).gens(), []
        for mode in self.modes:
            moves = [f - own for f, own in zip(self.expanded(mode), x, strict=False)]
            monomials = sorted({powers for move in moves for powers in move.monoms()})
            rows += [[move[powers] for move in moves] for powers in monomials]
        kernel, count = fmpq_mat(rows or [[0] * len(moves)]).numer_denom()[0].nullspace()
        columns = kernel.transpose().tolist()[:count]
        return tuple(tuple(fmpq(c, max(map(abs, column))) for c in column) for column in columns)
