"""Picture files, made without pyplot or a display."""

import io
import math
import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..support.files import atomic_path

Draw: TypeAlias = Callable[[Any], object]

SIZE = (6.4, 5.2)
OWN = "reach_sos panels"
"""The `gid` of a figure that has room for a title and a key around its panels."""
_BESIDE, _BETWEEN, _ABOVE, _BELOW = 0.85, 0.22, 0.55, 0.85
"""Inches to the left of each panel and over it, for the title, and for the steps and the key."""


def save_figure(
    draw: Draw | Sequence[Draw], path: str | os.PathLike[str], *, dimension: int = 2
) -> None:
    """Call `draw(ax)` on new axes, 3D ones if `dimension` is 3, and write the file atomically.

    Several functions each get a panel.
    """
    from matplotlib.figure import Figure

    panels = [draw] if callable(draw) else draw
    rows = math.isqrt(len(panels))
    columns = math.ceil(len(panels) / rows)
    scale = 1 if columns == 1 else 0.8
    size = scale * columns * SIZE[0], scale * rows * SIZE[1]
    figure = Figure(figsize=size, layout="constrained")
    for k, panel in enumerate(panels, 1):
        panel(figure.add_subplot(rows, columns, k, projection="3d" if dimension == 3 else None))
    _write(figure, path, bbox_inches="tight", pad_inches=0.15)


def save_panels(draw: Draw, path: str | os.PathLike[str], count: int) -> None:
    """Call `draw(axes)` on `count` new panels, and write the file atomically."""
    from matplotlib.figure import Figure

    draw(add_panels(figure := Figure(), count))
    _write(figure, path)


def add_panels(figure: Any, count: int) -> Any:
    """Size an empty figure for a grid of wide, low axes, and return an array of them.

    The margins are fixed, since a layout engine takes seconds over fifty axes.
    """
    columns = 1 if count <= 3 else math.ceil(math.sqrt(count / 2))
    rows = math.ceil(count / columns)
    width, height = {1: (6.4, 3.6 / rows**0.6), 2: (4.2, 1.6)}.get(columns, (2.7, 1.15))
    across, down = columns * (width + _BESIDE) + 0.3, rows * (height + _BETWEEN) + _ABOVE + _BELOW
    figure.set_gid(OWN)
    figure.set_size_inches(across, down)
    grid = figure.add_gridspec(
        rows,
        columns,
        left=(_BESIDE + 0.05) / across,
        right=1 - 0.25 / across,
        bottom=_BELOW / down,
        top=1 - (_ABOVE + _BETWEEN) / down,
        wspace=_BESIDE / width,
        hspace=_BETWEEN / height,
    )
    return np.array([figure.add_subplot(grid[k]) for k in range(count)])


def _write(figure: Any, path: str | os.PathLike[str], **options: Any) -> None:
    """Rendering is slow, so it comes first: a kill during it then leaves no scratch file."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        kind = Path(path).suffix[1:] or "png"
        figure.savefig(rendered := io.BytesIO(), format=kind, dpi=150, **options)
    with atomic_path(path) as scratch:
        scratch.write_bytes(rendered.getvalue())
