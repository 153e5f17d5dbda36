"""Named curves on one pair of axes."""

from collections.abc import Mapping
from pathlib import Path

from numpy.typing import ArrayLike

from phonerec.plots.canvas import drawing


def plot_curves(
    path: Path,
    curves: Mapping[str, tuple[ArrayLike, ArrayLike]],
    x_label: str,
    y_label: str,
    marker: str = "o",
) -> None:
    with drawing(path, 6, 4) as figure:
        axes = figure.subplots()
        lines = [axes.plot(x, y, marker=marker, markersize=3)[0] for x, y in curves.values()]
        axes.legend(lines, list(curves))
        axes.set(xlabel=x_label, ylabel=y_label)
        axes.grid(color="0.9")
