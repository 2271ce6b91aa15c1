"""Many outputs at once, in floating point: which hold a point, and boxes to sample them from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..algebra.floats import spacing
from ..proof.pieces import Output
from ..support.arrays import Array, Indices, Mask
from ..support.meter import Work, announce

_AT_ONCE = 60_000
"""Inequalities that are tested in one step. More save calls, and fewer skip more of the points."""


@dataclass(frozen=True, eq=False)
class Polytopes:
    """A stack of M outputs, with (M, n + k, 2) `sides` and (M, k, n) `directions`."""

    sides: Array
    directions: Array

    def __len__(self) -> int:
        return len(self.sides)

    def __getitem__(self, which: slice | Mask) -> "Polytopes":
        return Polytopes(self.sides[which], self.directions[which])

    @property
    def hulls(self) -> Array:
        return self.sides[:, : self.directions.shape[2]]

    def widened(self, slack: Array) -> "Polytopes":
        """With every point whose coordinates are within an (M, n) `slack` of a member's."""
        with np.errstate(over="ignore", invalid="ignore"):
            across = np.einsum("mkn,mn->mk", np.abs(self.directions), slack)
            sides = self.sides + np.hstack([slack, across])[:, :, None] * [-1, 1]
        return Polytopes(sides, self.directions)

    def count(self, points: Array, enough: float = np.inf) -> Indices:
        """How many of them hold each point. Its count may stop once it is `enough`."""
        counts = np.zeros(len(points), dtype=np.intp)
        finite = np.flatnonzero(np.isfinite(points).all(axis=1))
        self._count(np.ascontiguousarray(points.T), finite, counts, enough)
        return counts

    def _count(self, columns: Array, near: Indices, counts: Indices, enough: float) -> None:
        """Consecutive outputs lie close together, so the box around a few holds few points."""
        near = near[counts[near] < enough]
        some = columns.take(near, axis=1)
        announce(partial(Work, 30_000 + 3 * some.size))
        kept = _within(self._around, some).all(axis=0)
        if not len(near := near[kept]):
            return
        tests = len(near) * self.sides.size // 2
        if tests > _AT_ONCE and len(self) > 1:
            for half in self._halves:
                half._count(columns, near, counts, enough)
            return
        announce(partial(Work, tests * (2 + len(columns) / 20)))
        some, n = some.compress(kept, axis=1), len(columns)
        with np.errstate(over="ignore", invalid="ignore"):
            cut = _within(self.sides[:, n:], self.directions @ some).all(axis=1)
        counts[near] += (cut & _within(self.hulls, some).all(axis=1)).sum(axis=0)

    @cached_property
    def _halves(self) -> tuple["Polytopes", "Polytopes"]:
        return self[: len(self) // 2], self[len(self) // 2 :]

    @cached_property
    def _around(self) -> Array:
        return np.stack([self.hulls[:, :, 0].min(axis=0), self.hulls[:, :, 1].max(axis=0)], axis=1)


def _within(sides: Array, values: Array) -> Mask:
    """False only where a comparison shows it, so that an overflow loses no point."""
    return ~((values < sides[..., :1]) | (values > sides[..., 1:]))


def stacked(outputs: Sequence[Output], slack: Array | None = None) -> list[Polytopes]:
    """One stack for each number of directions. `slack` has a row for each output."""
    cuts, stacks = np.array([len(output.directions) for output in outputs]), []
    for count in np.unique(cuts):
        chosen = np.flatnonzero(cuts == count).tolist()
        stack = Polytopes(
            np.array([outputs[k].sides for k in chosen], dtype=float),
            np.array([outputs[k].directions for k in chosen], dtype=float),
        )
        stacks.append(stack if slack is None else stack.widened(slack[chosen]))
    return stacks


@dataclass(frozen=True, eq=False)
class Covers:
    """Boxes with a volume: the points center + matrix z, for z in the cube [-1, 1]^n.

    Attributes:
        matrices: (M, n, n), or only their diagonals if the boxes are upright.
        sizes: The logarithms of the volumes.
        boxes: The same sets by their faces.
    """

    centers: Array
    matrices: Array
    sizes: Array
    boxes: Polytopes

    def placed(self, local: Array, counts: Indices) -> Array:
        """Points of the cube as points of the boxes, which take `counts` of them in turn."""
        owners = np.repeat(np.arange(len(counts)), counts)
        if self.matrices.ndim == 2:
            return np.asarray(self.centers[owners] + self.matrices[owners] * local)
        moved = np.einsum("pij,pj->pi", self.matrices[owners], local)
        return np.asarray(self.centers[owners] + moved)


def covers_of(stack: Polytopes) -> Iterator[Covers]:
    """Each solid output's upright box, or if that is smaller, the one along its first n cuts."""
    _, cuts, n = stack.directions.shape
    middles = stack.sides[:, :, 0] / 2 + stack.sides[:, :, 1] / 2
    radii = np.maximum(stack.sides[:, :, 1] / 2 - stack.sides[:, :, 0] / 2, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        widths = np.log(radii) + np.log(2)
        upright, turned = widths[:, :n].sum(axis=1), np.full(len(stack), np.inf)
        if cuts >= n:
            turned = (
                widths[:, n : 2 * n].sum(axis=1) - np.linalg.slogdet(stack.directions[:, :n])[1]
            )
    is_turned = turned < upright
    if (kept := ~is_turned & np.isfinite(upright)).any():
        boxes = Polytopes(stack.hulls[kept], stack.directions[kept, :0])
        yield Covers(middles[kept, :n], radii[kept, :n], upright[kept], boxes)
    if (kept := is_turned & np.isfinite(turned)).any():
        axes, own = stack.directions[kept, :n], np.s_[kept, n : 2 * n]
        inverses = np.linalg.inv(axes)
        centers = np.einsum("mij,mj->mi", inverses, middles[own])
        matrices = inverses * radii[own][:, None]
        hulls = centers[:, :, None] + np.abs(matrices).sum(axis=2, keepdims=True) * [-1, 1]
        boxes = Polytopes(np.hstack([hulls, stack.sides[own]]), axes)
        slack = spacing(np.abs(hulls).max(axis=2))
        yield Covers(centers, matrices, turned[kept], boxes.widened(slack))
