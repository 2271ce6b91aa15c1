"""A discrete-time system, with its sets."""

import copy
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..algebra.conditions import Relation
from ..algebra.geometry import Interval
from ..algebra.sets import Box, Ellipsoid, SemialgebraicSet, geometry_of, set_in
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.messages import at, printable, quoted
from . import limits
from .dynamics import Dynamics, Symbols
from .floating import FloatMode
from .horizon import checked_horizon
from .latex import system_latex
from .modes import Mode, checked_dynamics, sympy_mode
from .regions import checked_sets, checked_state, listed_sets
from .sampling import spread

_MOST_LISTED = 12


class System:
    """The system x+ = f(x, w, c), started anywhere in the initial set.

    Args:
        dynamics: A dict from each variable to a sympy expression, a list of those in the order
            of the initial set's variables, or a list of `Mode`. At each step any mode whose
            guard holds may fire, and an orbit stops where none does. Besides polynomials, an
            expression may have quotients, rational powers, `sqrt`, `exp`, `log`, `sin`, `cos`,
            `tan`, `atan`, `tanh`, `Abs`, `Min` and `Max`. A `Piecewise` becomes modes.
        initial: A bounded set, or a list of them for their union. The first one fixes the
            order of the variables; the other sets may list them in any order.
        state: A box, ball or ellipsoid that holds the initial set. `reach` can choose one.
        disturbance: A bounded set in variables of its own, from which w is drawn at each step.
        unsafe: A set, or a list of sets, that no orbit should meet. Each may leave variables out.
        name: A name for reports and pictures.
        horizon: The last step that is asked about, a whole number from 0 to 100,000. Without
            it, the question is about all time.
        parameters: A box of further symbols, which are unknown but the same at every step. The
            dynamics and the guards may use them.

    Attributes:
        variables: The state variables, in the order of a point's coordinates.
        initial: The parts of the initial set.
        state: The state set, or None.
        disturbance: The disturbance set, or None.
        unsafe: The unsafe sets.
        name: The name.
        horizon: The last step, or None.
        parameters: The box of the uncertain parameters, or None.
    """

    variables: Symbols
    initial: tuple[SemialgebraicSet, ...]
    state: Box | Ellipsoid | None
    disturbance: SemialgebraicSet | None
    unsafe: tuple[SemialgebraicSet, ...]
    name: str
    horizon: int | None
    parameters: Box | None
    _dynamics: Dynamics

    def __init__(
        self,
        dynamics: Any,
        initial: SemialgebraicSet | Sequence[SemialgebraicSet],
        state: Box | Ellipsoid | None = None,
        *,
        disturbance: SemialgebraicSet | None = None,
        unsafe: SemialgebraicSet | Sequence[SemialgebraicSet] = (),
        name: str = "system",
        horizon: int | None = None,
        parameters: Box | None = None,
    ) -> None:
        parts = listed_sets(initial, "initial")
        if not parts:
            raise InputError("the initial set is empty: give at least one set")
        if not isinstance(disturbance, SemialgebraicSet | None):
            raise InputError(f"the disturbance must be one set, not {quoted(disturbance)}")
        if not isinstance(parameters, Box | None):
            raise InputError(
                f"the parameters must be one Box, such as Box([c], [(0.2, 0.3)]), "
                f"not {quoted(parameters)}"
            )
        variables = parts[0].variables
        fields = vars(self)
        fields.update(name=printable(name), variables=variables, disturbance=disturbance)
        fields.update(horizon=checked_horizon(horizon), parameters=parameters)
        _check_names(parts[0], disturbance, parameters)
        fields["_dynamics"] = checked_dynamics(dynamics, variables, self._arguments)
        fields["initial"] = checked_sets(parts, "initial", variables, bounded=True)
        hazards = listed_sets(unsafe, "unsafe")
        _check_certain(hazards, parameters)
        fields["unsafe"] = checked_sets(hazards, "unsafe", variables, bounded=False)
        if disturbance is not None:
            checked_sets([disturbance], "disturbance", disturbance.variables, bounded=True)
        if parameters is not None:
            checked_sets([parameters], "parameter", parameters.variables, bounded=True)
        fields["state"] = checked_state(state, variables, self.initial)

    @property
    def dimension(self) -> int:
        """The number of state variables."""
        return len(self.variables)

    @property
    def modes(self) -> tuple[Mode, ...]:
        """The modes, with their dynamics as dicts. A plain map is one mode with no guard.

        A polynomial map is expanded. Any other is left unevaluated, with constants such as pi
        kept exact, so that it gives the same system again: `.doit()` lets sympy tidy it.
        """
        return tuple(sympy_mode(self._dynamics, k, self.variables) for k in self._dynamics.modes)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a System can't be changed: build a new one")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __getstate__(self) -> dict[str, Any]:
        caches = ("_float_modes", "_disturbance_pool")
        return {name: value for name, value in vars(self).items() if name not in caches}

    def __repr__(self) -> str:
        facts = [f"in {_listed(self.variables)}"]
        if (count := len(self._dynamics.modes)) > 1:
            facts.append(f"{count} modes")
        if self.disturbance:
            facts.append(f"disturbed by {_listed(self.disturbance.variables)}")
        if self.parameters:
            facts.append(f"uncertain {_listed(self.parameters.variables)}")
        if self.unsafe:
            facts.append(f"{len(self.unsafe)} unsafe set{'s' * (len(self.unsafe) > 1)}")
        if self.horizon is not None:
            facts.append(f"until step {self.horizon}")
        return f"<System {self.name!r} {'; '.join(facts)}>"

    def _repr_latex_(self) -> str | None:
        regions = sets_of(self) + ([("parameters", self.parameters)] if self.parameters else [])
        return system_latex(self._dynamics, self.variables, regions, self.horizon)

    @property
    def _arguments(self) -> Symbols:
        return self.variables + tuple(x for region in inputs_of(self) for x in region.variables)

    @cached_property
    def _float_modes(self) -> tuple[FloatMode, ...]:
        regions = [self.state or self.initial[0], *inputs_of(self)]
        frames = [geometry_of(region).frame for region in regions]
        with at("the dynamics"):
            return tuple(FloatMode(self._dynamics, mode, frames) for mode in self._dynamics.modes)

    @cached_property
    def _disturbance_pool(self) -> Array:
        """Disturbances to draw from: picking one is much cheaper than sampling a set."""
        if self.disturbance is None:
            return np.zeros((1, 0))
        return spread(geometry_of(self.disturbance).inner, 8192, np.random.default_rng(0))


def require_system(given: Any) -> None:
    if not isinstance(given, System):
        raise InputError(f"expected a System, not {quoted(given)}: see load_system and example")


def dynamics_of(system: System) -> Dynamics:
    return system._dynamics


def inputs_of(system: System) -> list[SemialgebraicSet]:
    """The sets of the arguments that follow the state: the disturbance, then the parameters."""
    return [region for region in (system.disturbance, system.parameters) if region is not None]


def parameter_sides(system: System) -> tuple[Interval, ...]:
    return geometry_of(system.parameters).hull if system.parameters else ()


def sets_of(system: System) -> list[tuple[str, SemialgebraicSet]]:
    """Every set with its role, in the order of a problem file."""
    listed = [
        *(("initial", part) for part in system.initial),
        ("state", system.state),
        ("disturbance", system.disturbance),
        *(("unsafe", part) for part in system.unsafe),
    ]
    return [(role, region) for role, region in listed if region is not None]


def with_state(system: System, shape: Box | Ellipsoid | None) -> System:
    """A copy with that state set, which is not tested for holding the initial set."""
    other = copy.copy(system)
    if shape and shape.variables != system.variables:  # A proof's symbols have no assumptions.
        shape = set_in(system.variables, geometry_of(shape))
    vars(other)["state"] = shape
    return other


def with_horizon(system: System, horizon: float | None) -> System:
    """A copy with that horizon. None and infinity ask about all time."""
    other = copy.copy(system)
    vars(other)["horizon"] = checked_horizon(horizon)
    return other


def note_strict(system: System) -> None:
    """Warn, where an enclosure is computed, that it closes strict inequalities."""
    dynamics = system._dynamics
    conditions = [c for _, region in sets_of(system) for c in geometry_of(region).where]
    conditions += [c for mode in dynamics.modes for c in dynamics.guard(mode)]
    relations = [c.relation for c in conditions]
    relations += [c.relation for mode in dynamics.modes for c in dynamics.comparisons(mode)]
    if Relation.POSITIVE in relations:
        note = "the enclosure reads < and > as <= and >=; counterexamples keep them strict"
        warnings.warn(note, stacklevel=3)


def _listed(symbols: Symbols) -> str:
    if len(symbols) <= _MOST_LISTED:
        return ", ".join(map(str, symbols))
    return f"{symbols[0]}, {symbols[1]}, ..., {symbols[-1]} ({len(symbols)} in all)"


def _check_certain(unsafe: Sequence[SemialgebraicSet], parameters: Box | None) -> None:
    for c in parameters.variables if parameters else ():
        if any(c in part.variables for part in unsafe):
            reason = "is uncertain, so only the dynamics and the guards may use it"
            raise InputError(f"the unsafe set: {c} {reason}")


def _check_names(*regions: SemialgebraicSet | None) -> None:
    """Takes a set in the state, the disturbance set, and the parameters' box."""
    roles = zip(("a state", "a disturbance variable", "a parameter"), regions, strict=True)
    names = [(x.name, role) for role, region in roles if region for x in region.variables]
    limits.check_dimension(len(names))
    first: dict[str, str] = {}
    for name, role in names:
        if not name.strip() or not name.isprintable():
            raise InputError(f"the variable name {name[:60]!r} is blank or can't be printed")
        if first.setdefault(name, role) != role:
            raise InputError(f"{quoted(name)} is both {first[name]} and {role}")
