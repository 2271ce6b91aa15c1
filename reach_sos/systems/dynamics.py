"""A system's modes, as the rest of the library sees them. `system.dynamics_of` gives them."""

from dataclasses import dataclass, field
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mat

from ..algebra.conditions import Condition, Relation
from ..algebra.exact import Poly, Rational, degree_of, expand, ring
from ..algebra.formula import Formula

Symbols = tuple[sp.Symbol, ...]


@dataclass(frozen=True)
class Comparison:
    """A condition of a guard that is not polynomial: `formula`, of one component, against zero."""

    formula: Formula
    relation: Relation

    def __post_init__(self) -> None:
        vars(self)["formula"] = self.formula.canonical()

    @property
    def is_equality(self) -> bool:
        return self.relation is Relation.ZERO


@dataclass(frozen=True)
class Transition:
    """One mode. It may fire where all of `guard` and all the `comparisons` hold.

    Attributes:
        formula: The map as written.
        meaning: What two maps must share to be equal: the expansion of a polynomial one, and
            the canonical graph of any other.
    """

    formula: Formula = field(compare=False)
    guard: tuple[Condition, ...] = ()
    comparisons: tuple[Comparison, ...] = ()
    meaning: tuple[Poly, ...] | Formula = field(init=False)

    def __post_init__(self) -> None:
        if self.formula.is_polynomial:
            vars(self)["meaning"] = expand(self.formula)
        else:
            vars(self)["meaning"] = vars(self)["formula"] = self.formula.canonical()

    def __reduce__(self) -> tuple[Any, ...]:
        return Transition, (self.formula, self.guard, self.comparisons)


@dataclass(frozen=True)
class Dynamics:
    """Each mode's map and guard, in `arguments`: the state, the disturbance and the parameters."""

    arguments: Symbols
    _transitions: tuple[Transition, ...]

    @property
    def modes(self) -> range:
        return range(len(self._transitions))

    @property
    def is_polynomial(self) -> bool:
        """Whether every map and every guard is."""
        return all(self.expands(mode) and not self.comparisons(mode) for mode in self.modes)

    def guard(self, mode: int) -> tuple[Condition, ...]:
        """The guard's polynomial conditions."""
        return self._transitions[mode].guard

    def guard_polynomials(self, mode: int) -> list[Poly]:
        """Polynomials that are nonnegative wherever the closure of those conditions holds."""
        return [sign * c.poly for c in self.guard(mode) for sign in (1, -1)[: 1 + c.is_equality]]

    def comparisons(self, mode: int) -> tuple[Comparison, ...]:
        """The guard's other conditions."""
        return self._transitions[mode].comparisons

    def is_guarded(self, mode: int) -> bool:
        return bool(self.guard(mode) or self.comparisons(mode))

    def meaning(self, mode: int) -> tuple[Poly, ...] | Formula:
        """The map as a proof file keeps it. The checker may depend on nothing else."""
        return self._transitions[mode].meaning

    def expands(self, mode: int) -> bool:
        """Whether the map is polynomial."""
        return not isinstance(self.meaning(mode), Formula)

    def formula(self, mode: int) -> Formula:
        """The next state, as a graph in the arguments."""
        return self._transitions[mode].formula

    def expanded(self, mode: int) -> tuple[Poly, ...]:
        """The next state, as exact polynomials in the arguments. Only for a map that `expands`."""
        polys = self.meaning(mode)
        assert not isinstance(polys, Formula)
        return polys

    def degree(self, mode: int) -> int:
        """The factor by which composing with the map can raise a degree: at least 1."""
        return max(1, degree_of(*self.expanded(mode)))

    def conserved(self) -> tuple[tuple[Rational, ...], ...]:
        """A basis of the c with c . f = c . x in every mode, if every map is polynomial."""
        if not all(map(self.expands, self.modes)):
            return ()
        x, rows = ring(len(self.arguments)).gens(), []
        for mode in self.modes:
            moves = [f - own for f, own in zip(self.expanded(mode), x, strict=False)]
            monomials = sorted({powers for move in moves for powers in move.monoms()})
            rows += [[move[powers] for move in moves] for powers in monomials]
        kernel, count = fmpq_mat(rows or [[0] * len(moves)]).numer_denom()[0].nullspace()
        columns = kernel.transpose().tolist()[:count]
        return tuple(tuple(fmpq(c, max(map(abs, column))) for c in column) for column in columns)
