"""Where a map is not linear, which decides the cost of a run and the side along which to split."""

import numpy as np

from ...algebra.formula import CallNode, Formula, PowerNode, ProductNode, VariableNode
from ...algebra.functions import EXP, LOG
from ...proof.expanded_modes import ExpandedModes
from ...proof.forms import TINY
from ...proof.intervals import Exact
from ...proof.stepping import Stepper
from ...support.arrays import Array
from ...systems.dynamics import Dynamics


def bend_count(dynamics: Dynamics, mode: int) -> int:
    """The number of nonlinear nodes in a mode's map and guard."""
    return sum(_bends_of(formula)[0] for formula in _formulas(dynamics, mode))


def may_factor(dynamics: Dynamics, mode: int) -> bool:
    """Whether its map or guard has an exponential, a logarithm or a quotient that varies."""
    for formula in _formulas(dynamics, mode):
        varying: set[int] = set()
        for position, node in enumerate(formula.nodes):
            if isinstance(node, VariableNode) or not varying.isdisjoint(node.operands):
                varying.add(position)
                if isinstance(node, CallNode) and (
                    node.function in (EXP, LOG) or node.function.exponent < 0
                ):
                    return True
    return False


def _formulas(dynamics: Dynamics, mode: int) -> list[Formula]:
    return [dynamics.formula(mode), *(c.formula for c in dynamics.comparisons(mode))]


def _bends_of(formula: Formula) -> tuple[int, Array]:
    """The number of nonlinear nodes, and for each argument, how many of them it feeds."""
    feeds: list[frozenset[int]] = []
    count, found = 0, np.zeros(formula.dimension)
    for node in formula.nodes:
        operands = [feeds[k] for k in node.operands]
        feeds.append(
            frozenset([node.axis] if isinstance(node, VariableNode) else ()).union(*operands)
        )
        if isinstance(node, CallNode | PowerNode | ProductNode) and operands and all(operands):
            count += 1
            found[list(feeds[-1])] += 1
    return count, found


def weights_of(dynamics: Dynamics, stepper: Stepper, box: Exact) -> Array:
    """For each argument, its part in the nonlinear terms on a box of the states."""
    if not isinstance(stepper.modes, ExpandedModes):
        formulas = (formula for mode in dynamics.modes for formula in _formulas(dynamics, mode))
        return np.asarray(np.sum([_bends_of(formula)[1] for formula in formulas], axis=0))
    table, found = stepper.modes.table, np.zeros(len(dynamics.arguments))
    sizes = np.abs(table.on(stepper.arguments(box))[:, 1:])
    shares = (sizes / (sizes.sum(axis=1, keepdims=True) + TINY)).astype(float).sum(axis=0)
    for term, share in zip(table.terms[1:], shares, strict=True):
        for axis, degree in term if sum(k for _, k in term) > 1 else ():
            found[axis] += degree * share
    return found
