"""The plug-in's constraints. Each keeps its sampled form and does not know which solver runs."""

import copy
import math
from collections import namedtuple
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from picos.caching import empty_cache
from picos.constraints import Constraint

from ..algebra.basis import even_above
from ..algebra.exact import whole_number
from ..algebra.sets import geometry_of
from ..certificates.nodes import Sizes
from ..support.arrays import Array
from ..support.errors import InputError
from .affine import Affine, Variable, value_of
from .conic import Answer, Clause, Linear, Member, Moments, renamed, variables_of
from .matrix_sampling import MatrixSampling
from .measure import Measure, MeasureRelation
from .module import QuadraticModule, least_degree
from .polynomial import Polynomial
from .portions import Base, Portion, base_on
from .room import require_room
from .sampling import FirstSampling
from .sources import Ledger, Sampling
from .symbolic import map_degree, map_of, symbols_in


class Structured(Constraint):
    """A picos constraint that is a list of conic clauses."""

    Subtype = namedtuple("Subtype", ())

    def __init__(self, kind: str, text: str, clauses: Sequence[Clause]) -> None:
        super().__init__(kind)
        self._text, self._clauses = text, tuple(clauses)
        self._answers: Sequence[Answer] | None = None
        self._certificate: Sequence[Answer] | None = None
        """The same answers, which a solution without duals gives too."""

    @property
    def dual(self) -> Any:
        """The Lagrange multiplier, signed as picos signs those of linear constraints."""
        return None if self._answers is None else self._read_dual(self._answers)

    @dual.setter
    def dual(self, answers: Sequence[Answer] | None) -> None:
        self._answers = answers
        self._certify(answers)

    def _update_integrals(self) -> None:
        """Its measures have new values, which may lack the integrals asked for since the solve."""
        for clause in self._clauses:
            if isinstance(clause, Moments) and clause.source:
                clause.source.update()

    def _certify(self, answers: Sequence[Answer] | None) -> None:
        self._certificate = answers
        for clause, answer in zip(self._clauses, answers or (), strict=False):
            if isinstance(clause, Moments) and clause.source:
                clause.source.sharpness = answer.sharpness

    def _read_dual(self, answers: Sequence[Answer]) -> Any:
        return None

    @property
    def mutables(self) -> frozenset[Variable]:
        return frozenset().union(*map(variables_of, self._clauses))

    def replace_mutables(self, new_mutables: Mapping[Variable, Variable]) -> "Structured":
        twin = copy.copy(self)
        empty_cache(twin)
        twin._clauses = tuple(renamed(clause, new_mutables) for clause in self._clauses)
        return twin

    def _get_slack(self) -> float:
        """Minus the largest violation. A membership is held against its last certificate."""
        slacks = []
        for number, clause in enumerate(self._clauses):
            if isinstance(clause, Moments):
                assert clause.source is not None
                sampling, weights = clause.source.reading(value_of(clause.variable))
                slacks.append(sampling.cone.least_eigenvalue(sampling.cone.lifted(weights)))
            elif isinstance(clause, Linear):
                slacks.append(-np.abs(clause.rows.value()).max())
            elif isinstance(clause, Member):
                answer = self._solved()[number]
                solved, values = as_solved(clause, answer)
                slacks.append(-solved.cone.mismatch(values, answer.factors))
        return float(min(slacks))

    def _solved(self) -> Sequence[Answer]:
        if self._certificate is None:
            raise InputError(f"{self} has no certificate: solve its problem first")
        return self._certificate

    def _subtype(self) -> Any:
        return self.Subtype()

    @classmethod
    def _cost(cls, subtype: Any) -> int:
        return 1

    def _expression_names(self) -> Iterator[str]:
        return iter(())

    def _str(self) -> str:
        return self._text

    def _get_size(self) -> tuple[int, int]:
        return (1, 1)


class Support(Structured):
    """An unknown measure's moment and localizing matrices are semidefinite."""

    def __init__(self, name: str, module: QuadraticModule, pushed_by: Any) -> None:
        sizes = None if pushed_by is None else _image_sizes(module, pushed_by)
        clause, self.base = _unknown_measure(name, module, sizes, spare=True)
        text = f"{name} ≥ 0 on {module.region}, to degree {module.degree}"
        super().__init__("Measure", text, [clause])


class MomentConstraint(Structured):
    """Two measures are equal, or one dominates the other, as far as moments up to `degree` show.

    After a solve, `dual` is a `Polynomial` of that degree.
    """

    def __init__(self, comparison: MeasureRelation, degree: int | None, slack_name: str) -> None:
        difference = comparison.difference
        if degree is None:
            degree = _default_degree(difference, comparison.name)
        self.degree = whole_number(degree, "the degree")
        self._home = difference._home()
        rows = difference._orthogonal_moments(self._home, self.degree)
        slacks: list[Clause] = []
        for number, part in enumerate([] if comparison.equality else _larger_side(difference)):
            region = part.base.region
            needed = max(even_above(self.degree * part.stretch), least_degree(region))
            clause, base = _unknown_measure(
                f"{slack_name}_{number}", QuadraticModule(region, needed)
            )
            slack = Measure(
                "", difference.variables, [Portion(Affine(-np.ones(1)), base, part.mapping)]
            )
            rows += slack._orthogonal_moments(self._home, self.degree)
            slacks.append(clause)
        require_finite(rows, comparison.name)
        text = f"{comparison.name}, to degree {self.degree}"
        super().__init__("Moment", text, [Linear(rows, equality=True), *slacks])

    def _read_dual(self, answers: Sequence[Answer]) -> Polynomial:
        return Polynomial._on("dual", self._home, self.degree, Affine(answers[0].dual))


def as_solved(clause: Member, answer: Answer) -> tuple[Sampling | MatrixSampling, Array]:
    """The nodes that `answer` refers to, and the clause's present values on them."""
    assert clause.source is not None
    if answer.sampling is None:
        return clause.source.first, clause.rows.value()
    nodes = answer.sampling.nodes
    return answer.sampling, clause.source.rows(nodes.points).value() * nodes.weights


def _image_sizes(module: QuadraticModule, f: Any) -> Sizes:
    """The size of the set's basis at f(x), up to the degree that a pushforward by f has."""
    region = module.region
    mapping = map_of(f, region.variables, "pushed_by")
    if not {*mapping, *symbols_in(mapping.values())} <= set(region.variables):
        raise InputError(f"pushed_by must be a map in the variables {region.variables}")
    degree = module.degree // max(1, map_degree(list(mapping.values()), region.variables))
    test = Polynomial._on("test", region, degree, Affine(np.zeros(0)))
    return partial(
        test.compose(mapping)._function(region.variables).sizes, geometry_of(region).frame
    )


def _unknown_measure(
    name: str, module: QuadraticModule, sizes: Sizes | None = None, *, spare: bool = False
) -> tuple[Moments, Base]:
    require_room(module)
    sampled = FirstSampling(module, sizes)
    ledger = Ledger(name, sampled, spare=spare)
    base = replace(base_on(name, sampled, ledger.weights, ledger.sharpness), ledger=ledger)
    return Moments(ledger.variable, sampled.cone, ledger), base


def _default_degree(difference: Measure, name: str) -> int:
    pushed = {part.base for part in difference._parts if part.pushed}
    plain = [p for p in difference._parts if p.base.unknown and p.base not in pushed]
    if any(part.is_multiple for part in plain):
        degree = min(part.degree for part in plain)
    else:
        degree = difference.degree
    if degree == math.inf:
        raise InputError(f"both sides of {name} have moments of every degree: give `degree`")
    return int(degree)


def _larger_side(difference: Measure) -> list[Portion]:
    """One part for each place where the difference can be positive: its slack lives there."""
    places: dict[Any, Portion] = {}
    for part in difference._parts:
        if part.scale.linear or part.scale.constant[0] > 0 or not part.is_multiple:
            places.setdefault((id(part.base.region), frozenset(part.mapping.items())), part)
    return list(places.values())


def require_finite(rows: Affine, name: str) -> None:
    if not all(np.isfinite(a).all() for a in rows.arrays()):
        raise InputError(f"the values of {name} on its set overflow floating point")
