"""Forward differentiation of a formula, on top of any other arithmetic."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from flint import fmpq

from ..support.meter import announce
from .formula import Arithmetic

T = TypeVar("T")


@dataclass(frozen=True)
class Jet(Generic[T]):
    """A value, and its partial derivatives along the axes that it depends on."""

    value: T
    partials: dict[int, T]


class Differentiation(Generic[T]):
    """The arithmetic of jets whose entries are values of `inner`."""

    def __init__(self, inner: Arithmetic[T]) -> None:
        self._inner = inner

    def variable(self, axis: int) -> Jet[T]:
        return Jet(self._inner.variable(axis), {axis: self._inner.constant(fmpq(1))})

    def constant(self, value: fmpq) -> Jet[T]:
        return Jet(self._inner.constant(value), {})

    def sum(self, terms: Sequence[Jet[T]]) -> Jet[T]:
        value = self._inner.sum([term.value for term in terms])
        return Jet(value, self._total(term.partials for term in terms))

    def product(self, left: Jet[T], right: Jet[T]) -> Jet[T]:
        parts = [self._chain(right.value, left), self._chain(left.value, right)]
        return Jet(self._inner.product(left.value, right.value), self._total(parts))

    def power(self, base: Jet[T], exponent: int) -> Jet[T]:
        inner = self._inner
        lower = inner.power(base.value, max(exponent - 1, 0))
        slope = inner.product(inner.constant(fmpq(exponent)), lower)
        return Jet(inner.power(base.value, exponent), self._chain(slope, base))

    def _chain(self, slope: T, operand: Jet[T]) -> dict[int, T]:
        return {axis: self._inner.product(slope, d) for axis, d in operand.partials.items()}

    def _total(self, parts: Iterable[dict[int, T]]) -> dict[int, T]:
        terms: dict[int, list[T]] = {}
        for partials in parts:
            for axis, derivative in partials.items():
                terms.setdefault(axis, []).append(derivative)
        total = {}
        for axis, listed in terms.items():
            announce()
            total[axis] = listed[0] if len(listed) == 1 else self._inner.sum(listed)
        return total
