"""The layout of a report: rows with a label, lists that wrap, and columns that line up."""

from collections.abc import Iterable, Sequence

Table = list[tuple[str, str]]

FEW = 3
"""In more variables than this, a volume means little, and a point takes more than a line."""
WIDTH = 86
"""That of a list's lines, after the label."""


def labelled(label: str, lines: Iterable[str]) -> Table:
    return [("" if k else label, line) for k, line in enumerate(lines)]


def listed(label: str, items: Iterable[str], remark: str = "") -> Table:
    """Items with commas between them, on as many lines as they need. None is split or cut."""
    lines: list[str] = []
    for item in items:
        if lines and len(lines[-1]) + len(item) + 2 <= WIDTH:
            lines[-1] += f", {item}"
        else:
            lines[-1:] = [*(f"{line}," for line in lines[-1:]), item]
    return labelled(label, [*lines[:-1], lines[-1] + remark])


def columns(rows: Sequence[Sequence[str]], alignments: str) -> list[str]:
    """Each row's cells joined, with "<" or ">" for the side that each column keeps to."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    formats = [f"{side}{width}" for side, width in zip(alignments, widths, strict=True)]
    return ["".join(map(format, row, formats)) for row in rows]
