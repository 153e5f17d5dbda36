"""Posteriorgrams, and the matched filters of a single-layer network."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.features.mel import FRAME_SHIFT
from phonerec.plots.canvas import drawing

_COLUMNS, _MOST_PANELS, _RIVALS = 6, 72, 3


def plot_posteriorgrams(path: Path, title: str, streams: Mapping[str, Floats], phones: Sequence[str]) -> None:
    """Side by side, with a row for each phone that any of the streams makes likely."""
    rows = np.flatnonzero(np.max([each.max(axis=0) for each in streams.values()], axis=0) >= 0.2)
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


def plot_matched_filters(path: Path, filters: Floats, inputs: Sequence[str], outputs: Sequence[str]) -> None:
    """For each output, the weights over time of the inputs that add most to it, and of the most opposed."""
    shown = min(len(outputs), _MOST_PANELS)
    rows, reach = math.ceil(shown / _COLUMNS), filters.shape[2] // 2
    with drawing(path, 2 * _COLUMNS, 0.5 + 1.3 * rows) as figure:
        # Laying out so many panels would take longer than training the network.
        figure.set_layout_engine("none")
        bounds = {"left": 0.02, "right": 0.98, "top": 1 - 0.2 / rows, "bottom": 0.3 / rows}
        grid = figure.add_gridspec(rows, _COLUMNS, hspace=0.3, wspace=0.08, **bounds)
        for index, weights in enumerate(filters[:shown]):
            axes, order = figure.add_subplot(grid[index]), np.argsort(-weights.sum(axis=1))
            chosen = [*order[:_RIVALS], order[-1]]
            axes.axhline(0, color="0.8", linewidth=0.8)
            for rank, line in enumerate(
                axes.plot(np.arange(-reach, reach + 1), weights[chosen].T, linewidth=1)
            ):
                axes.text(
                    0.02,
                    0.86 - 0.13 * rank,
                    inputs[chosen[rank]],
                    color=line.get_color(),
                    transform=axes.transAxes,
                )
            axes.set(xticks=[-reach, 0, reach] if index >= shown - _COLUMNS else [], yticks=[])
            axes.set_title(outputs[index], y=1, pad=2)
        figure.supxlabel("frames from the centre")
