"""Monte Carlo estimates of an enclosure's volume.

Volumes are kept as logarithms: in many variables they leave the range of floats.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from flint import fmpq
from scipy.special import logsumexp, softmax

from ..algebra.exact import dot, log_of
from ..algebra.floats import normalized
from ..algebra.frame import Frame
from ..algebra.gaussians import Gaussian, Score, fit_gaussian
from ..algebra.geometry import BoxGeometry, Geometry
from ..algebra.nodes import spread_points
from ..algebra.sets import geometry_of
from ..proof.model import Proof
from ..proof.pieces import OrientedBox, Piece
from ..proof.squares import basis_of
from ..support.arrays import Array, Indices
from ..support.meter import Estimate, watched
from .containment import Index, enclosed, in_piece
from .polytopes import Covers, covers_of, stacked

FULL = 0.995
"""An enclosure with this share of the state set says nothing about orbits that are inside it."""
SAMPLES = 200_000
"""For a volume that is reported."""

_MOST_COORDINATES = 1_500_000
_MOST_SECONDS, _MOST_BYTES = 2.0, 2e8
"""Of estimated work, and for one step. Past them, the estimate starts again with fewer points."""
_FEWEST = 400
_TESTS_FOR_A_SAMPLE, _ENOUGH = 1000, 3200
"""Outputs with more coordinates in all get fewer points in proportion, down to `_ENOUGH`."""
_RARE = 0.01
"""If fewer of the uniform points hit the enclosure, points are also drawn towards it."""


@dataclass(frozen=True, eq=False)
class Volume:
    """An estimate, with sample points of the enclosure.

    Attributes:
        log: The logarithm of the volume.
        error: The standard error over the volume. If no point hit, it is 1, and `log` is that
            of the boxes around the pieces and outputs.
        log_in_state: The same as `log`, for the part in the state set.
    """

    log: float
    error: float
    log_in_state: float
    points: Array


def plain(log: float) -> float:
    """The number with this logarithm. It is zero only if that is exact."""
    if log == -math.inf:
        return 0.0
    return max(math.exp(log), math.ulp(0)) if log < 709 else math.inf


def in_digits(log: float, digits: int) -> str:
    """The number with this logarithm, as text."""
    if not 690 < abs(log) < math.inf:
        return f"{float(f'{plain(log):.{digits}g}'):g}"
    exponent, rest = divmod(log / math.log(10), 1)
    mantissa, carry = f"{10**rest:.{digits - 1}e}".split("e")
    return f"{float(mantissa):g}e{int(exponent) + int(carry):+d}"


@dataclass(frozen=True, eq=False)
class _Part:
    """A box around a solid part of the enclosure. `score` is None if the part is the whole box."""

    box: Piece
    score: Score | None

    @property
    def frame(self) -> Frame:
        return self.box.box.frame


class _TooDear(Exception):
    pass


@np.errstate(under="ignore")
def volume_of(proof: Proof, samples: int) -> Volume:
    """From up to `samples` points. The work is bounded, and the result is always the same."""
    parts = [
        _initial(part) for part in map(geometry_of, proof.system.initial) if not part.equalities
    ]
    parts += map(_piece, proof.pieces)
    covers = [found for stack in stacked(proof.outputs) for found in covers_of(stack)]
    nothing = np.zeros((0, proof.system.dimension))
    if not parts and not covers:
        return Volume(-math.inf, 0.0, -math.inf, nothing)
    sizes = np.array([log_of(part.frame.jacobian * 2**part.frame.dimension) for part in parts])
    if tests := len(proof.outputs) * proof.system.dimension:
        samples = min(samples, max(_ENOUGH, samples * _TESTS_FOR_A_SAMPLE // tests))
    samples, spent = min(samples, _MOST_COORDINATES // proof.system.dimension), 0.0

    def count(estimate: Estimate) -> None:
        nonlocal spent
        work = estimate()
        if (spent := spent + work.nanoseconds / 1e9) > _MOST_SECONDS or work.bytes > _MOST_BYTES:
            raise _TooDear

    found = None
    while found is None and samples >= _FEWEST:
        with suppress(_TooDear), watched(count):
            found = _estimate(proof, parts, sizes, covers, [], samples)
            rare = found is None or len(found.points) < _RARE * samples
            if rare and (fits := _fits(parts, sizes)):
                found = _estimate(proof, parts, sizes, covers, fits, samples) or found
            break
        samples, spent = samples // 8, 0.0
    if found is None:
        state, total = proof.system.state, float(logsumexp(_all_sizes(sizes, covers)))
        return Volume(
            total, 1.0, min(total, geometry_of(state).log_volume) if state else total, nothing
        )
    return found


def _all_sizes(sizes: Array, covers: Sequence[Covers]) -> Array:
    return np.concatenate([sizes, *(cover.sizes for cover in covers)])


def _estimate(
    proof: Proof,
    parts: Sequence[_Part],
    sizes: Array,
    covers: Sequence[Covers],
    fits: Sequence[tuple[Frame, Gaussian]],
    samples: int,
) -> Volume | None:
    """Draw from all boxes and fits at once, and weigh each point by one over its total density."""
    rng, n = np.random.default_rng(0), proof.system.dimension
    uniform = samples // 8 if fits else samples
    counts = _shares([log_of(f.jacobian) + g.log_size for f, g in fits], samples - uniform)
    sizes = _all_sizes(sizes, covers)
    ends = np.cumsum([len(parts), *(len(cover.sizes) for cover in covers)])
    for_parts, *for_covers = np.split(_shares(sizes, uniform), ends[:-1])
    drawn = [
        part.frame.to_world(_cube(n, count, rng))
        for part, count in zip(parts, for_parts, strict=True)
    ]
    drawn += [
        cover.placed(_cube(n, shares.sum(), rng), shares)
        for cover, shares in zip(covers, for_covers, strict=True)
    ]
    drawn += [f.to_world(g.draw(count, rng)) for (f, g), count in zip(fits, counts, strict=True)]
    points = np.vstack(drawn)
    if not len(points := points[enclosed(proof, points)]):
        return None
    overlaps, index = np.zeros(len(points)), Index(points)
    for part in parts:
        near = index.near(part.box)
        overlaps[near] += in_piece(part.box, points[near])
    for cover in covers:
        overlaps += cover.boxes.count(points)
    density = np.log(uniform * np.maximum(overlaps, 1)) - logsumexp(sizes)
    for (frame, fit), count in zip(fits, counts, strict=True):
        if count:
            own = fit.log_density(frame.to_local(points)) - log_of(frame.jacobian)
            density = np.logaddexp(density, math.log(count) + own)
    log = log_in_state = float(logsumexp(-density))
    weights = softmax(-density)
    if state := proof.system.state:
        share = weights[state.contains(points)].sum()
        log_in_state = (
            min(log + math.log(share), geometry_of(state).log_volume) if share else -math.inf
        )
    error = math.sqrt(max(0.0, (weights**2).sum() - 1 / samples))
    return Volume(log, error, log_in_state, points)


def _cube(dimension: int, count: int, rng: np.random.Generator) -> Array:
    """Evenly spread points, or in many variables, where those cluster, random ones."""
    if dimension <= 8:
        return spread_points(dimension, count, rng.random(dimension))
    return rng.uniform(-1, 1, (count, dimension))


def _shares(log_sizes: Sequence[float] | Array, total: int) -> Indices:
    """Whole numbers that sum to `total`, in proportion to the sizes."""
    ends = np.cumsum(softmax(log_sizes)) if len(log_sizes) else np.zeros(0)
    return np.diff(np.floor(np.r_[0, ends] * total + 0.5)).astype(np.intp)


def _fits(parts: Sequence[_Part], sizes: Array) -> list[tuple[Frame, Gaussian]]:
    """A fit for each curved part, but for those whose box is tiny beside a part already fitted."""
    rng, fits, largest = np.random.default_rng(0), [], -math.inf
    for k in np.argsort(-sizes, kind="stable"):
        part = parts[k]
        if sizes[k] < largest + math.log(1e-3):
            break
        if part.score is None:
            largest = max(largest, sizes[k])
        elif fit := fit_gaussian(part.score, part.frame.dimension, rng):
            fits.append((part.frame, fit))
            largest = max(largest, log_of(part.frame.jacobian) + fit.log_size)
    return fits


def _piece(piece: Piece) -> _Part:
    def score(local: Array) -> Array:
        values = [
            basis_of(len(v), local.shape[1]).series(normalized(v), local) for v in piece.levels
        ]
        return np.asarray(np.min(values, axis=0))

    return _Part(Piece(piece.box), score if piece.levels else None)


def _initial(part: Geometry) -> _Part:
    """A set with no shape may reach a little past its frame, which is an estimate."""
    frame, reach = part.frame, fmpq(1) if part.shape else fmpq(11, 10)
    axes = tuple(map(tuple, frame.inverse_matrix))
    middles = (dot(axis, frame.center) for axis in axes)
    box = Piece(OrientedBox(axes, tuple((m - reach, m + reach) for m in middles)))

    def score(local: Array) -> Array:
        return np.asarray(part.test.values(local * float(reach)).min(axis=1))

    return _Part(box, None if isinstance(part, BoxGeometry) else score)
