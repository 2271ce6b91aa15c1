"""Uncertain constraints and objectives, replaced by picos's robust counterparts.

The residuals of those can be measured. The worst case of the originals often can't be computed.
"""

import picos
from picos.modeling import NoStrategyFound

from .copies import copied


def counterpart(problem: picos.Problem) -> picos.Problem:
    """An equivalent problem without parameters, on the same variables and maybe more."""
    if not problem.parameters:
        return problem
    certain, uncertain = problem.clone(), picos.Problem()
    for constraint in problem.constraints.values():
        if constraint.parameters:
            certain.remove_constraint(constraint)
            uncertain.add_constraint(constraint)
    if problem.no.function.parameters:
        uncertain.objective = problem.objective
    try:
        conic = uncertain.prepared(solver="cvxopt")  # It takes plain cones only.
    except NoStrategyFound as error:
        names = ", ".join(problem.parameters)
        raise picos.SolutionFailure(1, f"picos has no robust counterpart for {names}") from error
    # The names that picos gives to new variables would change with every copy.
    added = (v for name, v in conic.variables.items() if name not in problem.variables)
    conic = copied(conic, {v: v.copy(f"_robust{k}") for k, v in enumerate(added)})
    certain.add_list_of_constraints(conic.constraints.values())
    if problem.no.function.parameters:
        certain.objective = conic.objective
    return certain
