"""Boxes round clouds of points, and clouds of points in pieces."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from flint import fmpq
from scipy.linalg import null_space

from ...algebra.exact import Rational, dyadic
from ...algebra.geometry import Interval
from ...proof.pieces import Axis, OrientedBox, Piece
from ...support.arrays import Array
from ..budget import GaveUp
from .survey import Survey

THINNEST = 1e-9
"""No side is shorter than this, in units of the survey's scale."""


def outward(lo: Rational, hi: Rational, bits: int = 14) -> Interval:
    """A slightly wider interval whose ends have few digits, which keeps exact arithmetic quick."""
    unit = fmpq(2) ** (math.frexp(float(hi - lo))[1] - bits)
    return (lo / unit).floor() * unit, (hi / unit).ceil() * unit


def coordinate_axes(dimension: int) -> tuple[Axis, ...]:
    return tuple(tuple(fmpq(int(i == j)) for j in range(dimension)) for i in range(dimension))


def transversal(spread: Array, survey: Survey) -> tuple[Array, Array]:
    """Split the columns of `spread`, which are displacements in scaled coordinates.

    Returns the directions in which they move with each conserved quantity, and what is left of
    them, along which no conserved quantity changes.
    """
    if not survey.conserved:
        return np.zeros((len(spread), 0)), spread
    rows = np.array(survey.conserved, dtype=float) * survey.scale
    square = spread @ spread.T
    square += (1e-8 * np.trace(square) + 1e-30) * np.eye(len(square))
    fixed = square @ rows.T @ np.linalg.inv(rows @ square @ rows.T)
    return fixed, np.hstack([spread - fixed @ rows @ spread, THINNEST * null_space(rows)])


def axes_along(fixed: Array, edges: Array, survey: Survey) -> tuple[Axis, ...]:
    """The axes of a box with these edge directions, which `transversal` gave.

    Conserved quantities are axes exactly, so that no orbit crosses a face along one.
    """
    rows = np.linalg.pinv(np.hstack([fixed, edges]))[fixed.shape[1] :]
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    units = [fmpq(2) ** -(math.frexp(length)[1] + 24) for length in survey.scale]
    steps = np.rint(rows / survey.scale / np.array(units, dtype=float)).astype(int)
    return (*survey.conserved, *(tuple(map(fmpq.__mul__, units, row)) for row in steps.tolist()))


def principal_axes(points: Array, survey: Survey) -> tuple[Axis, ...]:
    """Axes along the cloud's principal directions."""
    fixed, rest = transversal(((points - points.mean(axis=0)) / survey.scale).T, survey)
    edges = np.linalg.eigh(rest @ rest.T)[1][:, ::-1]
    return axes_along(fixed, edges[:, : len(edges) - fixed.shape[1]], survey)


def check_growth(box: OrientedBox, survey: Survey) -> None:
    offsets = np.array(box.hull, dtype=float) - survey.hull.mean(axis=1, keepdims=True)
    if (np.abs(offsets).max(axis=1) > 10 * survey.scale).any():
        raise GaveUp("the pieces grew far beyond the simulated orbits")


def box_round(
    points: Array, axes: Sequence[Axis], survey: Survey, padding: float, roundness: float = 0.0
) -> OrientedBox:
    """The cloud's hull along `axes`. Each side gains, at each end, `padding` times its own
    length and `roundness` times the longest side's."""
    rows = np.array(axes, dtype=float)
    values, units = points @ rows.T, np.linalg.norm(rows * survey.scale, axis=1)
    lower, upper = values.min(axis=0), values.max(axis=0)
    if not (np.abs(upper - lower) < 20 * units).all():
        raise GaveUp("the pieces grew far beyond the simulated orbits")
    widths = (upper - lower) / units
    extra = (padding * widths + roundness * widths.max() + THINNEST) * units
    ends = zip(lower - extra, upper + extra, strict=True)
    return OrientedBox(tuple(axes), tuple(outward(dyadic(lo), dyadic(hi)) for lo, hi in ends))


def smallest(boxes: Iterable[OrientedBox]) -> OrientedBox:
    return min(boxes, key=lambda box: box.frame.jacobian)


def points_of(piece: Piece, inner: Array, count: int, rng: np.random.Generator) -> Array:
    """Points of a piece: uniform ones, and as many on its boundary. `inner` are known ones."""
    frame = piece.box.frame
    local = rng.uniform(-1, 1, (2 * count, frame.dimension))
    surface = np.clip(
        local[:count]
        * rng.choice([1.0, 4.0], (count, 1))
        / np.abs(local[:count]).max(axis=1, keepdims=True),
        -1,
        1,
    )
    far = frame.to_world(surface)
    uniform = frame.to_world(local)
    inside = uniform[piece.contains(uniform)][:count]
    if len(inside) < count // 4:
        inside = np.vstack([inside, inner[piece.contains(inner)][: count // 2]])
    if not len(inside):
        return inside
    near = inside[rng.integers(len(inside), size=count)]
    near = np.where(piece.contains(far)[:, None], far, near)
    for _ in range(9 * bool(piece.levels)):
        middle = (near + far) / 2
        holds = piece.contains(middle)[:, None]
        near, far = np.where(holds, middle, near), np.where(holds, far, middle)
    return np.vstack([inside, near])
