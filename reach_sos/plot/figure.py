"""Picture files, made without pyplot or a display."""

import math
import os
import warnings
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from ..support.files import atomic_path

Draw: TypeAlias = Callable[[Any], object]

SIZE = (6.4, 5.2)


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
    with atomic_path(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(
            scratch,
            format=scratch.suffix[1:] or "png",
            dpi=150,
            bbox_inches="tight",
            pad_inches=0.15,
        )
