"""A proof for the invariant ellipsoid of a linear system."""

from dataclasses import replace

import numpy as np
from scipy.linalg import eigh

from ...algebra.basis import exponents
from ...algebra.conditions import Relation
from ...algebra.exact import Poly, dyadic
from ...proof import names
from ...proof.archive import encode
from ...proof.model import Certificate, Claim, Source, Term
from ...proof.obligations import Obligation
from ...proof.pieces import OrientedBox, Piece
from ...result.enclosure import Enclosure, proved
from ...result.report import Findings
from ...support.arrays import Array
from ...support.errors import InputError, InvalidProof
from ...systems.system import System
from .draft import Draft

_ROOM = 1.01
"""The box's half-width, in the coordinates where the ellipsoid is the unit ball."""
_BOUND_ROOM = 1 + 1e-4
"""The bounds over the ellipsoid's own. It must outweigh their rounding to single precision."""


def prove_ellipsoid(system: System, V: Array) -> Enclosure:
    """The enclosure {x' V x <= 1}, which must hold the initial ellipsoid and shrink, strictly.

    Every obligation is between two quadratics, so its certificate is the S-lemma's, in closed
    form, and costs no program.
    """
    n = system.dimension
    rows = np.linalg.cholesky(V).T
    axes = tuple(tuple(dyadic(np.float32(a)) for a in row) for row in rows)
    box = OrientedBox(axes, ((-dyadic(_ROOM), dyadic(_ROOM)),) * n)
    frame = box.frame.float_matrix
    draft = Draft(system, Claim.ALL_TIME, [Piece(box, (_chebyshev(frame.T @ V @ frame),))])
    for source in (Source("initial", 0), Source("piece", 0, 0)):
        draft.link(source, [0])
        image = draft.image(source)
        (own,) = image.conditions
        for obligation in image.covering([0]):
            face = _violated_face(obligation)
            draft.evidence[source][obligation.name] = _s_lemma(obligation, face, own)
        landing = image.landing(0, 0)
        draft.evidence[source][landing.name] = _s_lemma(landing, names.MISS, own)
    radii = np.sqrt(np.linalg.inv(V).diagonal()) * _BOUND_ROOM
    bounds = tuple((-dyadic(np.float32(r)), dyadic(np.float32(r))) for r in radii)
    for source in (Source("initial", 0), Source("piece", 0)):
        (own,) = (image := draft.image(source)).conditions
        draft.evidence.setdefault(source, {}).update(
            {o.name: _s_lemma(o, names.BEYOND, own) for o in image.within(bounds)}
        )
    data = encode(replace(draft.proof(), bounds=bounds))
    try:
        return proved(data, system, Findings(strategy="linear ellipsoid"))
    except InvalidProof as error:
        raise InputError(f"the ellipsoid leaves too little room for a proof: {error}") from None


def _chebyshev(form: Array) -> Array:
    """The coefficients of 1 - z' form z, with z_k^2 = (1 + T_2(z_k)) / 2."""
    coefficients = np.zeros(len(exponents(len(form), 2)))
    rows, columns = np.triu_indices(len(form))
    coefficients[len(form) + 1 :] = -form[rows, columns] * np.where(rows == columns, 0.5, 2)
    coefficients[0] = 1 - np.trace(form) / 2
    return coefficients


def _violated_face(obligation: Obligation) -> str:
    """The face that a cell lies beyond: its one strict condition."""
    return next(n for n, c in obligation.conditions.items() if c.relation is Relation.POSITIVE)


def _s_lemma(obligation: Obligation, first: str, second: str) -> Certificate:
    """first + t second + squares = -margin, where `second` is a centred ellipsoid's 1 - z' E z."""
    a, b = (_form(obligation.conditions[name].poly) for name in (first, second))
    if a[0, 1:].any():
        t = float(np.sqrt(a[0, 1:] @ np.linalg.solve(-b[1:, 1:], a[0, 1:]) / b[0, 0]))
    else:
        least = eigh(a[1:, 1:], -b[1:, 1:], eigvals_only=True)[-1]
        t = (least - a[0, 0] / b[0, 0]) / 2
    rest = -(a + t * b)
    rest[0, 0] -= (rest[0, 0] - rest[0, 1:] @ np.linalg.lstsq(rest[1:, 1:], rest[0, 1:])[0]) / 2
    values, vectors = np.linalg.eigh(rest)
    squares = Term((), vectors * np.sqrt(values.clip(0)))
    return Certificate((Term((first,), np.eye(1)), Term((second,), np.eye(1) * t**0.5), squares))


def _form(poly: Poly) -> Array:
    """The symmetric M with poly = (1, z)' M (1, z)."""
    form = np.zeros((poly.context().nvars() + 1,) * 2)
    for powers, coefficient in poly.terms():
        i, j = [*np.repeat(np.arange(1, len(form)), np.array(powers, dtype=int)), 0, 0][:2]
        form[i, j] += float(coefficient)
    return (form + form.T) / 2
