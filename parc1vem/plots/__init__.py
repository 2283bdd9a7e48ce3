"""Figures for a paper, drawn by Matplotlib without a display."""

from parc1vem.plots.meshplot import plot_mesh
from parc1vem.plots.run import plot_run

__all__ = ["plot_mesh", "plot_run"]
