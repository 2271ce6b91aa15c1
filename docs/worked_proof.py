"""Draws the picture of the worked proof in claims.md."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

INITIAL, FIRST = (0.7, 0.75, 0.1, 0.2), (0.4, 0.6, 0.1, 0.32)
GREY = {"facecolor": "0.85", "edgecolor": "0.35"}


def edge(left, right, bottom, top):
    """A box's boundary, as complex numbers: the map is then z -> z^2."""
    corners = (
        np.array([left, right, right, left, left]) + 1j * np.repeat([bottom, top, bottom], 2)[:5]
    )
    return np.interp(np.linspace(0, 4, 201), range(5), corners)


def rectangle(left, right, bottom, top, **style):
    return Rectangle((left, bottom), right - left, top - bottom, **style)


figure = Figure(figsize=(5.4, 5.4), layout="constrained")
ax = figure.add_subplot(aspect="equal", xlim=(-1.1, 1.1), ylim=(-1.1, 1.1), xlabel="x", ylabel="y")
ax.add_patch(rectangle(-1, 1, -1, 1, fill=False, linestyle=":"))
for patch in (Circle((0, 0), 0.5, **GREY), rectangle(*FIRST, **GREY), rectangle(*INITIAL, **GREY)):
    ax.add_patch(patch)
circle = 0.5 * np.exp(1j * np.linspace(0, np.pi, 200))
sources = {"the initial set": edge(*INITIAL), "piece 0": edge(*FIRST), "piece 1": circle}
for name, boundary in sources.items():
    ax.fill((boundary**2).real, (boundary**2).imag, alpha=0.6, label=f"image of {name}")
ax.text(0.77, 0.15, "initial\nset", va="center")
ax.text(0.53, 0.35, "piece 0", ha="center")
ax.text(0, -0.4, "piece 1", ha="center")
ax.text(-0.96, 0.9, "box of piece 1")
ax.legend(loc="lower left", bbox_to_anchor=(0.05, 0.05), frameon=False)
figure.savefig(Path(__file__).parent / "images" / "worked_proof.png", dpi=90)
