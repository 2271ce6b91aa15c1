"""A linear system, from its matrices."""

import numbers
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from ..algebra.exact import Rational, as_array, rational, sympy_number
from ..algebra.formula import Formula, FormulaBuilder
from ..algebra.sets import Box, SemialgebraicSet
from ..support.errors import InputError
from ..support.messages import at, quoted
from . import limits
from .dynamics import Symbols, Transition
from .system import System


def linear_system(
    A: Any,
    B: Any = None,
    *,
    initial: Any,
    disturbance: Any = None,
    state: Any = None,
    unsafe: Any = (),
    horizon: int | None = None,
    name: str = "linear",
) -> System:
    """The system x+ = A x + B w.

    A float is read as the shortest decimal that gives it. Each set may be given as an array
    of bounds, with a row (lo, hi) for each variable. The variables are those of the first set that
    has them all, in its order, or else x1, x2, ... and w1, w2, ... Only an initial or disturbance
    set can put those default names in another order.

    Args:
        A: An n by n matrix, or a discrete-time `StateSpace` of python-control or scipy.signal,
            which also gives B. Its C and D are not used.
        B: An n by m matrix. By default the identity, if there is a disturbance.
        initial: A bounded set, or a list of them for their union.
        disturbance: A bounded set, from which w is drawn at each step. A `StateSpace` without
            one has no input.
        state: A box, ball or ellipsoid that holds the initial set. `reach` can choose one.
        unsafe: A set, or a list of sets, that no orbit should meet.
        horizon: The last step that is asked about. Without it, the question is about all time.
        name: A name for reports and pictures.
    """
    if hasattr(A, "dt"):
        A, B = _matrices_of(A, B, disturbed=disturbance is not None)
    A = _matrix(A, "A")
    n = len(A)
    if A.shape != (n, n):
        raise InputError(f"A must be square, not {n} by {A.shape[1]}")
    additive, B = B is None, _input_matrix(B, n, disturbed=disturbance is not None)
    m = B.shape[1]
    limits.check_dimension(n + m)

    starts, hazards, order = _parts(initial), _parts(unsafe), f"A is {n} by {n}"
    variables = _variables(starts, [state, *hazards], "x", n)
    starts = [_set(part, variables, "the initial set", order) for part in starts]
    if state is not None:
        state = _set(state, variables, "the state set", order)
    hazards = [_unsafe(part, variables, order) for part in hazards]
    if disturbance is not None:
        inputs = _variables([disturbance], [], "w", m)
        columns = f"B is the identity of order {n}" if additive else f"B is {n} by {m}"
        disturbance = _set(disturbance, inputs, "the disturbance", columns)
    dynamics = Transition(_formula(np.hstack([A, B])))
    return System(
        dynamics, starts, state, disturbance=disturbance, unsafe=hazards, name=name, horizon=horizon
    )


def _matrices_of(model: Any, B: Any, *, disturbed: bool) -> tuple[Any, Any]:
    """Time is continuous if dt is 0 in python-control, or None in scipy.signal."""
    if not (hasattr(model, "A") and hasattr(model, "B")):
        raise InputError(
            f"A must be a matrix or a StateSpace, not a {type(model).__name__}: "
            "convert it with control.ss(model) or model.to_ss()"
        )
    if not model.dt:
        raise InputError(
            f"the StateSpace is not discrete-time (its dt is {model.dt}): "
            "sample it with control.c2d(model, dt) or model.to_discrete(dt)"
        )
    if B is not None:
        raise InputError("a StateSpace has its own B: give no other, or give model.A in its place")
    return model.A, model.B if disturbed else None


def _input_matrix(given: Any, n: int, *, disturbed: bool) -> np.ndarray:
    if given is None:
        return np.eye(n, n if disturbed else 0, dtype=int).astype(object) * rational(1)
    if not disturbed:
        raise InputError("B needs a disturbance: the set of the inputs w in x+ = A x + B w")
    if len(B := _matrix(given, "B")) != n:
        raise InputError(f"B must have {n} rows, as A has, not {len(B)}")
    return B


def _matrix(given: Any, name: str) -> np.ndarray:
    """An array of exact numbers. A flat list is a column."""
    entries = _array(given)
    if not entries.ndim and not isinstance(given, numbers.Number):
        raise InputError(f"{name} must be a matrix of numbers, not {quoted(given)}")
    if entries.ndim > 2 or not entries.size:
        raise InputError(f"{name} must be a matrix, not of shape {entries.shape}")
    if entries.ndim < 2 and any(np.ndim(entry) for entry in entries.flat):
        raise InputError(f"the rows of {name} differ in length")
    entries = entries.reshape(len(np.atleast_1d(entries)), -1)
    limits.check_dimension(max(entries.shape))
    exact = np.empty(entries.shape, dtype=object)
    for (i, j), entry in np.ndenumerate(entries):
        exact[i, j] = rational(entry, f"{name}[{i}, {j}]")
    return exact


def _array(given: Any) -> np.ndarray:
    if hasattr(given, "toarray"):
        limits.check_dimension(max(given.shape))
        given = given.toarray()
    try:
        return np.asarray(given) if isinstance(given, np.ndarray) else as_array(given)
    except ValueError:
        raise InputError(f"the rows of {quoted(given)} differ in shape") from None


def _formula(rows: Sequence[Sequence[Rational]] | np.ndarray) -> Formula:
    graph = FormulaBuilder(len(rows[0]))
    axes, outputs = [graph.variable(k) for k in range(len(rows[0]))], []
    for row in rows:
        terms = [graph.product(graph.constant(a), x) for a, x in zip(row, axes, strict=True) if a]
        outputs.append(graph.sum(terms or [graph.constant(rational(0))]))
    return graph.formula(outputs)


def _parts(given: Any) -> list[Any]:
    """The sets and arrays of bounds in a union. One may stand alone."""
    if given is None:
        return []
    if not isinstance(given, list | tuple):
        return list(given) if np.ndim(given) == 3 else [given]
    several = all(isinstance(part, SemialgebraicSet) or _array(part).ndim == 2 for part in given)
    return list(given) if several else [given]


def _variables(own: Sequence[Any], others: Sequence[Any], letter: str, count: int) -> Symbols:
    """If one of the `others` lists x2 before x1, the matrix's first row is still that of x1."""
    names = [f"{letter}{k + 1}" for k in range(count)]
    for k, region in enumerate([*own, *others]):
        if isinstance(region, SemialgebraicSet) and region.dimension == count:
            named = {x.name: x for x in region.variables}
            is_numbered = k >= len(own) and named.keys() == set(names)
            return tuple(named[name] for name in names) if is_numbered else region.variables
    return tuple(map(sp.Symbol, names))


def _set(given: Any, variables: Symbols, role: str, matrix: str) -> Any:
    with at(role):
        if not isinstance(given, SemialgebraicSet):
            return _box(variables, _bounds(given, len(variables), matrix), role)
        if given.dimension != len(variables):
            raise InputError(f"its dimension is {given.dimension}, but {matrix}")
        return given


def _unsafe(given: Any, variables: Symbols, matrix: str) -> SemialgebraicSet:
    """It may leave variables out, and its bounds may be infinite."""
    if isinstance(given, SemialgebraicSet):
        return given
    with at("the unsafe set"):
        bounds, conditions = _bounds(given, len(variables), matrix), []
        if not (bounds == [-np.inf, np.inf]).any():
            return _box(variables, bounds, "the unsafe set")
        for x, (lo, hi) in zip(variables, bounds, strict=True):
            least = None if lo == -np.inf else rational(lo, "a bound")
            most = None if hi == np.inf else rational(hi, "a bound")
            if least is not None and most is not None and least > most:
                raise InputError(f"the box is empty: {x} has lo {lo} > hi {hi}")
            conditions += [] if least is None else [x >= sympy_number(least)]
            conditions += [] if most is None else [x <= sympy_number(most)]
        return SemialgebraicSet(variables, conditions)


def _box(variables: Symbols, bounds: np.ndarray, role: str) -> Box:
    """In two variables, the corners of a square have the shape of the bounds of a point."""
    box = Box(variables, bounds)
    lower, upper = box.bounds.T
    if len(variables) == 2 and (lower == upper).all() and lower[0] < lower[1]:
        note = f"{role} is read as the point ({lower[0]:g}, {lower[1]:g}): each row is a (lo, hi)"
        warnings.warn(f"{note}; transpose two corners, or give a Box for a point", stacklevel=4)
    return box


def _bounds(given: Any, count: int, matrix: str) -> np.ndarray:
    bounds = _array(given)
    if np.atleast_2d(bounds).shape != (count, 2):
        found = f"of shape {bounds.shape}" if bounds.ndim else quoted(given)
        raise InputError(f"{matrix}, so give a set or bounds of shape ({count}, 2), not {found}")
    return np.atleast_2d(bounds)
