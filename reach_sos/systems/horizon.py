"""The horizon that a user gives, checked."""

import math
import numbers
from typing import Any

import numpy as np

from ..support.errors import InputError
from ..support.messages import printable
from .limits import MAX_HORIZON


def checked_horizon(given: Any) -> int | None:
    """The last step that is asked about. None and infinity ask about all time."""
    if isinstance(given, np.floating):
        given = given.item()  # The limit does not fit a float16.
    real = isinstance(given, numbers.Real) and not isinstance(given, bool)
    if given is None or real and given == math.inf:
        return None
    if real and abs(given) > MAX_HORIZON:
        raise InputError(f"the horizon is past the limit of {MAX_HORIZON} steps; inf is all time")
    if not real or not given >= 0 or given % 1:
        shown = printable(given if real else repr(given), 60)
        raise InputError(f"the horizon must be a whole number of steps, zero or more, not {shown}")
    return int(given)
