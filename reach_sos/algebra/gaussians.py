"""A normal distribution that fits a set, for importance sampling.

In many variables a round set fills almost none of the cube around it, so uniform points miss it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.special import softmax

from ..support.arrays import Array

Score: TypeAlias = Callable[[Array], Array]
"""A function of points that is nonnegative just on the set, and falls away from it."""

_STEP = 0.25
"""Of the finite differences. Any step is exact for a quadratic."""
_CUBE_PRECISION = 3.0
"""One over the variance of a uniform point of [-1, 1]."""
_ELITE = 0.1
"""The share of points that must hit the set, and until then the share that the next fit is to."""
_EVEN = 10
"""A fit is good once no hit weighs this many times the average."""
_ROUNDS = 30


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
    wider = 1.0
    for _ in range(_ROUNDS):
        points = fit.draw(count, rng)
        values = score(points.clip(-1, 1))
        slope = values.std() / points.std(axis=0).mean() or 1.0
        distance = np.abs(points - points.clip(-1, 1)).sum(axis=1) - values.clip(max=0) / slope
        chosen = points[distance <= np.quantile(distance, _ELITE)]
        # The weights that make the chosen points uniform, cut so that a few don't decide alone.
        weights = softmax(-fit.log_density(chosen))
        if (distance == 0).mean() >= _ELITE and weights.max() < _EVEN / len(chosen):
            break
        weights = np.minimum(weights, np.quantile(weights, 0.95))
        weights /= weights.sum()
        # Measured from the old mean, the spread does not collapse in the direction of travel.
        spread = (chosen - fit.mean).T * weights @ (chosen - fit.mean)
        variances, axes = np.linalg.eigh(0.8 * spread + 0.2 * fit.root @ fit.root.T)
        fit = Gaussian(weights @ chosen, axes * np.sqrt(variances.clip(1e-15 * variances[-1])))
        # A set that needs refits may have corners, which a fit to its bulk would seldom reach.
        wider = 1 + 1 / math.sqrt(dimension)
    return Gaussian(fit.mean, wider * fit.root) if (distance == 0).any() else None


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
