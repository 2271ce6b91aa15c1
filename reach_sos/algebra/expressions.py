"""Traversals of sympy expressions. Unlike sympy's own, they visit a shared subexpression once."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from typing import Any, TypeVar

import sympy as sp

from ..support.meter import announce
from .formula import Arithmetic

T = TypeVar("T")


def floats_in(expressions: Iterable[sp.Basic]) -> set[sp.Float]:
    nodes = _postorder(list(expressions), lambda node: getattr(node, "args", ()))
    return {node for node, _ in nodes if isinstance(node, sp.Float)}


def interpret(expression: sp.Basic, arithmetic: Arithmetic[T], leaf: Callable[[Any], T]) -> T:
    """The value of an expression's sums, products and whole powers.

    `leaf` gives that of everything else. It gets a number such as 1 + sqrt(2) in one piece.
    """
    values: dict[int, T] = {}
    numbers: set[int] = set()

    def value_of(node: sp.Basic) -> T:
        if id(node) not in values:
            values[id(node)] = leaf(node)
        return values[id(node)]

    for node, operands in _postorder([expression], _operands):
        if numbers.issuperset(map(id, operands)) if operands else node.is_number:
            numbers.add(id(node))
        elif not operands:
            values[id(node)] = leaf(node)
        elif node.is_Add:
            values[id(node)] = arithmetic.sum(list(map(value_of, operands)))
        elif node.is_Mul:
            values[id(node)] = reduce(arithmetic.product, map(value_of, operands))
        else:
            values[id(node)] = arithmetic.power(value_of(node.base), int(node.exp))
    return value_of(expression)


def _operands(node: sp.Basic) -> Sequence[sp.Basic]:
    if node.is_Add or node.is_Mul:
        return node.args
    return node.args[:1] if node.is_Pow and _is_whole(node.exp) else ()


def _is_whole(exponent: sp.Expr) -> bool:
    if exponent.is_Integer:
        return exponent.p >= 0
    return bool(exponent.is_Number and exponent >= 0 and (exponent % 1).is_zero)


def _postorder(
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
