"""Pictures of a set with a system's orbits."""

from .bands import plot_bands
from .figure import save_figure, save_panels
from .picture import plot_set

__all__ = ["plot_bands", "plot_set", "save_figure", "save_panels"]
