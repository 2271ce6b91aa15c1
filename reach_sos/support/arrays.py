"""The kinds of numpy array that the packages pass to one another."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]


def default_float_errors() -> np.errstate:
    """numpy's own handling of overflow and underflow, whatever the caller has set with `seterr`."""
    return np.errstate(divide="warn", over="warn", invalid="warn", under="ignore")
