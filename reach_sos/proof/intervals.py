"""Boxes as (n, 2) arrays of rationals."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from ..support.arrays import Array
from ..support.meter import Work, announce

Exact: TypeAlias = NDArray[Any]
"""An array of rationals."""


def exact(values: Array) -> Exact:
    """The binary fractions that some floats are."""
    announce(lambda: Work(0, 100 * values.size))
    entries = [fmpq(*value.as_integer_ratio()) for value in values.ravel().tolist()]
    return np.array(entries, object).reshape(values.shape)


def halved(box: Exact) -> tuple[Exact, Exact]:
    """The middle and the radius of each side."""
    return (box[:, 0] + box[:, 1]) / 2, (box[:, 1] - box[:, 0]) / 2


def spanning(middle: Exact | int, radius: Exact) -> Exact:
    return np.array([middle - radius, middle + radius]).T


def common(first: Exact, second: Exact) -> Exact:
    return np.array(
        [np.maximum(first[:, 0], second[:, 0]), np.minimum(first[:, 1], second[:, 1])]
    ).T


def hull(boxes: Sequence[Exact]) -> Exact:
    ends = np.array(boxes)
    return np.array([ends[:, :, 0].min(axis=0), ends[:, :, 1].max(axis=0)]).T


def holds(outer: Exact, inner: Exact) -> bool:
    return bool((outer[:, 0] <= inner[:, 0]).all() and (inner[:, 1] <= outer[:, 1]).all())


def is_empty(box: Exact) -> bool:
    return bool((box[:, 0] > box[:, 1]).any())
