"""Calls that are safe to hand to any executor."""

import pickle
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

T = TypeVar("T")


def serialised(function: Callable[..., T], /, *args: Any, **kwargs: Any) -> Callable[..., T]:
    """The call, on copies of its arguments as they are now. More may follow when it is made.

    An executor may pickle a call later and in another thread, which fails if the caller is
    filling the same objects' caches by then.
    """
    return partial(_call, pickle.dumps((function, args, kwargs)))


def _call(data: bytes, *more: Any) -> Any:
    function, args, kwargs = pickle.loads(data)
    return function(*args, *more, **kwargs)
