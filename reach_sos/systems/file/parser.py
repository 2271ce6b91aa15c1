"""Formulas as graphs. The text is parsed, never evaluated.

condition = sum relation sum {relation sum}
sum       = product {("+" | "-") product}
product   = factor {("*" | "/") factor}
factor    = {"+" | "-"} atom ["^" {"+" | "-"} atom | superscript]
atom      = number | name | function "(" sum {"," sum} ")" | "(" sum ")"
"""

import warnings
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple, Protocol, TypeVar

from flint import fmpq

from ...algebra.conditions import Relation
from ...algebra.exact import Rational, as_fraction
from ...algebra.functions import MAX, MIN, PI, Function
from ...support.decimals import integer_of
from ...support.errors import InputError
from ...support.messages import printable
from .. import limits
from ..expander import OVERHEAD, Expander, Quota
from ..recorder import Recorder
from . import advice
from .names import Names, built_in
from .tokens import RELATIONS, Kind, Token, tokenize

T = TypeVar("T")


class TextPlace(NamedTuple):
    text: str
    position: int

    def __str__(self) -> str:
        at = self.position
        excerpt = "..." * (at > 30) + printable(self.text[max(at - 30, 0) :], 60)
        return f'at character {at + 1} of "{excerpt}"'


class SharedState(Protocol):
    """What the formulas of one scope share. `places` says where each node was last written."""

    names: Names
    graph: Recorder
    quota: Quota
    expander: Expander
    places: dict[int, TextPlace]


class Parser:
    """Recursive descent. Each rule gives a node, and an error is reported at the token `blamed`.

    Args:
        polynomial: Whether to refuse all else, `pi` too.
    """

    def __init__(self, text: str, scope: SharedState, *, polynomial: bool) -> None:
        self.text, self.scope, self.graph = text, scope, scope.graph
        self.polynomial = polynomial
        self.rest = tokenize(text)
        self.next = self.last = self.blamed = next(self.rest)
        self.depth = 0

    def whole(self, rule: Callable[[], T]) -> T:
        try:
            result = rule()
            if self.next.kind is not Kind.END:
                raise self.unexpected()
        except InputError as error:
            raise InputError(f"{TextPlace(self.text, self.blamed.position)}: {error}") from None
        return result

    def take(self) -> Token:
        self.scope.quota.spend(OVERHEAD)
        self.blamed = self.last = self.next
        self.next = next(self.rest, self.next)
        return self.last

    def sees(self, *signs: str) -> bool:
        return self.next.kind is Kind.SIGN and self.next.text in signs

    def conditions(self) -> list[tuple[int, Relation]]:
        """For each relation, what it compares with zero."""
        left, found = self.sum(), []
        while self.sees(*RELATIONS):
            sign, right = self.take().text, self.sum()
            node = self.graph.difference(*((right, left) if "<" in sign else (left, right)))
            found.append((self.placed(node), Relation(sign.replace("<", ">"))))
            limits.check_count(len(found), "conditions")
            left = right
        if not found and self.next.kind is Kind.END:
            self.blamed = self.next
            raise InputError("a condition needs <=, >= or ==")
        return found

    def sum(self) -> int:
        terms = [self.product()]
        while self.sees("+", "-"):
            terms.append(self.product())
        return terms[0] if len(terms) == 1 else self.placed(self.graph.sum(terms))

    def product(self) -> int:
        value = self.factor()
        while self.sees("*", "/"):
            operator, right = self.take(), self.factor()
            self.blamed = operator
            if operator.text == "/":
                right = self.placed(self.graph.power(right, -1))
            value = self.placed(self.graph.product(value, right))
        return value

    def factor(self) -> int:
        sign, value = self.sign(), self.atom()
        if self.next.kind is Kind.RAISED:
            value = self.raised(value, _number(self.take().text))
        elif self.sees("^"):
            operator, direction, exponent = self.take(), self.sign(), self.atom()
            self.blamed = operator
            value = self.raised(value, direction * self.exponent(exponent))
        return value if sign > 0 else self.placed(self.graph.negative(value))

    def exponent(self, node: int) -> Rational:
        if node in self.graph.calling or (number := self.scope.expander.number(node)) is None:
            fault = "a variable in an exponent" if node in self.graph.varying else "this exponent"
            raise InputError(
                f"{fault} is not a rational number: write exp(b*log(a)) for a^b, if a > 0"
            )
        return number

    def raised(self, base: int, exponent: Rational) -> int:
        return self.placed(self.graph.power(base, as_fraction(exponent)))

    def sign(self) -> int:
        sign = 1
        while self.sees("+", "-"):
            sign *= -1 if self.take().text == "-" else 1
        return sign

    def atom(self) -> int:
        if self.sees("("):
            return self.bracket(commas=False)[0]
        token, known = self.take(), self.scope.names.nodes
        if token.kind is Kind.NUMBER:
            return self.placed(self.graph.constant(_number(token.text)))
        if token.kind not in (Kind.NAME, Kind.QUOTED, Kind.BUILT_IN):
            raise InputError(advice.no_operand(token))
        declared = None if token.kind is Kind.BUILT_IN else self.scope.names.find(token.text)
        if declared is not None:
            if doubt := self.scope.names.doubt(token.text):
                warnings.warn(f"{TextPlace(self.text, token.position)}: {doubt}", stacklevel=1)
            return self.allowed(declared)
        if token.kind is not Kind.QUOTED and (function := built_in(token.text)):
            return self.call(function, token)
        if token.kind is Kind.BUILT_IN or token.kind is Kind.NAME and self.sees("("):
            raise InputError(advice.unknown_function(token.text, known))
        raise InputError(advice.unknown_name(token.text, known, self.next))

    def call(self, function: Function, token: Token) -> int:
        if function == PI:
            return self.placed(self.graph.call(PI, []))
        name, several = token.text, function in (MIN, MAX)
        if not self.sees("("):
            raise InputError(advice.no_brackets(name, self.text[self.next.position :]))
        operands = self.bracket(commas=True)
        self.blamed = token
        if len(operands) < 2 if several else len(operands) != 1:
            raise InputError(advice.wrong_count(function, name, len(operands)))
        if several:
            return self.placed(reduce(lambda a, b: self.graph.call(function, [a, b]), operands))
        return self.placed(self.graph.call(function, operands))

    def bracket(self, *, commas: bool) -> list[int]:
        opening = self.take()
        self.depth += 1
        limits.check_count(self.depth, "nested brackets", limits.MAX_NESTING)
        values = [] if commas and self.sees(")") else [self.sum()]
        while commas and self.sees(","):
            self.take()
            values.append(self.sum())
        if self.next.kind is Kind.END:
            self.blamed = opening
            raise InputError("this bracket is never closed")
        if not self.sees(")"):
            raise self.unexpected()
        self.take()
        self.depth -= 1
        return values

    def placed(self, node: int) -> int:
        self.scope.places[node] = TextPlace(self.text, self.blamed.position)
        return self.allowed(node)

    def allowed(self, node: int) -> int:
        if not self.polynomial or node not in self.graph.calling:
            return node
        if node in self.graph.varying:
            raise InputError("this is not polynomial, so only the dynamics and the guards take it")
        raise InputError(
            "a set, the horizon and the ends of a range take only rational numbers: "
            "write a decimal for this"
        )

    def unexpected(self) -> InputError:
        self.blamed = self.next
        return InputError(advice.no_operator(self.next, self.last, self.scope.names.nodes))


def _number(text: str) -> Rational:
    """The exact value of a decimal literal."""
    mantissa, _, exponent = text.lower().partition("e")
    whole, _, decimals = mantissa.partition(".")
    if (
        len(text) > limits.MAX_DIGITS
        or abs(shift := integer_of(exponent or "0")) > limits.MAX_DIGITS
    ):
        raise InputError(f"a number is past the limit of {limits.MAX_DIGITS} digits")
    return integer_of(whole + decimals) * fmpq(10) ** (shift - len(decimals))
