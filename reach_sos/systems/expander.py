"""The expansion of a graph's polynomial parts, with the limits checked before each step."""

from collections.abc import Mapping, Sequence

from flint import fmpq

from ..algebra.exact import Poly, Rational, degree_of, ring
from ..algebra.formula import Node
from ..algebra.functions import Function
from ..support.errors import InputError
from . import limits

OVERHEAD = 20
"""The cost of reading one token, or of checking one term of a result, in products of terms."""


class Quota:
    """The work left for reading and expanding the formulas of one file."""

    def __init__(self) -> None:
        self._left = limits.MAX_WORK

    def spend(self, work: int) -> None:
        self._left -= work
        if self._left < 0:
            raise InputError(f"expanding the formulas is past the limit of {limits.MAX_WORK} steps")


class Expander:
    """Expands each of `nodes` at most once, and only when asked. The graph may still grow.

    Attributes:
        current: The position of the node at which it stopped.
    """

    def __init__(self, nodes: Mapping[int, Node], dimension: int, quota: Quota) -> None:
        self._nodes, self._quota = nodes, quota
        self._arithmetic = _LimitedExpansion(dimension, quota)
        self._known: dict[int, Poly] = {}
        self.current = 0

    def polynomial(self, position: int) -> Poly:
        known, pending = self._known, [position]
        if position in known:  # A new result is paid for as it is made.
            self._quota.spend(OVERHEAD * len(known[position]))
        while pending:
            self.current, node = pending[-1], self._nodes[pending[-1]]
            if self.current in known:
                pending.pop()
            elif missing := [k for k in reversed(node.operands) if k not in known]:
                self._quota.spend(4 * len(node.operands))
                pending += missing
            else:
                operands = [known[k] for k in node.operands]
                known[self.current] = node.apply(self._arithmetic, operands)
        if not self._nodes[position].operands:
            limits.checked_bits(known[position])
        return known[position]

    def number(self, position: int) -> Rational | None:
        """The node's value, if it expands to a constant."""
        if not (poly := self.polynomial(position)).is_constant():
            return None
        return fmpq(0) if poly.is_zero() else poly.coeffs()[0]


class _LimitedExpansion:
    def __init__(self, dimension: int, quota: Quota) -> None:
        self._ring, self._quota = ring(dimension), quota

    def variable(self, axis: int) -> Poly:
        return self._ring.gen(axis)

    def constant(self, value: Rational) -> Poly:
        """Its size is checked in what it becomes: a quotient by 1e-200 may be small enough."""
        return self._ring.constant(value)

    def sum(self, terms: Sequence[Poly]) -> Poly:
        while len(terms) > 1:  # In pairs: one by one would take quadratic time.
            odd = [terms[-1]] if len(terms) % 2 else []
            pairs = zip(terms[::2], terms[1::2], strict=False)
            terms = [self._checked(a + b) for a, b in pairs] + odd
        return terms[0]

    def product(self, left: Poly, right: Poly) -> Poly:
        limits.check_degree(degree_of(left) + degree_of(right), self._ring.nvars())
        if (pairs := len(left) * len(right)) > 1:
            bits = limits.checked_bits(left) + limits.checked_bits(right)
            self._quota.spend(pairs * (1 + bits // 256))
        return self._checked(left * right)

    def power(self, base: Poly, exponent: int) -> Poly:
        if len(base) <= 1:
            self._quota.spend(exponent * limits.checked_bits(base) // 16)
            limits.check_degree(degree_of(base) * exponent, self._ring.nvars())
            return self._checked(base**exponent)
        value = self._ring.constant(1)
        for _ in range(exponent):
            value = self.product(value, base)
        return value

    def call(self, function: Function, operands: Sequence[Poly]) -> Poly:
        raise InputError(f"{function} is not polynomial")

    def _checked(self, value: Poly) -> Poly:
        each = OVERHEAD + limits.checked_bits(value) // 64
        self._quota.spend(2 * OVERHEAD + each * len(value))
        return value
