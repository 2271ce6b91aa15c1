"""Copies of a picos problem on other variables.

They share its uncertain parameters: picos can't find the worst case over a copied one.
"""

from collections.abc import Mapping

import numpy as np
import picos

from .affine import Variable


def copied(problem: picos.Problem, variables: Mapping[Variable, Variable]) -> picos.Problem:
    """A plain problem with `variables` in place of the old ones."""
    twin = picos.Problem(copyOptions=problem.options)
    for group in problem._con_groups:
        twin.add_list_of_constraints(c.replace_mutables(variables) for c in group)
    direction, function = problem.objective
    if function is not None:
        twin.objective = direction, function.replace_mutables(variables)
    return twin


def relaxed(variable: Variable, copy: bool) -> Variable:
    """A real variable in place of an integer one. Any other is kept, or with `copy` copied."""
    if isinstance(variable, picos.BinaryVariable):
        return picos.RealVariable(variable.name, variable.shape, 0, 1)
    if not isinstance(variable, picos.IntegerVariable):
        return variable.copy() if copy else variable
    lower, upper = (
        np.reshape([bounds.get(k, free) for k in range(variable.dim)], variable.shape, order="F")
        for bounds, free in zip(variable.bound_dicts, (-np.inf, np.inf), strict=True)
    )
    return picos.RealVariable(variable.name, variable.shape, lower, upper)
