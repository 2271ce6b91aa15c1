"""Formulas as graphs with shared nodes, and the one walk that evaluates them.

A new arithmetic is a class with the methods of `Arithmetic`. A new function is a name in
`functions.py`, and a case in each arithmetic's `call`. Neither changes the walk.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

from flint import fmpq

from ..support.meter import announce
from .functions import Function

T = TypeVar("T")


class Arithmetic(Protocol[T]):
    """The operations on one kind of value. None may change its operands, which are shared."""

    def variable(self, axis: int) -> T: ...

    def constant(self, value: fmpq) -> T: ...

    def sum(self, terms: Sequence[T]) -> T:
        """There is at least one term."""

    def product(self, left: T, right: T) -> T: ...

    def power(self, base: T, exponent: int) -> T:
        """The exponent is zero or more."""

    def call(self, function: Function, operands: Sequence[T]) -> T:
        """Everything that is not polynomial."""


@dataclass(frozen=True, slots=True)
class Node(ABC):
    """An operation on earlier nodes, which `operands` gives by their positions."""

    operands: tuple[int, ...]

    @abstractmethod
    def apply(self, arithmetic: Arithmetic[T], values: Sequence[T]) -> T:
        """The node's value, from those of its operands."""

    @property
    @abstractmethod
    def label(self) -> tuple[str | int, ...]:
        """All that it is besides its operands. Proof files rely on the order of labels."""


@dataclass(frozen=True, slots=True)
class VariableNode(Node):
    axis: int

    def apply(self, arithmetic: Arithmetic[T], values: Sequence[T]) -> T:
        return arithmetic.variable(self.axis)

    @property
    def label(self) -> tuple[str | int, ...]:
        return "variable", self.axis


@dataclass(frozen=True, slots=True)
class ConstantNode(Node):
    """Its value is kept as two integers, which hash far faster than a rational."""

    numerator: int
    denominator: int

    def apply(self, arithmetic: Arithmetic[T], values: Sequence[T]) -> T:
        return arithmetic.constant(fmpq(self.numerator, self.denominator))

    @property
    def label(self) -> tuple[str | int, ...]:
        return "constant", self.numerator, self.denominator


@dataclass(frozen=True, slots=True)
class SumNode(Node):
    def apply(self, arithmetic: Arithmetic[T], values: Sequence[T]) -> T:
        return arithmetic.sum(values)

    @property
    def label(self) -> tuple[str | int, ...]:
        return ("sum",)


@dataclass(frozen=True, slots=True)
class ProductNode(Node):
    def apply(self, arithmetic: Arithmetic[T], values: Sequence[T]) -> T:
        return arithmetic.product(*values)

    @property
    def label(self) -> tuple[str | int, ...]:
        return ("product",)


@dataclass(frozen=True, slots=True)
class PowerNode(Node):
    exponent: int

    def apply(self, arithmetic: Arithmetic[T], values: Sequence[T]) -> T:
        return arithmetic.power(values[0], self.exponent)

    @property
    def label(self) -> tuple[str | int, ...]:
        return "power", self.exponent


@dataclass(frozen=True, slots=True)
class CallNode(Node):
    function: Function

    def apply(self, arithmetic: Arithmetic[T], values: Sequence[T]) -> T:
        return arithmetic.call(self.function, values)

    @property
    def label(self) -> tuple[str | int, ...]:
        return "call", self.function.name, *self.function.exponent.as_integer_ratio()


@dataclass(frozen=True)
class Formula:
    """A map of `dimension` variables. Its components are the nodes at the positions `outputs`."""

    dimension: int
    nodes: tuple[Node, ...]
    outputs: tuple[int, ...]

    @property
    def is_polynomial(self) -> bool:
        return not any(isinstance(node, CallNode) for node in self.nodes)

    def evaluate(self, arithmetic: Arithmetic[T]) -> list[T]:
        """The components. Each node is computed once, and dropped after its last use."""
        last_use = {k: position for position, node in enumerate(self.nodes) for k in node.operands}
        last_use.update(dict.fromkeys(self.outputs, len(self.nodes)))
        values: dict[int, T] = {}
        for position, node in enumerate(self.nodes):
            announce()
            values[position] = node.apply(arithmetic, [values[k] for k in node.operands])
            for k in node.operands:
                if last_use[k] == position:
                    values.pop(k, None)
        return [values[k] for k in self.outputs]

    def canonical(self) -> "Formula":
        """The same graph in an order that does not depend on how it was built.

        Nodes go by depth, then by label and operands. Every operation with several operands
        commutes, so those are sorted too.
        """
        depths: list[int] = []
        layers: dict[int, list[int]] = {}
        for position, node in enumerate(self.nodes):
            depths.append(1 + max((depths[k] for k in node.operands), default=0))
            layers.setdefault(depths[-1], []).append(position)
        positions: dict[Node, int] = {}
        moved: dict[int, int] = {}
        for _, layer in sorted(layers.items()):
            announce()
            nodes = {k: _renumbered(self.nodes[k], moved) for k in layer}
            for k, node in sorted(nodes.items(), key=lambda kv: (kv[1].label, kv[1].operands)):
                moved[k] = positions.setdefault(node, len(positions))
        return Formula(self.dimension, tuple(positions), tuple(moved[k] for k in self.outputs))


def _renumbered(node: Node, moved: dict[int, int]) -> Node:
    return replace(node, operands=tuple(sorted(moved[k] for k in node.operands)))


class FormulaBuilder:
    """The arithmetic that records a graph. Its values are the positions of nodes.

    Equal nodes are stored once (hash-consing), and nothing is simplified. Terms keep their order:
    a file's limits are checked in that order, and in another the partial sums can be far longer.
    """

    def __init__(self, dimension: int) -> None:
        self._dimension = dimension
        self._positions: dict[Node, int] = {}
        self._nodes: list[Node] = []

    def variable(self, axis: int) -> int:
        return self._add(VariableNode((), axis))

    def constant(self, value: fmpq) -> int:
        return self._add(ConstantNode((), int(value.p), int(value.q)))

    def sum(self, terms: Sequence[int]) -> int:
        return terms[0] if len(terms) == 1 else self._add(SumNode(tuple(terms)))

    def product(self, left: int, right: int) -> int:
        return self._add(ProductNode((left, right) if left < right else (right, left)))

    def power(self, base: int, exponent: int) -> int:
        return self._add(PowerNode((base,), exponent))

    def call(self, function: Function, operands: Sequence[int]) -> int:
        return self._add(CallNode(tuple(operands), function))

    def formula(self, outputs: Sequence[int]) -> Formula:
        """The map with these components, without the nodes that none of them uses."""
        used, pending = set(outputs), list(outputs)
        while pending:
            fresh = set(self._nodes[pending.pop()].operands) - used
            used |= fresh
            pending += fresh
        moved = {old: new for new, old in enumerate(sorted(used))}
        nodes = []
        for node in (self._nodes[old] for old in moved):
            announce()
            operands = tuple(moved[k] for k in node.operands)
            nodes.append(node if operands == node.operands else replace(node, operands=operands))
        return Formula(self._dimension, tuple(nodes), tuple(moved[k] for k in outputs))

    def _add(self, node: Node) -> int:
        position = self._positions.setdefault(node, len(self._nodes))
        if position == len(self._nodes):
            self._nodes.append(node)
        return position
