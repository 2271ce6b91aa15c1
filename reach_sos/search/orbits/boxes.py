"""Boxes around clouds of points, with exact axes and sides."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from flint import fmpq
from scipy.linalg import null_space

from ...algebra.exact import Rational, dyadic
from ...algebra.geometry import Interval
from ...proof.pieces import Axis, OrientedBox
from ...support.arrays import Array
from ..budget import GaveUp
from ..tuning import FARTHEST, THINNEST
from .survey import Survey

_SIDE_BITS, _AXIS_BITS = 14, 24
"""Bits kept of a side's ends and of an axis. More fit closer, and slow the exact arithmetic."""
_ROUNDNESS = 1 / 8
"""The share of the longest side's padding that every side gains, so that none is too thin."""


def outward(lo: Rational, hi: Rational, bits: int = _SIDE_BITS) -> Interval:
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
    units = [fmpq(2) ** -(math.frexp(length)[1] + _AXIS_BITS) for length in survey.scale]
    steps = np.rint(rows / survey.scale / np.array(units, dtype=float)).astype(int)
    return (*survey.conserved, *(tuple(map(fmpq.__mul__, units, row)) for row in steps.tolist()))


def principal_axes(points: Array, survey: Survey) -> tuple[Axis, ...]:
    """Axes along the cloud's principal directions."""
    fixed, rest = transversal(((points - points.mean(axis=0)) / survey.scale).T, survey)
    edges = np.linalg.eigh(rest @ rest.T)[1][:, ::-1]
    return axes_along(fixed, edges[:, : len(edges) - fixed.shape[1]], survey)


def check_growth(box: OrientedBox, survey: Survey) -> None:
    offsets = np.array(box.hull, dtype=float) - survey.hull.mean(axis=1, keepdims=True)
    if (np.abs(offsets).max(axis=1) > FARTHEST * survey.scale).any():
        raise GaveUp("the pieces grew far beyond the simulated orbits")


def box_around(
    points: Array, axes: Sequence[Axis], survey: Survey, padding: float, roundness: float
) -> OrientedBox:
    """The cloud's hull along `axes`, widened.

    Each end gains `padding` times its own side's length, and `roundness` times the longest one's.
    """
    rows = np.array(axes, dtype=float)
    values, units = points @ rows.T, np.linalg.norm(rows * survey.scale, axis=1)
    lower, upper = values.min(axis=0), values.max(axis=0)
    if not (np.abs(upper - lower) < 2 * FARTHEST * units).all():
        raise GaveUp("the pieces grew far beyond the simulated orbits")
    widths = (upper - lower) / units
    extra = (padding * widths + roundness * widths.max() + THINNEST) * units
    ends = zip(lower - extra, upper + extra, strict=True)
    return OrientedBox(tuple(axes), tuple(outward(dyadic(lo), dyadic(hi)) for lo, hi in ends))


def smallest(boxes: Iterable[OrientedBox]) -> OrientedBox:
    return min(boxes, key=lambda box: box.frame.jacobian)


def snug_box(points: Array, survey: Survey, padding: float) -> OrientedBox:
    """The smaller of the upright box around a cloud and the one along its principal axes."""
    choices = [principal_axes(points, survey)]
    if not survey.conserved:
        choices.insert(0, coordinate_axes(points.shape[1]))
    roundness = _ROUNDNESS * padding
    return smallest(box_around(points, axes, survey, padding, roundness) for axes in choices)
