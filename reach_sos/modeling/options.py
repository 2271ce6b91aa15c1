"""The options of picos, as a problem holds them and as each kind of solver gets them."""

import math
import time
from dataclasses import replace

import picos
from picos.solvers.solver import UnsupportedOptionError

from ..solver.program import Settings
from ..support.errors import InputError

NATIVE = "native"

_UNSUPPORTED = ("hotstart", "lp_root_method", "lp_node_method", "max_fsb_nodes", "treememory")

_SHARED: tuple[str, ...] = (
    "primals",
    "duals",
    "apply_solution",
    "verbosity",
    "timelimit",
    "max_iterations",
)
_SHARED += ("_fsb_tol", "_ipm_opt_tol", "strict_options", "license_warnings")
"""How the names end of the options that suit the native solver as well as those of picos."""


def extend(options: picos.Options) -> None:
    """Let this one object, and its copies, take the solver "native" and fractions of a second."""
    options._options["solver"].check = _is_solver
    options._options["timelimit"].argType = float


def _is_solver(name: str | None) -> bool:
    return name in (None, NATIVE, *picos.solvers.all_solvers())


def for_picos(options: picos.Options) -> picos.Options:
    """A copy that picos accepts. In place of the native solver, picos chooses one."""
    changed = options.nondefaults
    if options.solver == NATIVE:
        del changed["solver"]
    if (seconds := changed.pop("timelimit", math.inf)) < math.inf:
        changed["timelimit"] = math.ceil(seconds)
    return picos.Options(**changed)


def in_time(options: picos.Options, settings: Settings) -> picos.Options:
    """The options for one more run of a picos solver, which gets only the time that is left."""
    if options.timelimit is None:
        return options
    return options.updated(timelimit=max(1, math.ceil(settings.deadline - time.monotonic())))


def check_limits(options: picos.Options) -> None:
    for name in ("timelimit", "max_iterations"):
        if options[name] is not None and not options[name] >= 0:
            raise InputError(f"{name} must be at least 0, or None, not {options[name]}")


def report_unsupported(options: picos.Options) -> None:
    """Print or raise, as picos's solvers do, for each option that the native one can't follow."""
    for name in _UNSUPPORTED:
        if options[name]:
            message = f"The native solver does not support the '{name}' option."
            if options.strict_options:
                raise UnsupportedOptionError(message)
            if options.verbosity >= 0:
                print(message)


def with_default_tolerances(options: picos.Options) -> picos.Options:
    return picos.Options(**{k: v for k, v in options.nondefaults.items() if not k.endswith("_tol")})


def has_limits(options: picos.Options) -> bool:
    return options.timelimit is not None or options.max_iterations is not None


def are_for_picos(options: picos.Options) -> bool:
    """Whether one is set that means something only to picos's own solvers."""
    return any(not name.endswith(_SHARED) for name in options.nondefaults)


def with_tolerances(own: Settings, options: picos.Options, *, dual_form: bool) -> Settings:
    """The native solver's `own` settings, with the tolerances that the user has changed.

    With `dual_form` the solver is given the problem's conic dual, so the residuals swap.
    """
    changed = {name: value for name, value in options.nondefaults.items() if value is not None}
    primal, dual = (
        max(changed.get(f"abs_{side}_fsb_tol", 0), changed.get(f"rel_{side}_fsb_tol", 0))
        for side in (("dual", "prim") if dual_form else ("prim", "dual"))
    )
    absolute_gap = changed.get("abs_ipm_opt_tol", 0.0)
    gap = changed.get("rel_ipm_opt_tol", min(own.gap, absolute_gap or own.gap))
    widest_gap = max(gap, absolute_gap)
    if not dual and widest_gap > own.loose_residual:
        dual = own.loose_residual  # Left alone, it would be as loose as the gap.
    return replace(
        own,
        gap=gap,
        absolute_gap=absolute_gap,
        loose_gap=max(own.loose_gap, widest_gap),
        residual=primal or own.residual,
        loose_residual=max(own.loose_residual, primal),
        dual_residual=dual or None,
        loose_dual_residual=max(own.loose_gap, dual) if dual else None,
    )
