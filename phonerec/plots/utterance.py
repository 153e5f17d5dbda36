"""One utterance over time: a matrix, labels over a spectrogram, or a lattice."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.features.mel import FRAME_SHIFT
from phonerec.features.spectrogram import spectrogram
from phonerec.io.textgrid import Interval
from phonerec.plots.canvas import drawing
from phonerec.search.lattice import Lattice

_LEAST_POSTERIOR, _MOST_ROWS = 0.01, 60


def _width(seconds: float) -> float:
    return min(max(2.5 * seconds, 8), 60)


def plot_matrix(path: Path, title: str, matrix: Floats, columns: Sequence[str], is_timed: bool) -> None:
    """A row of the picture for each column. Probabilities are grey; of two signs, positive is red."""
    length = len(matrix) * (FRAME_SHIFT if is_timed else 1)
    is_probability = matrix.min() >= 0 and matrix.max() <= 1.001
    colours, limits = "viridis", (matrix.min(), matrix.max())
    if is_probability:
        colours, limits = "Greys", (0, 1)
    elif matrix.min() < 0 < matrix.max():
        colours, limits = "RdBu_r", (-(reach := np.percentile(np.abs(matrix[matrix != 0]), 90)), reach)
    with drawing(path, _width(length) if is_timed else 8, max(3.5, 1 + 0.14 * len(columns))) as figure:
        axes = figure.subplots()
        image = axes.imshow(
            matrix.T,
            colours,
            vmin=limits[0],
            vmax=limits[1],
            aspect="auto",
            origin="lower",
            extent=(0, length, -0.5, matrix.shape[1] - 0.5),
            interpolation="none",
        )
        figure.colorbar(image, pad=0.01)
        axes.set(title=title, xlabel="seconds" if is_timed else "row", ylabel="" if columns else "column")
        if columns:
            axes.set_yticks(range(len(columns)), columns)


def plot_speech(path: Path, title: str, samples: Floats, rate: int, labels: Sequence[Interval] = ()) -> None:
    darkness, top = spectrogram(samples, rate)
    with drawing(path, _width(seconds := len(samples) / rate), 4) as figure:
        axes = figure.subplots()
        axes.imshow(
            darkness, "Greys", vmin=0, vmax=1, aspect="auto", origin="lower", extent=(0, seconds, 0, top)
        )
        for start, end, text in labels:
            axes.vlines([start, end], 0, top, "C0", linewidth=0.8)
            axes.text((start + end) / 2, 1.01 * top, text, ha="center", va="bottom")
        axes.set(xlabel="seconds", ylabel="Hz", xlim=(0, seconds))
        axes.set_title(title, pad=18)


def plot_lattice(path: Path, title: str, lattice: Lattice, scores: Floats, symbols: Sequence[str]) -> None:
    """A row for each likely label, in the order of first use. An arc is as dark as it is likely."""
    label, start, end = lattice.segments()
    posteriors, best = lattice.posteriors(scores), lattice.best_path(scores)
    weight = np.bincount(label, posteriors)
    weight[label[best]] += 1
    likely = set(np.argsort(-weight)[: min(_MOST_ROWS, int((weight >= _LEAST_POSTERIOR).sum()))].tolist())
    shown = np.flatnonzero(np.isin(label, list(likely)) & (end > start))
    first = np.lexsort((start[shown], posteriors[shown] < _LEAST_POSTERIOR))
    rows = {own: row for row, own in enumerate(dict.fromkeys(label[shown[first]].tolist()))}
    with drawing(path, _width(lattice.times[-1] * FRAME_SHIFT), 1.5 + 0.2 * len(rows)) as figure:
        axes = figure.subplots()
        for arcs, width, colour, lift in (
            (shown, 6, "0.1", 0.0),
            (np.intersect1d(best, shown), 1.5, "C1", -0.35),
        ):
            places = [rows[own] + lift for own in label[arcs].tolist()]
            lines = axes.hlines(
                places, start[arcs] * FRAME_SHIFT, end[arcs] * FRAME_SHIFT, colour, linewidth=width
            )
            if not lift and len(arcs):
                lines.set_alpha(np.clip(posteriors[arcs], 0.02, 1).tolist())
        axes.set_yticks(range(len(rows)), [symbols[own] for own in rows])
        axes.set(title=f"{title}: arcs by posterior, and the best path in orange", xlabel="seconds")
        axes.grid(color="0.93")
        axes.set_axisbelow(True)
        axes.invert_yaxis()
