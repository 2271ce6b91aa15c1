"""SumOfSquares's `add_sos_constraint`, with the same variables and constraints, built in bulk.

It adds up the entries of the Gram matrix one by one in picos, which takes longer than our solve.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import cvxopt
import numpy as np
import picos
import sympy as sp
from picos.constraints import AffineConstraint
from picos.expressions import AffineExpression
from scipy import sparse
from SumOfSquares import Basis, SOSConstraint, SOSProblem

from ..algebra.basis import Powers
from ..algebra.exact import Rational
from ..support.errors import InputError
from . import symbolic
from .affine import Affine

_Coefficient = dict[sp.Symbol | None, float]
"""What multiplies each unknown, and under None the constant."""


@dataclass(frozen=True, eq=False)
class Expanded:
    """A polynomial of even degree, with coefficients that are affine in the unknowns."""

    variables: list[sp.Symbol]
    terms: dict[Powers, _Coefficient]
    degree: int
    has_floats: bool
    exact: dict[float, Rational]
    """The number that each float among the terms stands for."""


def expanded(expression: Any, variables: Iterable[Any]) -> Expanded | None:
    """None for anything unusual, which is left to SumOfSquares to take or to refuse."""
    ordered = sorted(variables, key=str)
    symbols = {x for x in ordered if isinstance(x, sp.Symbol)}
    if not isinstance(expression, sp.Expr) or not 0 < len(symbols) == len(ordered):
        return None
    try:
        parts = symbolic.split_unknowns(expression, ordered, "")
    except InputError:
        return None
    terms: dict[Powers, _Coefficient] = defaultdict(dict)
    for unknown, part in parts.items():
        for powers, coefficient in part.terms():
            terms[tuple(map(int, powers))][unknown] = float(coefficient)
    degree = max(map(sum, terms), default=0)
    if not degree or degree % 2:
        return None
    exact = {float(c): c for part in parts.values() for c in part.coeffs()}
    return Expanded(ordered, dict(terms), degree, expression.has(sp.Float), exact)


def add_squares(problem: SOSProblem, given: Expanded, name: str, newton: bool) -> SOSConstraint:
    """A Gram matrix with this name, an equality for each monomial, and the matrix inequality."""
    outline = sp.Poly.from_dict(dict.fromkeys(given.terms, 1), *given.variables)
    basis = Basis.from_poly_lex(outline, sparse=newton)
    gram = picos.SymmetricVariable(name, len(basis))
    entries = sparse.csr_array(Affine.of(gram).linear[gram])
    # A term that the Newton polytope's squares can't reach must vanish. SumOfSquares drops it.
    for powers in dict.fromkeys([*basis.sos_sym_entries, *given.terms]):
        left = _sum_of(gram, entries, basis.sos_sym_entries.get(powers, ()))
        parts = given.terms.get(powers, {})
        sides = left, _coefficient(problem, parts)
        # For a bare variable, stock code's `==` swaps its sides, and so the dual's sign.
        if list(parts.values()) == [1] and None not in parts and not given.has_floats:
            sides = sides[::-1]
        problem.add_constraint(AffineConstraint(sides[0], AffineConstraint.EQ, sides[1]))
    inequality = problem.add_constraint(gram >> 0)
    return SOSConstraint(inequality, gram, basis, given.variables, given.degree)


def _sum_of(gram: Any, entries: Any, pairs: Sequence[tuple[int, int]]) -> AffineExpression:
    """The sum of these entries. Each row of `entries` has one number."""
    places = np.array([i + gram.shape[0] * j for i, j in pairs], dtype=int)
    columns, shares = entries.indices[places].tolist(), entries.data[places].tolist()
    row = cvxopt.spmatrix(shares, [0] * len(pairs), columns, (1, gram.dim))
    text = " + ".join(f"{gram.name}[{i},{j}]" for i, j in pairs)
    return AffineExpression(text or "0", (1, 1), {gram: row})


def _coefficient(problem: SOSProblem, parts: _Coefficient) -> AffineExpression:
    numbers = {() if s is None else problem[s]: cvxopt.matrix(c) for s, c in parts.items()}
    words = (f"{c:g}" if s is None else f"{c:g}·{s.name}" for s, c in parts.items())
    return AffineExpression(" + ".join(words) or "0", (1, 1), numbers)
