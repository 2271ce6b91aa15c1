"""Nodes and weights that resolve the troughs of a polynomial, however high it is elsewhere.

The solver leaves residuals of one size at all nodes. With each node weighted by the inverse of the
polynomial's value there, they are small beside that value everywhere: in a trough of depth 1 as
on a slope of height 1e12.
"""

from collections.abc import Sequence

import numpy as np

from ...algebra.basis import exponents
from ...algebra.exact import Poly
from ...algebra.floats import FloatMap
from ...algebra.frame import Frame
from ...algebra.locate import localized, project
from ...algebra.nodes import Nodes, most_independent
from ...certificates import precise
from ...certificates.sparsity import monomial_values
from ...support.arrays import Array
from ..sampling import FirstSampling

_CANDIDATES_PER_NODE = 12

_OFF_THE_SET = 1e2
"""How much less a point outside the set weighs. Only a thin set needs such points."""

_SMOOTHING = 1e-6
"""A value counts as at least this much of its terms, so that no chance zero takes the weight."""

_MARGIN = 3.0
"""On an unbounded set, the nodes reach this many times as far as the troughs are spread."""


def nodes_round(
    first: FirstSampling, poly: Poly, anchors: Array, depth: float, spans: Array
) -> tuple[Nodes, Array]:
    """Nodes in the local coordinates of `first`, and the corners of the box that they cover.

    Args:
        first: The module as it was first sampled.
        poly: The member that the last solve found.
        anchors: The points to resolve, the most important first.
        depth: The size of the values to resolve there.
        spans: On an unbounded set, how far from them to go at least, along each axis.

    Raises:
        LinAlgError: Floats can't place nodes for so narrow a trough.
    """
    wells = [_Well(first, poly, anchor, depth) for anchor in anchors]
    lower, upper = first.reach
    if first.is_open:
        widths = np.max([well.widths for well in wells], axis=0)
        margin = np.maximum(spans, _MARGIN * (np.ptp(anchors, axis=0) + widths))
        lower, upper = anchors.min(axis=0) - margin, anchors.max(axis=0) + margin
    lower, upper = np.minimum(lower, anchors.min(axis=0)), np.maximum(upper, anchors.max(axis=0))
    count = len(first.nodes.points)
    points, sizes = _candidates(wells, lower, upper, _CANDIDATES_PER_NODE * count + 100)
    weights = depth / (depth + sizes)

    powers = exponents(len(lower), first.module.degree // 2)
    table = monomial_values(points - anchors[0], powers) * np.sqrt(weights)[:, None]
    half = np.linalg.qr(table / np.abs(table).max(axis=0))[0]
    christoffel = 1 / (half**2).sum(axis=1)
    half *= np.sqrt(christoffel)[:, None]
    order, rank = most_independent(half)
    kept = order[:count]
    scales = (christoffel * weights)[kept]
    if rank < count or not (scales > 0).all():
        raise np.linalg.LinAlgError("the candidates do not determine a polynomial")
    nodes = Nodes(first.nodes.basis, points[kept], half[kept], scales / scales.max())
    return nodes, np.array([lower, upper])


def spans_of(poly: Poly, point: Array) -> Array:
    """Along each axis, how far from `point` the highest power takes over from the others."""
    spans = []
    for terms in _along_axes(precise.shifted(poly, point)):
        top = max(terms, default=0)
        rivals = ((size / terms[top]) ** (1 / (top - k)) for k, size in terms.items() if k < top)
        spans.append(max(rivals, default=0))
    return np.array(spans, dtype=float)


def _along_axes(poly: Poly) -> list[dict[int, float]]:
    """For each variable, the size of the coefficient of each of its pure powers."""
    return [
        {int(k[axis]): abs(float(c)) for k, c in poly.terms() if sum(k) == k[axis] > 0}
        for axis in range(poly.context().nvars())
    ]


class _Well:
    """A polynomial and its set, seen from an anchor."""

    def __init__(self, first: FirstSampling, poly: Poly, anchor: Array, depth: float) -> None:
        frame = Frame.from_floats(anchor, np.eye(len(anchor)))
        around = frame.localize(poly)
        self.anchor, self._height = anchor, FloatMap([around], len(anchor))
        self._test = localized(first.conditions, frame)
        rises = ([(depth / c) ** (1 / k) for k, c in axis.items()] for axis in _along_axes(around))
        self.widths = np.array([min(distances, default=1.0) for distances in rises])
        """Along each axis, how far the values stay under the depth."""

    def cloud(self, lower: Array, upper: Array, count: int, rng: np.random.Generator) -> Array:
        """Points at every distance from the well's width to the far side of a box."""
        far = np.maximum(upper - self.anchor, self.anchor - lower)
        near = np.clip(self.widths, 1e-10 * np.abs(self.anchor), far) / 3
        distances = near * (far / near) ** rng.random((count, 1))
        offsets = distances * rng.standard_normal((count, len(far)))
        inside = (offsets >= lower - self.anchor) & (offsets <= upper - self.anchor)
        offsets = offsets[inside.all(axis=1)]
        starts = np.vstack([np.zeros_like(far), offsets[~self._test.hold(offsets)][::2]])
        return self.anchor + np.vstack([offsets, project(self._test, starts, steps=30)])

    def sizes(self, points: Array) -> Array:
        """How large a certificate's terms can be. On the set, they sum to the polynomial."""
        offsets = points - self.anchor
        terms = self._height.magnitude(offsets)[:, 0]
        on = np.abs(self._height(offsets)[:, 0]) + _SMOOTHING * terms
        return np.where(self._test.hold(offsets, 1e-15 * np.abs(points)), on, _OFF_THE_SET * terms)


def _candidates(
    wells: Sequence[_Well], lower: Array, upper: Array, count: int
) -> tuple[Array, Array]:
    """Points around each well and all over the box, and the polynomial's size at each."""
    rng = np.random.default_rng(0)
    local = np.cos(np.pi * rng.random((count // 3, len(lower))))
    clouds = [well.cloud(lower, upper, count // len(wells), rng) for well in wells]
    points = np.vstack([(lower + upper + (upper - lower) * local) / 2, *clouds])
    nearest = np.argmin([np.abs(points - well.anchor).max(axis=1) for well in wells], axis=0)
    sizes = np.empty(len(points))
    for number, well in enumerate(wells):
        sizes[nearest == number] = well.sizes(points[nearest == number])
    return points, sizes
