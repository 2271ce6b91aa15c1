"""Formulas that share their names and one graph, and what the reader makes of them.

Only what must be a polynomial is expanded, so only that is held to the limits on polynomials.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from ...algebra.conditions import Condition
from ...algebra.exact import Poly, Rational
from ...algebra.formula import Formula
from ...support.errors import InputError
from ...support.messages import at, quoted
from .. import limits
from ..dynamics import Comparison
from ..expander import Expander, Quota
from ..recorder import Recorder
from .names import Names
from .parser import Parser, TextPlace

T = TypeVar("T")


class Scope:
    """It starts with some variables, in the polynomials' order, and constants.

    Args:
        dimension: The number of the polynomials' variables, if more are to be defined later.
        elsewhere: As for `Names`.
    """

    def __init__(
        self,
        variables: Sequence[str],
        constants: Mapping[str, Rational],
        quota: Quota,
        dimension: int = 1,
        elsewhere: Mapping[str, str] | None = None,
    ) -> None:
        self.quota, self.names = quota, Names(elsewhere or {})
        self.graph = Recorder(max(len(variables), dimension), quota)
        self.expander = Expander(self.graph.nodes, self.graph.dimension, quota)
        self.places: dict[int, TextPlace] = {}
        self._operands = 0
        axes = [self.graph.variable(axis) for axis in range(self.graph.dimension)]
        for name, node in zip(variables, axes, strict=False):
            self.names.define(name, node)
        for name, value in constants.items():
            self.names.define(name, self.graph.constant(value))

    def parse(self, text: str, *, polynomial: bool = False) -> int:
        """The formula's node."""
        parser = Parser(text, self, polynomial=polynomial)
        return parser.whole(parser.sum)

    def number(self, text: str) -> Rational:
        if (value := self.value(self.parse(text, polynomial=True))) is None:
            raise InputError(f"{quoted(text)} must be a number: it may use parameters only")
        return value

    def value(self, node: int) -> Rational | None:
        """The rational number that the node expands to, if there is one."""
        return None if node in self.graph.calling else self._located(self.expander.number, node)

    def polynomial(self, node: int) -> Poly:
        return self._located(self.expander.polynomial, node)

    def conditions(self, text: str) -> list[Condition]:
        """One for each relation of a set's condition: "0 <= x <= 1" has two."""
        parser = Parser(text, self, polynomial=True)
        found = parser.whole(parser.conditions)
        return [Condition(self.polynomial(node), relation) for node, relation in found]

    def guard(self, text: str) -> list[Condition | Comparison]:
        parser = Parser(text, self, polynomial=False)
        return [
            Comparison(self._graph_of([node]), relation)
            if node in self.graph.calling
            else Condition(self.polynomial(node), relation)
            for node, relation in parser.whole(parser.conditions)
        ]

    def map(self, components: Sequence[tuple[str, str]]) -> Formula:
        """From each component's place, for a message, and its text."""
        nodes = []
        for place, text in components:
            with at(place):
                nodes.append(self.parse(text))
        if not self.graph.calling.isdisjoint(nodes):
            return self._graph_of(nodes)
        # Each mode expands its map anew, so each pays for the definitions that it uses.
        self.expander = Expander(self.graph.nodes, self.graph.dimension, self.quota)
        for (place, _), node in zip(components, nodes, strict=True):
            with at(place):
                self.polynomial(node)
        return self.graph.formula(nodes)

    def _graph_of(self, outputs: Sequence[int]) -> Formula:
        formula = self.graph.formula(outputs)
        self._operands = limits.checked_operands(formula, self._operands)
        return formula

    def _located(self, expand: Callable[[int], T], node: int) -> T:
        try:
            return expand(node)
        except InputError as error:
            place = self.places.get(self.expander.current) or self.places.get(node)
            raise InputError(f"{place}: {error}" if place else str(error)) from None
