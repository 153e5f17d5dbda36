"""Named curves on one pair of axes, or on several side by side."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from phonerec.plots.canvas import drawing

Curves = Mapping[str, tuple[ArrayLike, ArrayLike]]  # by name: the x values and the y values


def _draw(axes: Axes, curves: Curves, x_label: str, y_label: str, marker: str) -> None:
    """Draw the curves. Only axes with a `y_label` get a legend."""
    lines = [axes.plot(x, y, marker=marker, markersize=3)[0] for x, y in curves.values()]
    if y_label:
        axes.legend(lines, list(curves))
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(color="0.9")


def plot_curves(path: Path, curves: Curves, x_label: str, y_label: str, marker: str = "o") -> None:
    with drawing(path, 6, 4) as figure:
        _draw(figure.subplots(), curves, x_label, y_label, marker)


def plot_panels(path: Path, panels: Mapping[str, Curves], y_label: str) -> None:
    """Draw panels side by side, each keyed by the label of its x axis. They share one legend and y axis."""
    with drawing(path, 2.7 * len(panels), 3.2) as figure:
        row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
        for axes, (x_label, curves) in zip(row, panels.items(), strict=True):
            _draw(axes, curves, x_label, y_label if axes is row[0] else "", "o")
