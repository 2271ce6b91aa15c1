"""How near points come to making a term undefined."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...algebra.compiled import FloatCalls
from ...algebra.formula import (
    CallNode,
    ConstantNode,
    Formula,
    FormulaBuilder,
    PowerNode,
    ProductNode,
)
from ...algebra.functions import ABS, ATAN, COS, EXP, LOG, TAN, TANH
from ...algebra.pointwise import Rounded, needs_nonzero, needs_sign, restricted_calls, values_at
from ...support.arrays import Array, Indices
from ...systems.simulation import closed_guard, noise_of
from ...systems.system import System, dynamics_of
from ...systems.undefined import Fault


class Margin(NamedTuple):
    """A value that must not be negative, or for the other faults, zero.

    Attributes:
        node: The value's place in the graph of all margins.
        source, position: The map or the guard's condition, and the place of the term in it.
    """

    node: int
    fault: Fault
    mode: int
    in_guard: bool
    source: Formula
    position: int


class Margins:
    """Some margins of a system, as functions of its arguments, and as the goals of an ascent."""

    ceiling = math.inf

    def __init__(self, system: System, graph: FormulaBuilder, listed: Sequence[Margin]) -> None:
        self.system, self._graph, self.listed = system, graph, listed
        self.formula = graph.formula([margin.node for margin in listed])
        self.units = np.ones(len(listed))
        self.is_signed = np.array([margin.fault is Fault.NEGATIVE for margin in listed], bool)

    def only(self, numbers: Sequence[int]) -> "Margins":
        return Margins(self.system, self._graph, [self.listed[k] for k in numbers])

    def at(self, arguments: Array) -> Rounded:
        """With a last axis for the margin. NaN after an overflow, or where it need not hold."""
        rows = arguments.reshape(-1, arguments.shape[-1])
        alive = np.flatnonzero(np.isfinite(rows).all(axis=1))
        (values, errors), _ = values_at(self.formula, rows[alive], noise_of(self.system))
        values[~np.isfinite(errors)] = np.nan
        owners = np.array([-1 if margin.in_guard else margin.mode for margin in self.listed])
        for mode in set(owners.tolist()) - {-1}:
            values[np.ix_(~closed_guard(self.system, mode, rows[alive]), owners == mode)] = np.nan
        found = np.full((2, len(rows), len(self.listed)), np.nan)
        found[:, alive] = values, errors
        return Rounded(*found.reshape(2, *arguments.shape[:-1], len(self.listed)))

    def nearness(self, values: Array) -> Array:
        """From the values of all margins. It is zero or more where a term may be undefined."""
        return np.where(self.is_signed, -values, -np.abs(values))

    def heights(self, points: Array, goals: Indices) -> Array:
        return self.nearness(self.at(points).value)[:, np.arange(len(goals)), goals]

    def slopes(self, points: Array, goals: Indices) -> Array:
        each = np.arange(len(goals))
        signs = np.where(self.is_signed[goals], 1, np.sign(self.at(points).value[each, goals]))
        return np.asarray(-signs[:, None] * self.jacobian(points)[each, goals])

    def jacobian(self, arguments: Array) -> Array:
        return self._floats.jacobian(arguments)

    @cached_property
    def _floats(self) -> FloatCalls:
        return FloatCalls(self.formula)


def margins_of(system: System) -> Margins | None:
    """Those of every guard and map, an inner term's first. None if all is defined everywhere."""
    dynamics = dynamics_of(system)
    sources = [(k, True, c.formula) for k in dynamics.modes for c in dynamics.comparisons(k)]
    sources += [(k, False, dynamics.formula(k)) for k in dynamics.modes if not dynamics.expands(k)]
    graph, found = FormulaBuilder(len(dynamics.arguments)), dict[object, Margin]()
    for mode, in_guard, source in sources:
        if not (calls := restricted_calls(source)):
            continue
        every_node = Formula(source.dimension, source.nodes, tuple(range(len(source.nodes))))
        copies = every_node.evaluate(graph)
        for position, call in calls.items():
            for watched, fault in _watched(source, call):
                node = (
                    graph.call(COS, [copies[watched]]) if call.function == TAN else copies[watched]
                )
                key = node, fault is Fault.NEGATIVE, None if in_guard else mode
                found.setdefault(key, Margin(node, fault, mode, in_guard, source, position))
    return Margins(system, graph, list(found.values())) if found else None


def _watched(source: Formula, call: CallNode) -> Iterator[tuple[int, Fault]]:
    (operand,) = call.operands
    if call.function == TAN:
        yield operand, Fault.POLE
    if needs_sign(call.function):
        yield operand, Fault.NEGATIVE
    if needs_nonzero(call.function):
        fault = Fault.ZERO if call.function == LOG else Fault.DIVISOR
        yield from ((factor, fault) for factor in _factors(source, operand))


def _factors(source: Formula, position: int) -> Iterator[int]:
    """Nodes that have its zeros. They often change sign, where x^2 only touches zero."""
    seen, pending = {position}, [position]
    while pending:
        node = source.nodes[position := pending.pop()]
        if isinstance(node, CallNode):
            if node.function == EXP or node.function.exponent < 0:
                continue
            keeps_zeros = node.function in (ABS, ATAN, TANH) or node.function.exponent > 0
        elif isinstance(node, PowerNode):
            keeps_zeros = node.exponent > 0
        else:
            keeps_zeros = isinstance(node, ProductNode)
        if keeps_zeros:
            pending += sorted(set(node.operands) - seen)
            seen.update(node.operands)
        elif not (isinstance(node, ConstantNode) and node.numerator):
            yield position
