"""Where can a discrete-time system ever go?

The public names load on first use, so importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .algebra.sets import Ball, Box, Ellipsoid, SemialgebraicSet
    from .hierarchy.degrees import solve_hierarchy
    from .hierarchy.dual import solve_dual
    from .hierarchy.linear import linear_ellipsoid
    from .hierarchy.primal import solve_primal
    from .modeling.measure import Dirac, Lebesgue
    from .modeling.module import QuadraticModule
    from .modeling.problem import MomentSOSProblem
    from .result.enclosure import Enclosure, load_enclosure
    from .search.polytope import invariant_polytope
    from .search.reach import reach
    from .support.errors import InputError, InvalidProof
    from .systems.examples import example
    from .systems.file.reader import load_system
    from .systems.linear import linear_system
    from .systems.simulation import simulate
    from .systems.system import Mode, System

_HOMES = {
    "Ball": "algebra.sets",
    "Box": "algebra.sets",
    "Dirac": "modeling.measure",
    "Ellipsoid": "algebra.sets",
    "Enclosure": "result.enclosure",
    "InputError": "support.errors",
    "InvalidProof": "support.errors",
    "Lebesgue": "modeling.measure",
    "Mode": "systems.system",
    "MomentSOSProblem": "modeling.problem",
    "QuadraticModule": "modeling.module",
    "SemialgebraicSet": "algebra.sets",
    "System": "systems.system",
    "example": "systems.examples",
    "invariant_polytope": "search.polytope",
    "linear_ellipsoid": "hierarchy.linear",
    "linear_system": "systems.linear",
    "load_enclosure": "result.enclosure",
    "load_system": "systems.file.reader",
    "reach": "search.reach",
    "simulate": "systems.simulation",
    "solve_dual": "hierarchy.dual",
    "solve_hierarchy": "hierarchy.degrees",
    "solve_primal": "hierarchy.primal",
}

__all__ = [
    "Ball",
    "Box",
    "Dirac",
    "Ellipsoid",
    "Enclosure",
    "InputError",
    "InvalidProof",
    "Lebesgue",
    "Mode",
    "MomentSOSProblem",
    "QuadraticModule",
    "SemialgebraicSet",
    "System",
    "example",
    "invariant_polytope",
    "linear_ellipsoid",
    "linear_system",
    "load_enclosure",
    "load_system",
    "reach",
    "simulate",
    "solve_dual",
    "solve_hierarchy",
    "solve_primal",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
