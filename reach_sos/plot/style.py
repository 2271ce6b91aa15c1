"""The colours that all pictures share, and text that stays text."""

import textwrap
from typing import Any

from ..support.messages import printable

GREY, EDGE, UNSAFE = "#d4d4d4", "#707070", "#e08a00"
BLUE_TO_RED = ("#1f4fd8", "#8a3fb5", "#e0201b")
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
"""For any text that holds a user's names."""


def wrapped(title: str, width: int = 64) -> str:
    lines = (printable(line, 180) for line in title.splitlines())
    return "\n".join(row for line in lines for row in textwrap.wrap(line, width))
