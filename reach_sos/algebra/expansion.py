"""The arithmetic of exact polynomials, which expands a formula. The checker trusts it."""

import math
from collections.abc import Sequence

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from ..support.errors import InputError
from .functions import Function

_MAX_EXPANSION = 10**9
"""Terms times degree, which is about the bits that an expanded polynomial takes."""


class Expansion:
    """Polynomials in the ring `space`. An error begins with `what`."""

    def __init__(self, space: fmpq_mpoly_ctx, what: str = "") -> None:
        self._space, self._place = space, f"{what}: " if what else ""

    def variable(self, axis: int) -> fmpq_mpoly:
        return self._space.gen(axis)

    def constant(self, value: fmpq) -> fmpq_mpoly:
        return self._space.constant(value)

    def sum(self, terms: Sequence[fmpq_mpoly]) -> fmpq_mpoly:
        while len(terms) > 1:  # In pairs: one by one would take quadratic time.
            odd = [terms[-1]] if len(terms) % 2 else []
            terms = [a + b for a, b in zip(terms[::2], terms[1::2], strict=False)] + odd
        return terms[0]

    def product(self, left: fmpq_mpoly, right: fmpq_mpoly) -> fmpq_mpoly:
        self._check_size(len(left) * len(right), _degree(left) + _degree(right))
        return left * right

    def power(self, base: fmpq_mpoly, exponent: int) -> fmpq_mpoly:
        terms = math.comb(max(len(base), 1) - 1 + exponent, exponent)
        self._check_size(terms, _degree(base) * exponent)
        return base**exponent

    def call(self, function: Function, operands: Sequence[fmpq_mpoly]) -> fmpq_mpoly:
        raise InputError(f"{self._place}{function} is not polynomial")

    def _check_size(self, terms: int, degree: int) -> None:
        if terms * degree > _MAX_EXPANSION:
            dense = math.comb(self._space.nvars() + degree, degree)
            if dense * degree > _MAX_EXPANSION:
                reason = f"a polynomial of degree {degree} is too large to expand"
                raise InputError(self._place + reason)


def _degree(poly: fmpq_mpoly) -> int:
    return max(0, int(poly.total_degree()))
