"""Formulas as graphs. The text is parsed, never evaluated.

condition = sum relation sum {relation sum}
sum       = product {("+" | "-") product}
product   = factor {("*" | "/") factor}
factor    = {"+" | "-"} atom ["^" {"+" | "-"} atom | superscript]
atom      = number | name | "(" sum ")"

Each part is also expanded as it is read, since the limits, and what may be a divisor or an
exponent, are decided on polynomials.
"""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from flint import fmpq

from ...algebra.conditions import Condition, Relation
from ...algebra.exact import Poly, Rational, degree_of, ring
from ...algebra.formula import FormulaBuilder
from ...support.errors import InputError
from ...support.messages import printable, quoted, suggestion
from .. import limits
from .tokens import Kind, Token, spelt, tokenize

T = TypeVar("T")

_RELATIONS = ("<=", ">=", "==", "<", ">")
_OVERHEAD = 20
"""The cost of reading one token, or of checking one term of a result, in products of terms."""


class Quota:
    """The work left for expanding the formulas of one file."""

    def __init__(self) -> None:
        self._left = limits.MAX_WORK

    def spend(self, work: int) -> None:
        self._left -= work
        if self._left < 0:
            raise InputError(f"expanding the formulas is past the limit of {limits.MAX_WORK} steps")


class Parsed(NamedTuple):
    """A part of a formula: its node in the scope's graph, and its expansion."""

    node: int
    poly: Poly

    @property
    def number(self) -> Rational | None:
        """Its value, if it is a constant."""
        return _constant(self.poly) if self.poly.is_constant() else None


class Scope:
    """The names that a formula may use: variables, in the polynomials' order, and constants.

    Args:
        dimension: The number of the polynomials' variables, if more are to be defined later.

    Attributes:
        uncertain: The parameters that exist, but that a formula may not use here.
        used: The names that formulas have used.
    """

    def __init__(
        self,
        variables: Sequence[str],
        constants: dict[str, Rational],
        quota: Quota,
        dimension: int = 1,
    ) -> None:
        self.ring, self.quota = ring(max(len(variables), dimension)), quota
        self.uncertain: set[str] = set()
        self.used: set[str] = set()
        self.graph = FormulaBuilder(self.ring.nvars())
        self.names: dict[str, Parsed] = {}
        self._lookalikes: dict[str, str | None] = {}
        self._axes = [Parsed(self.graph.variable(k), x) for k, x in enumerate(self.ring.gens())]
        for axis, name in enumerate(variables):
            self.define(name, self.variable(axis))
        for name, value in constants.items():
            self.define(name, self.constant(value))

    def variable(self, axis: int) -> Parsed:
        return self._axes[axis]

    def constant(self, value: Rational) -> Parsed:
        return Parsed(self.graph.constant(value), self.ring.constant(value))

    def define(self, name: str, value: Parsed) -> None:
        if name in self.names:
            raise InputError(f"the name {quoted(name)} is declared twice")
        self.names[name] = value
        self._lookalikes[_folded(name)] = None if _folded(name) in self._lookalikes else name

    def find(self, name: str) -> Parsed | None:
        """The value of `name`, or of the only name that looks like it: x1 for x₁."""
        if name in self.uncertain:
            raise InputError(
                f"{quoted(name)} is uncertain, so only the dynamics and the guards may use it"
            )
        declared = name if name in self.names else self._lookalikes.get(_folded(name))
        if declared is None:
            return None
        self.used.add(declared)
        return self.names[declared]

    def parse(self, text: str) -> Parsed:
        parser = _Parser(text, self)
        return parser.whole(parser.sum)

    def conditions(self, text: str) -> list[Condition]:
        """One condition for each relation: "0 <= x <= 1" has two."""
        parser = _Parser(text, self)
        return parser.whole(parser.conditions)

    def number(self, text: str) -> Rational:
        if (value := self.parse(text).number) is None:
            raise InputError(f"{quoted(text)} must be a number: it may use parameters only")
        return value


class _Parser:
    """Recursive descent. An error is reported at the token `blamed`."""

    def __init__(self, text: str, scope: Scope) -> None:
        self.text, self.scope, self.graph = text, scope, scope.graph
        self.rest = tokenize(text)
        self.next = self.blamed = next(self.rest)
        self.depth = 0

    def whole(self, rule: Callable[[], T]) -> T:
        try:
            result = rule()
            if self.next.kind is not Kind.END:
                raise self.unexpected()
        except InputError as error:
            at = self.blamed.position
            excerpt = "..." * (at > 30) + printable(self.text[max(at - 30, 0) :], 60)
            raise InputError(f'at character {at + 1} of "{excerpt}": {error}') from None
        return result

    def take(self) -> Token:
        self.scope.quota.spend(_OVERHEAD)
        self.blamed, self.next = self.next, next(self.rest, self.next)
        return self.blamed

    def sees(self, *signs: str) -> bool:
        return self.next.kind is Kind.SIGN and self.next.text in signs

    def conditions(self) -> list[Condition]:
        left, found = self.sum().poly, []
        while self.sees(*_RELATIONS):
            sign, right = self.take().text, self.sum().poly
            poly = self.checked(right - left if "<" in sign else left - right)
            found.append(Condition(poly, Relation(sign.replace("<", ">"))))
            left = right
        if not found and self.next.kind is Kind.END:
            self.blamed = self.next
            raise InputError("a condition needs <=, >= or ==")
        return found

    def sum(self) -> Parsed:
        parts = [self.product()]
        while self.sees("+", "-"):
            parts.append(self.product())
        if len(parts) == 1:
            return parts[0]
        terms = [part.poly for part in parts]
        while len(terms) > 1:  # In pairs: one by one would take quadratic time.
            odd = [terms.pop()] if len(terms) % 2 else []
            terms = [self.checked(a + b) for a, b in zip(terms[::2], terms[1::2], strict=True)]
            terms += odd
        return self.record(terms[0], self.graph.sum, [part.node for part in parts])

    def product(self) -> Parsed:
        value = self.factor()
        while self.sees("*", "/"):
            operator, right = self.take(), self.factor()
            self.blamed = operator
            if operator.text == "/":
                right = self.scope.constant(_inverse(right.poly))
            poly = self.times(value.poly, right.poly)
            value = self.record(poly, self.graph.product, value.node, right.node)
        return value

    def factor(self) -> Parsed:
        sign, value = self.sign(), self.atom()
        if self.next.kind is Kind.RAISED:
            value = self.raised(value, self.scope.ring.constant(_number(self.take().text)))
        elif self.sees("^"):
            operator, exponent = self.take(), self.sign() * self.atom().poly
            self.blamed = operator
            value = self.raised(value, exponent)
        if sign > 0:
            return value
        minus = self.graph.constant(fmpq(-1))
        return self.record(self.checked(-value.poly), self.graph.product, minus, value.node)

    def sign(self) -> int:
        sign = 1
        while self.sees("+", "-"):
            sign *= -1 if self.take().text == "-" else 1
        return sign

    def atom(self) -> Parsed:
        if self.sees("("):
            return self.bracket()
        token = self.take()
        if token.kind is Kind.NUMBER:
            number = self.scope.constant(_number(token.text))
            self.checked(number.poly)
            return number
        if token.kind not in (Kind.NAME, Kind.QUOTED):
            found = "the end" if token.kind is Kind.END else quoted(token.text)
            raise InputError(f"expected a number, a name or a round bracket, not {found}")
        if (value := self.scope.find(token.text)) is None:
            raise InputError(_unknown(token.text, self.scope.names, called=self.sees("(")))
        return value

    def bracket(self) -> Parsed:
        opening = self.take()
        self.depth += 1
        limits.check_count(self.depth, "nested brackets", limits.MAX_NESTING)
        value = self.sum()
        if self.next.kind is Kind.END:
            self.blamed = opening
            raise InputError("this bracket is never closed")
        if not self.sees(")"):
            raise self.unexpected()
        self.take()
        self.depth -= 1
        return value

    def record(self, poly: Poly, operation: Callable[..., int], *operands: object) -> Parsed:
        """The result of an operation. One that expands to a number is recorded as that number."""
        node = self.graph.constant(_constant(poly)) if poly.is_constant() else operation(*operands)
        return Parsed(node, poly)

    def raised(self, base: Parsed, exponent: Poly) -> Parsed:
        poly = self.power(base.poly, exponent)
        return self.record(poly, self.graph.power, base.node, int(_constant(exponent)))

    def power(self, base: Poly, exponent: Poly) -> Poly:
        if not exponent.is_constant():
            raise InputError("a variable in an exponent is not polynomial")
        if (count := _constant(exponent)).q != 1:
            raise InputError("a fractional power is not polynomial: the exponent must be whole")
        most = limits.MAX_DIGITS if base.is_constant() else limits.MAX_DEGREE
        if abs(count) > most:
            raise InputError(f"the exponent is past the limit of {most}")
        if count < 0:
            base = self.scope.ring.constant(_inverse(base))
        if base.is_constant() or len(base) == 1:
            self.scope.quota.spend(abs(int(count)) * limits.checked_bits(base) // 16)
            limits.check_degree(degree_of(base) * abs(int(count)), self.scope.ring.nvars())
            return self.checked(base ** abs(int(count)))
        value = self.scope.ring.constant(1)
        for _ in range(int(count)):
            value = self.times(value, base)
        return value

    def times(self, left: Poly, right: Poly) -> Poly:
        limits.check_degree(degree_of(left) + degree_of(right), self.scope.ring.nvars())
        if (pairs := len(left) * len(right)) > 1:
            bits = limits.checked_bits(left) + limits.checked_bits(right)
            self.scope.quota.spend(pairs * (1 + bits // 256))
        return self.checked(left * right)

    def checked(self, value: Poly) -> Poly:
        each = _OVERHEAD + limits.checked_bits(value) // 64
        self.scope.quota.spend(2 * _OVERHEAD + each * len(value))
        return value

    def unexpected(self) -> InputError:
        """Why the next token can't follow a complete term."""
        token = self.blamed = self.next
        if token.text.lower() in ("and", "or", "&", "|"):
            reason = "list conditions that must all hold; for a choice, add a set or a mode"
        elif token.kind in (Kind.NAME, Kind.QUOTED, Kind.NUMBER) or self.sees("("):
            reason = "an operator is missing: write * for a product, as in 2*x"
        elif token.text == ",":
            reason = "a comma is ambiguous: write a decimal point, and one formula to a string"
        elif token.kind is Kind.RAISED or self.sees("^"):
            reason = "a power of a power is ambiguous: add brackets"
        elif self.sees(*_RELATIONS):
            reason = "a relation does not belong here: give the polynomial alone"
        elif token.text in ("!", "≠"):
            reason = "a condition takes <=, >=, ==, < or >, and a polynomial has no factorial"
        else:
            reason = f"unexpected {quoted(token.text)}{_backticks(self.scope.names)}"
        return InputError(reason)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip()


def _constant(value: Poly) -> Rational:
    return fmpq(0) if value.is_zero() else value.coeffs()[0]


def _inverse(value: Poly) -> Rational:
    if not value.is_constant():
        raise InputError("division by a variable or an uncertain parameter is not polynomial")
    if value.is_zero():
        raise InputError("division by zero")
    return 1 / _constant(value)


def _number(text: str) -> Rational:
    """The exact value of a decimal literal."""
    mantissa, _, exponent = text.lower().partition("e")
    whole, _, decimals = mantissa.partition(".")
    if len(text) > limits.MAX_DIGITS or abs(int(exponent or 0)) > limits.MAX_DIGITS:
        raise InputError(f"a number is past the limit of {limits.MAX_DIGITS} digits")
    return int(whole + decimals) * fmpq(10) ** (int(exponent or 0) - len(decimals))


def _unknown(name: str, known: dict[str, Parsed], *, called: bool) -> str:
    if called:
        return f"{printable(name, 40)}(...) is not polynomial: put a polynomial in its place"
    if name.lower() in ("nan", "inf", "infinity"):
        return f"{name} is not a finite number"
    for cut in range(1, min(len(name), 80)):
        if name[:cut] in known and name[cut:] in known:
            return f"unknown name {quoted(name)}; write {name[:cut]}*{name[cut:]} for a product"
    return f"unknown name {quoted(name)}; {suggestion(name, known)}{_backticks(known)}"


def _backticks(names: Iterable[str]) -> str:
    odd = [spelt(name) for name in names if spelt(name) != name]
    return f" (a name such as {printable(odd[0], 40)} needs its backticks)" if odd else ""
