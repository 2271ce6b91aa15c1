"""Evidence for obligations in which nothing is unknown."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...algebra.basis import even_above, exponents
from ...algebra.exact import Poly, degree_of
from ...algebra.floats import FloatMap
from ...proof.evidence import discharge
from ...proof.model import Certificate, Evidence, Term
from ...proof.obligations import Conditions, Obligation
from ...proof.ranges import restricted
from ...solver import cost
from ...solver.program import Block, Nonnegative, Rows
from ...support.errors import InvalidProof
from ..budget import Budget
from .identities import MARGIN, Identity, Unknowns, run, shape_of
from .narrowing import Narrowed, has_point, narrow

_CHEAP_SECONDS = 1.0


def refute(obligations: Iterable[Obligation], budget: Budget) -> dict[str, Evidence] | None:
    """Evidence for all the obligations, by name, or None if one resists."""
    found: dict[str, Evidence] = {}
    pending: list[tuple[Obligation, Narrowed]] = []
    for obligation in obligations:
        part = narrow(obligation.conditions, obligation.dimension, budget, leaves=6)
        if part.settled:
            found[obligation.name] = part.wrap(part.settled)
        elif has_point(part.conditions, obligation.dimension):
            return None
        else:
            pending.append((obligation, part))
    for extra in (0, 2, 4):
        problems = [(p.conditions, len(p.box), _degree(p.conditions) + extra) for _, p in pending]
        if not pending or (extra and not all(_is_cheap(*problem) for problem in problems)):
            break
        certificates = _contradictions(problems, budget)
        for (obligation, part), certificate in zip(pending, certificates, strict=True):
            if certificate:
                found[obligation.name] = part.wrap(certificate)
        pending = [entry for entry in pending if entry[0].name not in found]
    for obligation, _ in pending:
        part = narrow(obligation.conditions, obligation.dimension, budget, leaves=300)
        if not part.settled:
            return None
        found[obligation.name] = part.wrap(part.settled)
    return found


def _degree(conditions: Conditions) -> int:
    return even_above(max(2, degree_of(*(c.poly for c in conditions.values()))))


def _is_cheap(conditions: Conditions, dimension: int, degree: int) -> bool:
    return _seconds(conditions, dimension, degree) < _CHEAP_SECONDS


def _seconds(conditions: Conditions, dimension: int, degree: int) -> float:
    return cost.estimate([shape_of(dimension, degree, len(conditions) + dimension, 1)]).seconds


def _contradictions(
    problems: Sequence[tuple[Conditions, int, int]], budget: Budget, *, everywhere: bool = False
) -> list[Certificate | None]:
    """For each set, maximise t <= 1 such that -t is a sum of terms. By scaling, t is 0 or 1."""
    budget.require_time(max(_seconds(*problem) for problem in problems) / 2)
    unknowns = Unknowns()
    levels = unknowns.take(len(problems))
    identities = [Identity(*problem, unknowns, walls=not everywhere) for problem in problems]
    blocks: list[Block] = []
    for level, identity in zip(levels, identities, strict=True):
        points, basis = identity.points, identity.nodes.basis
        room = np.ones((len(points), 1))
        if everywhere:
            squares = 2 * exponents(basis.dimension, basis.degree // 2)
            room = (points[:, None, :] ** squares).prod(axis=2).sum(axis=1, keepdims=True)
        blocks.append(identity.block(np.array([level]), -room, np.zeros(len(points)), 1e-6))
    blocks += [Nonnegative(Rows(np.array([k]), -np.ones((1, 1)), np.ones(1))) for k in levels]
    objective = np.where(np.arange(unknowns.count) < len(levels), -1.0, 0.0)
    result = run(objective, blocks, budget, gap=0.1 / len(levels))
    return [
        Certificate(tuple(identity.terms(result.factors[k], result.x)))
        if result and result.x[k] > 1e-2
        else None
        for k, identity in enumerate(identities)
    ]


def refute_everywhere(obligation: Obligation, budget: Budget) -> Certificate | None:
    """A certificate for an obligation about all of space."""
    for extra in (0, 2, 4):
        problem = (
            obligation.conditions,
            obligation.dimension,
            _degree(obligation.conditions) + extra,
        )
        if extra and not _is_cheap(*problem):
            break
        (certificate,) = _contradictions([problem], budget, everywhere=True)
        try:
            discharge(obligation, certificate)
        except InvalidProof:
            continue
        return certificate
    return None


def maximum(
    name: str, poly: Poly, part: Narrowed, budget: Budget
) -> tuple[float, Certificate] | None:
    """A number b, and a certificate on `part` against a condition `name`: poly - b > 0."""
    dimension, local = len(part.box), restricted(poly, part.box)
    degree = max(_degree(part.conditions), even_above(degree_of(local)))
    degree += 2 * _is_cheap(part.conditions, dimension, degree + 4)
    budget.require_time(_seconds(part.conditions, dimension, degree) / 2)
    unknowns = Unknowns()
    bound = unknowns.take(1)
    identity = Identity(part.conditions, dimension, degree, unknowns)
    middle = local[(0,) * dimension]
    values = FloatMap([local - middle], dimension)(identity.points)[:, 0]
    size = float(np.abs(values).max()) or 1.0
    block = identity.block(bound, np.ones((len(values), 1)), -values / size - MARGIN, 1e-7)
    result = run(np.eye(1, unknowns.count)[0], [block], budget, gap=1e-3)
    if result is None:
        return None
    terms = Term((name,), np.array([[size**-0.5]])), *identity.terms(result.factors[0], result.x)
    return float(middle) + size * result.x[0], Certificate(terms)
