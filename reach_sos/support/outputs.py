"""JSON, tables and file names that are valid whatever they are made from."""

import hashlib
import json
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .errors import InputError

_LONGEST_NAME = 50
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def to_json(data: Any) -> str:
    """Standard JSON: a number that is not finite becomes null."""
    return json.dumps(_plain(data), allow_nan=False)


def _plain(data: Any) -> Any:
    if hasattr(data, "tolist"):
        data = data.tolist()
    if isinstance(data, Mapping):
        return {str(key): _plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_plain(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


def file_name(text: str) -> str:
    """One harmless path component. Texts that had to be changed stay distinct."""
    name = re.sub(r"[^\w.=+ -]", "_", text)[:_LONGEST_NAME].strip(". ").lstrip("-=+")
    if name and name == text and not _DEVICES.match(name):
        return name
    digest = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
    return f"{name.replace('.', '_') if _DEVICES.match(name) else name}_{digest[:6]}"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report a failure to write `path`, such as a full disk, as one line."""
    try:
        yield
    except OSError as error:
        raise InputError(f"can't write {path}: {(error.strerror or str(error)).lower()}") from None


def aligned(rows: Sequence[Sequence[str]], justify: Callable[[str, int], str]) -> str:
    """Rows of text in columns. `justify` is `str.ljust` or `str.rjust`."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(justify, row, widths)).rstrip() for row in rows)
