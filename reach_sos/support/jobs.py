"""Calls that are safe to hand to any executor."""

import pickle
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, TypeVar

T = TypeVar("T")


def serialised(function: Callable[..., T], /, *args: Any, **kwargs: Any) -> Callable[..., T]:
    """The call, on copies of its arguments as they are now. More may follow when it is made.

    An executor may pickle a call later and in another thread, which fails if the caller is
    filling the same objects' caches by then.
    """
    return _Call(pickle.dumps(partial(function, *args, **kwargs)))


class _Call:
    """Calls in one process share one copy, so that what it caches is worked out once."""

    def __init__(self, data: bytes) -> None:
        self._data = data

    def __call__(self, *more: Any) -> Any:
        return self._copy(*more)

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return _Call, (self._data,)

    @cached_property
    def _copy(self) -> Any:
        return pickle.loads(self._data)
