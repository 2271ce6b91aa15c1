"""Formulas with calls, from sympy expressions and back to them."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, Generic, TypeVar

import sympy as sp

from ..support.errors import InputError
from . import functions
from .exact import Rational, as_fraction, rational, read_sympy, sympy_number
from .expressions import fold, polynomial_operands, polynomial_value
from .formula import Arithmetic, Formula
from .functions import Function

T = TypeVar("T")

_FUNCTIONS = {
    sp.exp: functions.EXP,
    sp.log: functions.LOG,
    sp.sin: functions.SIN,
    sp.cos: functions.COS,
    sp.tan: functions.TAN,
    sp.atan: functions.ATAN,
    sp.tanh: functions.TANH,
    sp.Abs: functions.ABS,
    sp.Min: functions.MIN,
    sp.Max: functions.MAX,
}
_CLASSES = {function: kind for kind, function in _FUNCTIONS.items()}
_KNOWN = ", ".join(["powers", "sqrt", *(kind.__name__ for kind in _FUNCTIONS)]) + " and Piecewise"
_TO_PIECEWISE = "write it with Piecewise"
_INSTEAD = {
    sp.sign: _TO_PIECEWISE,
    sp.Heaviside: _TO_PIECEWISE,
    sp.sinh: "use .rewrite(sympy.exp)",
    sp.cosh: "use .rewrite(sympy.exp)",
    sp.im: "declare the symbols with real=True",
}


class ExactNumber(sp.UnevaluatedExpr):
    """Pi or a rational number, which keeps the constant that it is part of from being rounded."""

    is_commutative = is_real = True

    def _eval_evalf(self, precision: int) -> sp.Expr:
        return self.args[0]._eval_evalf(precision)


class SympyReader(Generic[T]):
    """Gives the values in `arithmetic` of expressions in `variables`.

    Args:
        branch: The expression that stands for a Piecewise.
    """

    def __init__(
        self,
        variables: Sequence[sp.Symbol],
        arithmetic: Arithmetic[T],
        branch: Callable[[sp.Piecewise], sp.Expr],
    ) -> None:
        self._variables, self._arithmetic, self._branch = variables, arithmetic, branch
        self._axes = {symbol: axis for axis, symbol in enumerate(variables)}
        self._what = ""

    def read(self, expression: Any, what: str) -> T:
        """An error begins with `what`."""
        self._what = what
        if not isinstance(expression, sp.Expr):
            return self._leaf(expression)
        return fold(expression, self._operands, self._value, self._leaf)

    def _operands(self, node: sp.Basic) -> Sequence[sp.Basic]:
        if operands := polynomial_operands(node):
            return operands
        if isinstance(node, sp.Piecewise):
            return [self._branch(node)]
        if node.is_Pow:
            return [node.base] if node.exp.is_Number else []
        return node.args if type(node) in _FUNCTIONS or type(node) is sp.re else []

    def _value(self, node: sp.Basic, values: Sequence[T]) -> T:
        arithmetic = self._arithmetic
        if polynomial_operands(node):
            return polynomial_value(node, values, arithmetic)
        if isinstance(node, sp.Piecewise | sp.re):  # sympy writes Abs(exp(x)) as exp(re(x)).
            return values[0]
        if node.is_Pow:
            exponent = rational(node.exp, f"{self._what}: an exponent")
            return arithmetic.call(functions.power(as_fraction(exponent)), values)
        if (function := _FUNCTIONS[type(node)]) in (functions.MIN, functions.MAX):
            return reduce(lambda a, b: arithmetic.call(function, [a, b]), values)
        value, *base = (arithmetic.call(function, [operand]) for operand in values)
        if base:  # Only a logarithm has a second operand.
            return arithmetic.product(value, arithmetic.call(functions.power(-1), base))
        return value

    def _leaf(self, node: Any) -> T:
        if isinstance(node, sp.Symbol) and node in self._axes:
            return self._arithmetic.variable(self._axes[node])
        if isinstance(node, ExactNumber):
            if node.args[0] is sp.pi:
                return self._arithmetic.call(functions.PI, [])
            node = node.args[0]
        if not isinstance(node, sp.Basic) or node.is_number:
            return self._arithmetic.constant(rational(node, self._what))
        if node.is_Symbol or node.is_Poly:
            return read_sympy(node, self._variables, self._arithmetic, self._what)
        if node.is_Pow:
            fault = "an exponent must be a rational number: write exp(b*log(a)) for a**b"
            raise InputError(f"{self._what}: {fault}")
        advice = _INSTEAD.get(type(node), f"a formula may use {_KNOWN}")
        raise InputError(f"{self._what}: {type(node).__name__} is not supported; {advice}")


def expressions_of(formula: Formula, variables: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """The components, unevaluated, so that `SympyReader` gives the same graph again."""
    return formula.evaluate(_Unevaluated(variables))


class _Unevaluated:
    """The arithmetic of sympy expressions that stay as they are built."""

    def __init__(self, variables: Sequence[sp.Symbol]) -> None:
        self._variables = variables

    def variable(self, axis: int) -> sp.Expr:
        return self._variables[axis]

    def constant(self, value: Rational) -> sp.Expr:
        return sympy_number(value)

    def sum(self, terms: Sequence[sp.Expr]) -> sp.Expr:
        return sp.Add(*terms, evaluate=False)

    def product(self, left: sp.Expr, right: sp.Expr) -> sp.Expr:
        return sp.Mul(left, right, evaluate=False)

    def power(self, base: sp.Expr, exponent: int) -> sp.Expr:
        return sp.Pow(base, exponent, evaluate=False)

    def call(self, function: Function, operands: Sequence[sp.Expr]) -> sp.Expr:
        if function == functions.PI:
            return ExactNumber(sp.pi)
        if all(operand.is_Rational for operand in operands):
            operands = list(map(ExactNumber, operands))
        if function.name == "power":
            return sp.Pow(operands[0], sp.Rational(function.exponent), evaluate=False)
        if len(operands) == 1:
            result = _CLASSES[function](operands[0], evaluate=False)
        else:  # Min and Max would sort their operands, walking each shared part again and again.
            result = sp.Expr.__new__(_CLASSES[function], *operands)
            result._argset = frozenset(operands)
        _ = result.is_commutative, hash(result)  # Cached now, or sympy recurses for them later.
        return result
