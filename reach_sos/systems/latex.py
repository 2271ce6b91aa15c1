"""A system as a notebook shows it."""

from collections.abc import Sequence

import sympy as sp

from ..algebra.formula import Formula
from ..algebra.sets import SemialgebraicSet, latex_conditions
from .dynamics import Dynamics, Symbols
from .modes import sympy_mode

_MOST_TYPESET = 1000
"""With more terms than this, a notebook shows a system's `repr`."""
_DEEPEST = 40
"""So it does for a graph of more levels, since sympy's printer recurses."""


def system_latex(
    dynamics: Dynamics,
    variables: Symbols,
    regions: Sequence[tuple[str, SemialgebraicSet]],
    horizon: int | None,
) -> str | None:
    if sum(_terms(dynamics, mode) for mode in dynamics.modes) > _MOST_TYPESET:
        return None
    rows = []
    for number in dynamics.modes:
        mode = sympy_mode(dynamics, number, variables)
        if mode.guard or len(dynamics.modes) > 1:
            guard = r",\; ".join(map(sp.latex, mode.guard)) or r"\text{always}"
            rows.append(rf"\text{{mode}} &: {guard}")
        for x, f in mode.dynamics.items():
            with sp.evaluate(dynamics.expands(number)):
                shown = _with_decimals(f)
            rows.append(rf"{{{sp.latex(x)}}}^+ &= {sp.latex(shown)}")
    rows += [rf"\text{{{role}}} &: {latex_conditions(region)}" for role, region in regions]
    if horizon is not None:
        rows.append(rf"\text{{horizon}} &: {horizon}")
    return r"$\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}$"


def _terms(dynamics: Dynamics, mode: int) -> int:
    meaning = dynamics.meaning(mode)
    own = _leaves(meaning) if isinstance(meaning, Formula) else sum(map(len, meaning))
    return own + sum(_leaves(comparison.formula) for comparison in dynamics.comparisons(mode))


def _leaves(formula: Formula) -> int:
    """The names and numbers in a graph that is written out in full, or more than can be shown."""
    leaves: list[int] = []
    depths: list[int] = []
    for node in formula.nodes:
        leaves.append(sum(leaves[k] for k in node.operands) or 1)
        depths.append(1 + max((depths[k] for k in node.operands), default=0))
        if depths[-1] > _DEEPEST:
            return _MOST_TYPESET + 1
    return sum(leaves[k] for k in formula.outputs)


def _with_decimals(expression: sp.Expr) -> sp.Expr:
    long = [number for number in expression.atoms(sp.Rational) if number.q > 12]
    return expression.xreplace({number: sp.Float(number, 6) for number in long})
