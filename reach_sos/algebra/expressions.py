"""Traversals of sympy expressions. Unlike sympy's own, they visit a shared subexpression once."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from typing import Any, TypeVar

import sympy as sp

from ..support.meter import announce
from .formula import Arithmetic

T = TypeVar("T")


def floats_in(expressions: Iterable[sp.Basic]) -> set[sp.Float]:
    nodes = postorder(list(expressions), lambda node: getattr(node, "args", ()))
    return {node for node, _ in nodes if isinstance(node, sp.Float)}


def interpret(expression: sp.Basic, arithmetic: Arithmetic[T], leaf: Callable[[Any], T]) -> T:
    """The value of an expression's sums, products and whole powers.

    `leaf` gives that of everything else. It gets a number such as 1 + sqrt(2) in one piece.
    """

    def combine(node: sp.Basic, values: Sequence[T]) -> T:
        return polynomial_value(node, values, arithmetic)

    return fold(expression, polynomial_operands, combine, leaf)


def fold(
    expression: sp.Basic,
    operands_of: Callable[[Any], Sequence[Any]],
    combine: Callable[[Any, Sequence[T]], T],
    leaf: Callable[[Any], T],
) -> T:
    """A node's value from its operands'. `leaf` gives that of a number, or of a node with none."""
    values: dict[int, T] = {}
    numbers: set[int] = set()

    def value_of(node: sp.Basic) -> T:
        if id(node) not in values:
            values[id(node)] = leaf(node)
        return values[id(node)]

    for node, operands in postorder([expression], operands_of):
        is_number = numbers.issuperset(map(id, operands)) if operands else node.is_number
        if is_number and not isinstance(node, sp.Piecewise | sp.UnevaluatedExpr):
            numbers.add(id(node))
        elif operands:
            values[id(node)] = combine(node, list(map(value_of, operands)))
        else:
            values[id(node)] = leaf(node)
    return value_of(expression)


def polynomial_value(node: sp.Basic, values: Sequence[T], arithmetic: Arithmetic[T]) -> T:
    if node.is_Add:
        return arithmetic.sum(values)
    if node.is_Mul:
        return reduce(arithmetic.product, values)
    return arithmetic.power(values[0], int(node.exp))


def polynomial_operands(node: sp.Basic) -> Sequence[sp.Basic]:
    """Those of a sum, a product or a whole power. Anything else has none."""
    if node.is_Add or node.is_Mul:
        return node.args
    return node.args[:1] if node.is_Pow and _is_whole(node.exp) else ()


def _is_whole(exponent: sp.Expr) -> bool:
    if exponent.is_Integer:
        return exponent.p >= 0
    with sp.evaluate(True):
        return bool(exponent.is_Number and exponent >= 0 and (exponent % 1).is_zero)


def postorder(
    roots: Sequence[Any], operands_of: Callable[[Any], Sequence[Any]]
) -> Iterator[tuple[Any, Sequence[Any]]]:
    """Each node with its operands, after them. Nodes go by identity, as `==` would recurse."""
    seen: dict[int, Any] = {}  # It keeps the nodes alive, so that no identity is used again.
    stack = [(None, roots, iter(roots))]
    while stack:
        for node in stack[-1][2]:
            if id(node) not in seen:
                seen[id(node)] = node
                if operands := operands_of(node):
                    stack.append((node, operands, iter(operands)))
                    break
                yield node, operands
        else:
            announce()
            node, operands, _ = stack.pop()
            if stack:
                yield node, operands
