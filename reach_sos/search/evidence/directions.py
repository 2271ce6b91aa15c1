"""The further directions along which an output is cut."""

from itertools import combinations, product

import numpy as np
from scipy.linalg import qr

from ...algebra.exact import degree_of
from ...algebra.sets import geometry_of
from ...proof.obligations import faces
from ...support.arrays import Array
from ...systems.system import System

MOST_TURNED = 8
"""In more variables, outputs stay upright: turned ones would cost more than the step itself."""
_THINNEST = 1e-6
"""Of a set's longest axis. Along a thinner one, a direction would be lost in its own rounding."""
_STEPS_AROUND = {2: 3, 3: 1, 4: 1}
"""In so few variables, the directions to all whole points this far out. More give a rounder cut."""


def oblique_faces(system: System) -> Array:
    """The normals of the unsafe sets' flat faces, but for those along a variable."""
    n, normals = system.dimension, []
    for region in system.unsafe:
        for face in faces(geometry_of(region)):
            if degree_of(face.poly) == 1 and sum(d > 0 for d in face.poly.degrees()) > 1:
                normals.append([face.poly[tuple(row)] for row in np.eye(n, dtype=int).tolist()])
    return np.unique(np.array(normals, dtype=float).reshape(-1, n), axis=0)


def directions_around(spread: Array, scale: Array, *, many: bool) -> Array:
    """Directions that fit the set that the columns of `spread` span. The first n are independent.

    With `many`, diagonals follow, in the coordinates that make the set round.
    """
    n = len(spread)
    if not 2 <= n <= MOST_TURNED:
        return np.zeros((0, n))
    spread = spread / scale[:, None]
    spread = spread / (np.abs(spread).max(initial=0) or 1)
    spread = np.hstack([spread, _THINNEST * np.eye(n)])
    axes, lengths, _ = np.linalg.svd(spread, full_matrices=False)
    edges = spread[:, qr(spread, mode="r", pivoting=True, check_finite=False)[1][:n]]
    choices = (axes / lengths).T, np.linalg.inv(edges)
    scaled = [rows / np.abs(rows @ spread).sum(axis=1, keepdims=True) for rows in choices]
    rows = max(scaled, key=lambda choice: np.linalg.slogdet(choice)[1])
    if many:
        rows = np.vstack([rows, _diagonals(n) @ rows])
    rows /= np.abs(rows).max(axis=1, keepdims=True)
    digits, exponents = np.frexp(rows / scale)
    return np.asarray(np.ldexp(digits.astype(np.float32).astype(float), exponents))


def _diagonals(n: int) -> Array:
    if n not in _STEPS_AROUND:
        pairs = combinations(np.eye(n), 2)
        return np.array([a + sign * b for a, b in pairs for sign in (1, -1)])
    reach = range(-_STEPS_AROUND[n], _STEPS_AROUND[n] + 1)
    points = (p for p in product(reach, repeat=n) if p > (0,) * n and np.gcd.reduce(p) == 1)
    return np.array([p for p in points if np.count_nonzero(p) > 1], dtype=float)
