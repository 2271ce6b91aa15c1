"""Results go to standard output; progress, notes and errors to standard error."""

import io
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum
from time import monotonic
from typing import Any

from ..support.messages import printable
from ..support.outputs import aligned

_LOG_SECONDS = 10
_AS_ASKED = {"all_time": "safe", "until_horizon": "safe_until_horizon"}
"""The claims that answer the question in full, each with the safety that does."""


class Exit(IntEnum):
    DONE = 0
    REFUTED = 1
    BAD_INPUT = 2
    LESS = 3
    INTERRUPTED = 130
    BROKEN_PIPE = 141


def verdict(claim: str | None, safety: str | None) -> Exit:
    if safety == "unsafe":
        return Exit.REFUTED
    answered = claim in _AS_ASKED and safety in (None, _AS_ASKED[claim])
    return Exit.DONE if answered else Exit.LESS


def tolerate_any_text() -> None:
    """A Greek name must not end a run in a terminal that can't show it."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def tell(message: object) -> None:
    """One line on standard error, in place of any progress bar."""
    print("\r\x1b[K" * sys.stderr.isatty() + printable(message), file=sys.stderr, flush=True)


@contextmanager
def notes_as_lines() -> Iterator[None]:
    """Show each distinct warning once, as one line."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            tell(f"note: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        yield


def table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    return aligned([[_cell(value) for value in row] for row in [header, *rows]], str.ljust)


def _cell(value: Any) -> str:
    if value is None or value != value:
        return "-"
    return f"{value:.6g}" if isinstance(value, float) else printable(value)


class ProgressBar:
    """A bar in a terminal. In a log, a line now and then. A short run shows neither."""

    def __init__(self, total: int | None, *, quiet: bool) -> None:
        from tqdm import tqdm

        layout = "{percentage:3.0f}% |{bar:20}| {elapsed} {desc}" if total else "{elapsed} {desc}"
        hidden = quiet or not sys.stderr.isatty()
        self._bar = tqdm(
            total=total,
            bar_format=layout,
            disable=hidden,
            leave=False,
            delay=0.5,
            miniters=0,
            dynamic_ncols=True,
        )
        self._logs = hidden and not quiet
        self._started = self._logged = monotonic()

    def show(self, text: str, done: float = 0) -> None:
        self._bar.set_description_str(printable(text), refresh=False)
        self._bar.update(max(done - self._bar.n, 0))
        if self._logs and (now := monotonic()) > self._logged + _LOG_SECONDS:
            self._logged = now
            tell(f"[{now - self._started:.0f} s] {text}")

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()
