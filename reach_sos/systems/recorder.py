"""The one way in which a formula becomes a graph, whether it comes from a file or from sympy.

An operation on rational numbers is carried out if it is a sum, a product, a whole power, `abs`,
`min` or `max`. A factor 1 is left out. All else is recorded as it stands, so no call is ever lost.
Recording such a graph again changes nothing, which is why its text reads back exactly.
"""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

from flint import fmpq

from ..algebra import functions
from ..algebra.exact import Rational
from ..algebra.formula import (
    CallNode,
    ConstantNode,
    Formula,
    FormulaBuilder,
    Node,
    PowerNode,
    ProductNode,
    SumNode,
    VariableNode,
)
from ..algebra.functions import Function
from ..support.errors import InputError
from . import limits
from .expander import OVERHEAD, Expander, Quota


class Recorder:
    """An arithmetic whose values are the positions of nodes.

    Attributes:
        numbers: The value of each node that is a rational number.
        varying: The nodes that use a variable.
        calling: The nodes that use a call, and so are not polynomial.
    """

    def __init__(self, dimension: int, quota: Quota) -> None:
        self._builder, self._quota = FormulaBuilder(dimension), quota
        self.dimension = dimension
        self.nodes: dict[int, Node] = {}
        self.numbers: dict[int, Rational] = {}
        self.varying: set[int] = set()
        self.calling: set[int] = set()
        self._trials = Expander(self.nodes, dimension, Quota())

    def variable(self, axis: int) -> int:
        position = self._note(self._builder.variable(axis), VariableNode((), axis))
        self.varying.add(position)
        return position

    def constant(self, value: Rational) -> int:
        limits.check_digits(value)
        position = self._builder.constant(value)
        self.numbers[position] = value
        return self._note(position, ConstantNode((), int(value.p), int(value.q)))

    def sum(self, terms: Sequence[int]) -> int:
        if len(terms) == 1:
            return terms[0]
        if not all(k in self.numbers for k in terms):
            return self._note(self._builder.sum(terms), SumNode(tuple(terms)))
        while len(terms) > 1:  # In the same pairs as an expansion, so within the same limits.
            pairs = zip(terms[::2], terms[1::2], strict=False)
            odd = [terms[-1]] if len(terms) % 2 else []
            terms = [self._result(self.numbers[a] + self.numbers[b]) for a, b in pairs] + odd
        return terms[0]

    def product(self, left: int, right: int) -> int:
        a, b = self.numbers.get(left), self.numbers.get(right)
        if a is not None and b is not None:
            return self._result(a * b)
        if a == 1 or b == 1:
            return right if a == 1 else left
        return self._note(self._builder.product(left, right), ProductNode((left, right)))

    def negative(self, value: int) -> int:
        return self.product(self.constant(fmpq(-1)), value)

    def difference(self, left: int, right: int) -> int:
        """What a condition compares with zero. A side that is zero adds nothing to it."""
        sides = [left, self.negative(right)]
        return self.sum([k for k in sides if self.numbers.get(k) != 0] or [left])

    def power(self, base: int, exponent: int | Fraction) -> int:
        """For any rational exponent."""
        if exponent.denominator != 1:
            limits.check_exponent(exponent)
            if (number := self.numbers.get(base)) is not None and number < 0:
                raise InputError("a root or a fractional power of a negative number is not defined")
            if number == 0 and exponent < 0:
                raise InputError("division by zero")
            return self._call(functions.power(exponent), [base])
        whole = int(exponent)
        plain = 0 <= whole <= limits.MAX_DEGREE
        number = self.numbers.get(base) if plain else self._hidden_number(base)
        most = limits.MAX_DEGREE if number is None and whole > 0 else limits.MAX_EXPONENT
        if abs(whole) > most:
            raise InputError(f"the exponent is past the limit of {most}")
        if number is None and plain:
            return self._note(self._builder.power(base, whole), PowerNode((base,), whole))
        if number is None:
            return self._call(functions.power(whole), [base])
        if number == 0 and whole < 0:
            raise InputError("division by zero")
        self._quota.spend(abs(whole) * number.height_bits() // 16)
        return self._result(number**whole)

    def call(self, function: Function, operands: Sequence[int]) -> int:
        if function.name == "power":
            return self.power(operands[0], function.exponent)
        if all(k in self.numbers for k in operands):
            values = [self.numbers[k] for k in operands]
            if function == functions.ABS:
                return self._result(abs(values[0]))
            if function in functions.KINKS:
                return self._result(min(values) if function == functions.MIN else max(values))
            if function == functions.LOG and values[0] <= 0:
                raise InputError("the logarithm of zero or of a negative number is not defined")
        return self._call(function, operands)

    def formula(self, outputs: Sequence[int]) -> Formula:
        return self._builder.formula(outputs)

    def _hidden_number(self, position: int) -> Rational | None:
        """Its value, if it expands to a number: x/(y - y + 2) is a polynomial."""
        if position in self.varying and position not in self.calling:
            with suppress(InputError):  # One that is too large to expand stays as it is.
                return self._trials.number(position)
        return self.numbers.get(position)

    def _result(self, value: Rational) -> int:
        self._quota.spend(3 * OVERHEAD + value.height_bits() // 64)
        return self.constant(value)

    def _call(self, function: Function, operands: Sequence[int]) -> int:
        position = self._builder.call(function, operands)
        self.calling.add(position)
        return self._note(position, CallNode(tuple(operands), function))

    def _note(self, position: int, node: Node) -> int:
        self.nodes[position] = node
        for marked in (self.varying, self.calling):
            if not marked.isdisjoint(node.operands):
                marked.add(position)
        return position


def recorded(formula: Formula) -> Formula:
    """The graph that a file would give for the same operations."""
    recorder = Recorder(formula.dimension, Quota())
    return recorder.formula(formula.evaluate(recorder))
