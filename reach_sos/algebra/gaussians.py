"""A normal distribution that fits a set, for importance sampling.

In many variables a round set fills almost none of the cube around it, so uniform points miss it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..arrays import Array

Score: TypeAlias = Callable[[Array], Array]
"""A function of points that is nonnegative just on the set, and falls away from it."""

_STEP = 0.25
"""Of the finite differences. Any step is exact for a quadratic."""
_CUBE_PRECISION = 3.0
"""One over the variance of a uniform point of [-1, 1]."""
_ELITE = 0.1
"""The share of points that must hit the set, and until then the share that the next fit is to."""
_ROUNDS = 40


@dataclass(frozen=True, eq=False)
class Gaussian:
    """The distribution of mean + root u, for a standard normal u."""

    mean: Array
    root: Array

    @property
    def log_size(self) -> float:
        """The logarithm of one over the largest density."""
        return float(np.linalg.slogdet(self.root)[1] + len(self.mean) * math.log(2 * math.pi) / 2)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.mean + rng.standard_normal((count, len(self.mean))) @ self.root.T

    def log_density(self, points: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            squares = (((points - self.mean) @ np.linalg.inv(self.root).T) ** 2).sum(axis=1)
        return np.asarray(-np.nan_to_num(squares, nan=np.inf) / 2 - self.log_size)


def fit_gaussian(score: Score, dimension: int, rng: np.random.Generator) -> Gaussian | None:
    """One that often hits the part of the set in [-1, 1]^n, by the cross-entropy method."""
    fit, count = _from_curvature(score, dimension), 1000 + 100 * dimension
    for _ in range(_ROUNDS):
        points = fit.draw(count, rng)
        overhang = np.abs(points).max(axis=1) - 1
        values = score(points.clip(-1, 1))
        if ((values >= 0) & (overhang <= 0)).mean() >= _ELITE:
            return fit
        ranks = np.lexsort([overhang.clip(0), -values.clip(max=0)])
        elite = points[ranks[: int(_ELITE * count)]]
        # Keeping some of the old spread stops the fit from collapsing before it arrives.
        spread = 0.8 * np.atleast_2d(np.cov(elite.T)) + 0.2 * fit.root @ fit.root.T
        fit = Gaussian(elite.mean(axis=0), np.linalg.cholesky(spread).astype(float))
    return None


def _from_curvature(score: Score, n: int) -> Gaussian:
    """The mean and covariance of the ellipsoid that the score's quadratic part gives."""
    steps, (rows, columns) = _STEP * np.eye(n), np.triu_indices(n)
    values = score(np.vstack([np.zeros(n), steps, steps[rows] + steps[columns]]))
    middle, singles, pairs = values[0], values[1 : n + 1], values[n + 1 :]
    hessian = np.zeros((n, n))
    hessian[rows, columns] = (pairs - singles[rows] - singles[columns] + middle) / _STEP**2
    gradient = (singles - middle) / _STEP - hessian.diagonal() * _STEP / 2
    curvatures, axes = np.linalg.eigh(-hessian, "U")
    curved = curvatures > 1e-9 * np.abs(values).max()
    peak = axes[:, curved] @ (gradient @ axes[:, curved] / curvatures[curved])
    height = middle + gradient @ peak / 2
    if not (height > 0 and np.abs(peak).max() < 1):
        return Gaussian(np.zeros(n), np.eye(n) / math.sqrt(_CUBE_PRECISION))
    precisions = np.maximum((n + 2) * curvatures / (2 * height), _CUBE_PRECISION)
    return Gaussian(peak, axes / np.sqrt(precisions))
