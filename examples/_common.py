"""What the example scripts share: their options, and a figure of several panels."""

import argparse
import math
import os
from pathlib import Path

from matplotlib.figure import Figure


def options(description, degrees=None, quick=None):
    """The command line. A script that runs several degrees gives them, in full and quick."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="use low degrees or a small case")
    parser.add_argument("--out", type=Path, default="out", help="the folder for the picture")
    if degrees:
        parser.add_argument("--degrees", type=int, nargs="+", help="in place of the paper's")
    given = parser.parse_args()
    if degrees and not given.degrees:
        given.degrees = quick if given.quick else degrees
    return given


def panels(count, *, columns=3, projection=None):
    """A figure, and `count` axes on it."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(max(4.4 * columns, 6), 3.6 * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, k + 1, projection=projection) for k in range(count)]
    return figure, axes


def save(figure, folder, name):
    for ax in figure.axes:
        ax.locator_params(axis="x", nbins=5)
    folder.mkdir(parents=True, exist_ok=True)
    scratch = folder / f".{name}.{os.getpid()}.png"
    figure.savefig(scratch, dpi=100, bbox_inches="tight")
    print(f"wrote {scratch.replace(folder / f'{name}.png')}")


def draw(results, folder, name, *, titles=None, columns=3, **plot_options):
    """One panel for each result of `solve_dual`, in the paper's manner."""
    projection = "3d" if results[0].system.dimension == 3 else None
    figure, axes = panels(len(results), columns=columns, projection=projection)
    for k, (result, ax) in enumerate(zip(results, axes, strict=True)):
        note = "numerical" if result.status in ("optimal", "feasible") else result.status
        label = titles[k] if titles else f"degree {result.degree}"
        result.plot(ax=ax, title=f"{label} ({note})", **plot_options)
    save(figure, folder, name)
