"""Posteriorgrams, and the matched filters of a single-layer network."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from phonerec.base.arrays import Floats
from phonerec.features.mel import FRAME_SHIFT
from phonerec.plots.canvas import drawing

_LEAST_PEAK = 0.2  # the posterior that a phone must reach to get a row
_COLUMNS, _MOST_PANELS = 6, 72
_STRONGEST_INPUTS = 3


def plot_posteriorgrams(path: Path, title: str, streams: Mapping[str, Floats], phones: Sequence[str]) -> None:
    """Draw `streams` (each frames x phones) side by side, with a row for each phone that any makes likely."""
    peaks = np.max([posteriors.max(axis=0) for posteriors in streams.values()], axis=0)
    rows = np.flatnonzero(peaks >= _LEAST_PEAK)
    with drawing(path, 3.2 * len(streams), 1.2 + 0.14 * len(rows)) as figure:
        panels = figure.subplots(1, len(streams), squeeze=False)[0]
        for axes, (name, posteriors) in zip(panels, streams.items(), strict=True):
            extent = 0, len(posteriors) * FRAME_SHIFT, len(rows) - 0.5, -0.5
            axes.imshow(
                posteriors.T[rows],
                "Greys",
                vmin=0,
                vmax=1,
                aspect="auto",
                extent=extent,
                interpolation="none",
            )
            axes.set(title=name, xlabel="seconds", yticks=[])
        panels[0].set_yticks(range(len(rows)), [phones[row] for row in rows.tolist()])
        figure.suptitle(title)


def _draw_filter(axes: Axes, weights: Floats, inputs: Sequence[str]) -> None:
    """Draw, of `weights` (inputs x frames), the inputs with the highest sums and the one with the lowest."""
    reach = weights.shape[1] // 2
    order = np.argsort(-weights.sum(axis=1))
    chosen = [*order[:_STRONGEST_INPUTS], order[-1]]
    axes.axhline(0, color="0.8", linewidth=0.8)
    lines = axes.plot(np.arange(-reach, reach + 1), weights[chosen].T, linewidth=1)
    for rank, line in enumerate(lines):
        label = inputs[chosen[rank]]
        axes.text(0.02, 0.86 - 0.13 * rank, label, color=line.get_color(), transform=axes.transAxes)


def plot_matched_filters(path: Path, filters: Floats, inputs: Sequence[str], outputs: Sequence[str]) -> None:
    """Draw a panel of weights over time for each output. `filters` is outputs x inputs x frames."""
    shown = min(len(outputs), _MOST_PANELS)
    rows = math.ceil(shown / _COLUMNS)
    reach = filters.shape[2] // 2
    with drawing(path, 2 * _COLUMNS, 0.5 + 1.3 * rows) as figure:
        # Laying out so many panels would take longer than training the network.
        figure.set_layout_engine("none")
        bounds = {"left": 0.02, "right": 0.98, "top": 1 - 0.2 / rows, "bottom": 0.3 / rows}
        grid = figure.add_gridspec(rows, _COLUMNS, hspace=0.3, wspace=0.08, **bounds)
        for index, weights in enumerate(filters[:shown]):
            axes = figure.add_subplot(grid[index])
            _draw_filter(axes, weights, inputs)
            axes.set(xticks=[-reach, 0, reach] if index >= shown - _COLUMNS else [], yticks=[])
            axes.set_title(outputs[index], y=1, pad=2)
        figure.supxlabel("frames from the centre")
