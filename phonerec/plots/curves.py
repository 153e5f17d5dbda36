"""Named curves on one pair of axes, or on several side by side."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from phonerec.plots.canvas import drawing

Curves = Mapping[str, tuple[ArrayLike, ArrayLike]]


def _draw(axes: Axes, curves: Curves, x_label: str, y_label: str, marker: str) -> None:
    """The legend goes with the label of the y axis."""
    lines = [axes.plot(x, y, marker=marker, markersize=3)[0] for x, y in curves.values()]
    if y_label:
        axes.legend(lines, list(curves))
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(color="0.9")


def plot_curves(path: Path, curves: Curves, x_label: str, y_label: str, marker: str = "o") -> None:
    with drawing(path, 6, 4) as figure:
        _draw(figure.subplots(), curves, x_label, y_label, marker)


def plot_panels(path: Path, panels: Mapping[str, Curves], y_label: str) -> None:
    """`panels` goes by the label of the x axis. All have the same curves."""
    with drawing(path, 2.7 * len(panels), 3.2) as figure:
        row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
        for axes, (x_label, curves) in zip(row, panels.items(), strict=True):
            _draw(axes, curves, x_label, y_label * (axes is row[0]), "o")
