"""A discrete-time polynomial system, with its sets."""

import copy
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ..algebra.assumptions import ADVICE, SIMPLIFIED
from ..algebra.conditions import Relation, conditions_of
from ..algebra.exact import (
    as_list,
    from_sympy,
    namesake_hint,
    note_rounding,
    to_sympy,
)
from ..algebra.sets import (
    Box,
    Ellipsoid,
    SemialgebraicSet,
    broken_assumption,
    geometry_of,
    latex_conditions,
    set_in,
)
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.messages import at, printable, quoted
from . import limits
from .dynamics import Dynamics
from .sampling import point_outside, spread
from .transition import FloatTransition, Transition

Symbols = tuple[sp.Symbol, ...]


@dataclass(frozen=True)
class Mode:
    """One of a system's maps, which may fire wherever its guard holds.

    Args:
        dynamics: The next state: a dict from each variable to a polynomial, or a list of
            polynomials in the order of the system's variables.
        guard: Relations in the state and the disturbance. With none, the mode may always fire.
    """

    dynamics: Any
    guard: Any = ()


class System:
    """The system x+ = f(x, w), started anywhere in the initial set.

    Args:
        dynamics: A dict from each variable to a polynomial, a list of polynomials in the order
            of the initial set's variables, or a list of `Mode`. At each step any mode whose
            guard holds may fire, and an orbit stops where none does.
        initial: A bounded set, or a list of them for their union. The first one fixes the
            order of the variables; the other sets may list them in any order.
        state: A box, ball or ellipsoid that holds the initial set. `reach` can choose one.
        disturbance: A bounded set in variables of its own, from which w is drawn at each step.
        unsafe: A set, or a list of sets, that no orbit should meet. Each may leave variables out.
        name: A name for reports and pictures.

    Attributes:
        variables: The state variables, in the order of a point's coordinates.
        initial: The parts of the initial set.
        state: The state set, or None.
        disturbance: The disturbance set, or None.
        unsafe: The unsafe sets.
        name: The name.
    """

    variables: Symbols
    initial: tuple[SemialgebraicSet, ...]
    state: Box | Ellipsoid | None
    disturbance: SemialgebraicSet | None
    unsafe: tuple[SemialgebraicSet, ...]
    name: str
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
    ) -> None:
        parts = _sets(initial, "initial")
        if not parts:
            raise InputError("the initial set is empty: give at least one set")
        if not isinstance(disturbance, SemialgebraicSet | None):
            raise InputError(f"the disturbance must be one set, not {quoted(disturbance)}")
        variables = parts[0].variables
        fields = vars(self)
        fields.update(name=printable(name), variables=variables, disturbance=disturbance)
        _check_names(self._arguments)
        transitions = _transitions(dynamics, variables, self._arguments)
        fields["_dynamics"] = Dynamics(self._arguments, transitions)
        fields["initial"] = _each(parts, "initial", variables, bounded=True)
        fields["unsafe"] = _each(_sets(unsafe, "unsafe"), "unsafe", variables, bounded=False)
        if disturbance is not None:
            _each([disturbance], "disturbance", disturbance.variables, bounded=True)
        fields["state"] = _state(state, self)

    @property
    def dimension(self) -> int:
        """The number of state variables."""
        return len(self.variables)

    @property
    def modes(self) -> tuple[Mode, ...]:
        """The modes, with their dynamics as dicts. A plain map is one mode with no guard."""
        names = self._arguments
        return tuple(
            Mode(
                {x: to_sympy(f, names) for x, f in zip(self.variables, t.dynamics, strict=True)},
                tuple(condition.to_sympy(names) for condition in t.guard),
            )
            for t in self._dynamics._transitions
        )

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a System can't be changed: build a new one")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __getstate__(self) -> dict[str, Any]:
        caches = ("_float_transitions", "_disturbance_pool")
        return {name: value for name, value in vars(self).items() if name not in caches}

    def __repr__(self) -> str:
        facts = [f"in {', '.join(map(str, self.variables))}"]
        if (count := len(self._dynamics.modes)) > 1:
            facts.append(f"{count} modes")
        if self.disturbance:
            facts.append(f"disturbed by {', '.join(map(str, self.disturbance.variables))}")
        if self.unsafe:
            facts.append(f"{len(self.unsafe)} unsafe set{'s' * (len(self.unsafe) > 1)}")
        return f"<System {self.name!r} {'; '.join(facts)}>"

    def _repr_latex_(self) -> str:
        rows = []
        for mode in self.modes:
            if mode.guard or len(self._dynamics.modes) > 1:
                guard = r",\; ".join(map(sp.latex, mode.guard)) or r"\text{always}"
                rows.append(rf"\text{{mode}} &: {guard}")
            rows += [
                rf"{{{sp.latex(x)}}}^+ &= {sp.latex(_with_decimals(f))}"
                for x, f in mode.dynamics.items()
            ]
        for role, region in sets_of(self):
            rows.append(rf"\text{{{role}}} &: {latex_conditions(region)}")
        return r"$\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}$"

    @property
    def _arguments(self) -> Symbols:
        return self.variables + (self.disturbance.variables if self.disturbance else ())

    @cached_property
    def _float_transitions(self) -> tuple[FloatTransition, ...]:
        regions = [self.state or self.initial[0], *filter(None, [self.disturbance])]
        origin = np.concatenate([_origin(region) for region in regions])
        with at("the dynamics"):
            return tuple(
                FloatTransition(transition, origin) for transition in self._dynamics._transitions
            )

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


def note_strict(system: System) -> None:
    """Warn, where an enclosure is computed, that it closes strict inequalities."""
    dynamics = system._dynamics
    conditions = [c for _, region in sets_of(system) for c in geometry_of(region).where]
    conditions += [c for mode in dynamics.modes for c in dynamics.guard(mode)]
    if any(c.relation is Relation.POSITIVE for c in conditions):
        note = "the enclosure reads < and > as <= and >=; counterexamples keep them strict"
        warnings.warn(note, stacklevel=3)


def _origin(region: SemialgebraicSet) -> Array:
    """The centre where the set is far from zero. Elsewhere zero, which keeps zeros exact."""
    frame = geometry_of(region).frame
    center, radius = frame.float_center, np.abs(frame.float_matrix).sum(axis=1)
    return np.where(np.abs(center) > 4 * radius, center, 0.0)


def _with_decimals(expression: sp.Expr) -> sp.Expr:
    long = [number for number in expression.atoms(sp.Rational) if number.q > 12]
    return expression.xreplace({number: sp.Float(number, 6) for number in long})


def _check_names(symbols: Symbols) -> None:
    limits.check_count(len(symbols), "variables", limits.MAX_DIMENSION)
    names = [symbol.name for symbol in symbols]
    for name in names:
        if not name.strip() or not name.isprintable():
            raise InputError(f"the variable name {name[:60]!r} is blank or can't be printed")
        if names.count(name) > 1:
            raise InputError(f"{quoted(name)} is both a state and a disturbance variable")


def _transitions(dynamics: Any, variables: Symbols, arguments: Symbols) -> tuple[Transition, ...]:
    modes = dynamics if isinstance(dynamics, list | tuple) else [dynamics]
    if not modes or not all(isinstance(mode, Mode | Transition) for mode in modes):
        modes = [Mode(dynamics)]
    limits.check_count(len(modes), "modes")
    found = []
    for number, mode in enumerate(modes, 1):
        with at(f"mode {number}" if len(modes) > 1 else "the dynamics"):
            exact = mode if isinstance(mode, Transition) else _exact(mode, variables, arguments)
            limits.check_conditions(exact.guard)
            for poly in exact.dynamics:
                limits.check_polynomial(poly)
        found.append(exact)
    return tuple(found)


def _exact(mode: Mode, variables: Symbols, arguments: Symbols) -> Transition:
    given, names = mode.dynamics, ", ".join(map(str, variables))
    if isinstance(given, Mapping):
        if set(given) != set(variables):
            keys = ", ".join(map(repr, given))
            hint = "".join(dict.fromkeys(namesake_hint(key, variables) for key in given))
            raise InputError(
                f"the keys must be the initial set's symbols {names}, not {keys}{hint}"
            )
        given = [given[x] for x in variables]
    listed = as_list(given)
    if any(
        isinstance(entry, Mode | str) or callable(entry) and not isinstance(entry, sp.Basic)
        for entry in listed
    ):
        raise InputError("give sympy polynomials, or a list of nothing but Mode")
    if len(listed) != len(variables):
        raise InputError(f"give one polynomial for each of {names}, not {len(listed)}")
    guard = as_list(() if mode.guard is None else mode.guard)
    note_rounding([*listed, *guard], "the dynamics")
    pairs = zip(variables, listed, strict=True)
    return Transition(
        tuple(from_sympy(f, arguments, f"the next {x}") for x, f in pairs),
        conditions_of(guard, arguments, "guard"),
    )


def _sets(given: Any, role: str) -> list[SemialgebraicSet]:
    listed = list(given) if isinstance(given, list | tuple) else [] if given is None else [given]
    if not all(isinstance(part, SemialgebraicSet) for part in listed):
        raise InputError(f"{role} must be a set or a list of sets, not {quoted(given)}")
    limits.check_count(len(listed), f"{role} sets")
    return listed


def _each(
    parts: Sequence[SemialgebraicSet], role: str, variables: Symbols, *, bounded: bool
) -> tuple[SemialgebraicSet, ...]:
    """The sets in `variables`, once each is seen to hold a point and, if asked, to be bounded."""
    found = []
    for number, part in enumerate(parts, 1):
        place = f"{role} set {number}" if len(parts) > 1 else f"the {role} set"
        with at(place):
            limits.check_conditions(geometry_of(part).conditions)
            region = _in_variables(part, variables)
            empty = _appears_empty(region)
            if bounded and empty:
                raise InputError("it appears to be empty: no point meets all its conditions")
            if bounded and not geometry_of(region).bounded:
                raise InputError("it appears to be unbounded: add a box, or more conditions")
            broken = bounded and broken_assumption(region)
            if broken and geometry_of(region).where:
                raise InputError(f"it holds {broken}; {ADVICE}")
        if broken:
            warnings.warn(f"{place} holds {broken}; {SIMPLIFIED}", stacklevel=3)
        if empty:
            warnings.warn(f"{place} appears to be empty, so it can never be met", stacklevel=3)
        found.append(region)
    return tuple(found)


def _appears_empty(region: SemialgebraicSet) -> bool:
    try:
        return bool(geometry_of(region).where) and not len(region.sample(1))
    except (InputError, np.linalg.LinAlgError):
        return True


def _in_variables(region: Any, variables: Symbols) -> Any:
    """The same set with its coordinates in the order of `variables`, and free in any it lacks."""
    if region.variables == variables:
        return region
    if not set(region.variables) <= set(variables):
        hint = "".join(dict.fromkeys(namesake_hint(x, variables) for x in region.variables))
        raise InputError(
            f"its variables {region.variables} are not among the system's {variables}{hint}"
        )
    positions = [variables.index(x) for x in region.variables]
    return set_in(variables, geometry_of(region).placed(positions, len(variables)))


def _state(given: Any, system: System) -> Box | Ellipsoid | None:
    if given is None:
        return None
    with at("the state set"):
        if not isinstance(given, Box | Ellipsoid) or given.dimension != system.dimension:
            raise InputError(f"it must be a plain box, ball or ellipsoid in {system.variables}")
        limits.check_conditions(geometry_of(given).conditions)
        state = _in_variables(given, system.variables)
        if geometry_of(state).equalities:
            raise InputError("it must have a volume: give each side a width")
    for number, part in enumerate(system.initial, 1):
        with at("the initial set"), np.errstate(all="ignore"):
            point = point_outside(geometry_of(part).inner, geometry_of(state))
        if point is not None:
            which = f"initial set {number}" if len(system.initial) > 1 else "the initial set"
            where = ", ".join(f"{x} = {v:.9g}" for x, v in zip(state.variables, point, strict=True))
            raise InputError(f"{which} reaches outside the state set, at {where}: widen the latter")
        if isinstance(part, Box) and isinstance(state, Box):
            _note_overhang(part, state)
    return state


def _note_overhang(part: Box, state: Box) -> None:
    """What is too slight to refuse, since rounding explains it, still limits a claim."""
    sides = zip(part.variables, geometry_of(part).hull, geometry_of(state).hull, strict=True)
    for x, (lo, hi), (least, most) in sides:
        if lo < least or hi > most:
            note = f"the initial set sticks out of the state set in {x}, by a rounding error"
            warnings.warn(f"{note}: while_inside says nothing of the starts there", stacklevel=4)
