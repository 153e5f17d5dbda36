"""One utterance over time: a matrix, labels over a spectrogram, or a lattice."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection

from phonerec.base.arrays import Floats, Ints
from phonerec.features.mel import FRAME_SHIFT
from phonerec.features.spectrogram import spectrogram
from phonerec.io.textgrid import Interval
from phonerec.plots.canvas import drawing
from phonerec.search.lattice import Lattice

_LEAST_POSTERIOR, _MOST_ROWS = 0.01, 60


def _width(seconds: float) -> float:
    """A figure's width in inches."""
    return min(max(2.5 * seconds, 8), 60)


def _colour_scale(matrix: Floats) -> tuple[str, float, float]:
    """A colour map and its limits. Probabilities are grey; of values with both signs, positive is red."""
    low, high = matrix.min(), matrix.max()
    if low >= 0 and high <= 1.001:
        return "Greys", 0, 1
    if low < 0 < high:
        reach = float(np.percentile(np.abs(matrix[matrix != 0]), 90))
        return "RdBu_r", -reach, reach
    return "viridis", float(low), float(high)


def plot_matrix(path: Path, title: str, matrix: Floats, columns: Sequence[str], is_timed: bool) -> None:
    """Draw `matrix` transposed, so that its rows, which are frames if `is_timed`, run from left to right."""
    length = len(matrix) * (FRAME_SHIFT if is_timed else 1)
    colours, low, high = _colour_scale(matrix)
    with drawing(path, _width(length) if is_timed else 8, max(3.5, 1 + 0.14 * len(columns))) as figure:
        axes = figure.subplots()
        image = axes.imshow(
            matrix.T,
            colours,
            vmin=low,
            vmax=high,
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
    """Draw a spectrogram, with `labels` above it."""
    darkness, top = spectrogram(samples, rate)
    seconds = len(samples) / rate
    with drawing(path, _width(seconds), 4) as figure:
        axes = figure.subplots()
        axes.imshow(
            darkness, "Greys", vmin=0, vmax=1, aspect="auto", origin="lower", extent=(0, seconds, 0, top)
        )
        for start, end, text in labels:
            axes.vlines([start, end], 0, top, "C0", linewidth=0.8)
            axes.text((start + end) / 2, 1.01 * top, text, ha="center", va="bottom")
        axes.set(xlabel="seconds", ylabel="Hz", xlim=(0, seconds))
        axes.set_title(title, pad=18)


def _likely_labels(label: Ints, posteriors: Floats, best_path: Ints) -> Ints:
    """The labels that get a row, by the summed posteriors of their arcs. The best path's are favoured."""
    totals = np.bincount(label, posteriors)
    totals[label[best_path]] += 1
    return np.argsort(-totals)[: min(_MOST_ROWS, int((totals >= _LEAST_POSTERIOR).sum()))]


def plot_lattice(path: Path, title: str, lattice: Lattice, scores: Floats, symbols: Sequence[str]) -> None:
    """Draw a row for each likely label, in the order of first use. An arc is as dark as its posterior."""
    label, start, end = lattice.segments()
    posteriors = lattice.posteriors(scores)
    best_path = lattice.best_path(scores)
    shown = np.flatnonzero(np.isin(label, _likely_labels(label, posteriors, best_path)) & (end > start))
    order = np.lexsort((start[shown], posteriors[shown] < _LEAST_POSTERIOR))  # likely arcs first, by time
    row_labels = dict.fromkeys(label[shown[order]].tolist())
    rows = {symbol: row for row, symbol in enumerate(row_labels)}
    with drawing(path, _width(lattice.times[-1] * FRAME_SHIFT), 1.5 + 0.2 * len(rows)) as figure:
        axes = figure.subplots()

        def draw(arcs: Ints, colour: str, width: float, offset: float) -> LineCollection:
            heights = [rows[symbol] + offset for symbol in label[arcs].tolist()]
            starts, ends = start[arcs] * FRAME_SHIFT, end[arcs] * FRAME_SHIFT
            return axes.hlines(heights, starts, ends, colour, linewidth=width)

        lines = draw(shown, "0.1", width=6, offset=0.0)
        if len(shown):
            lines.set_alpha(np.clip(posteriors[shown], 0.02, 1).tolist())
        draw(np.intersect1d(best_path, shown), "C1", width=1.5, offset=-0.35)
        axes.set_yticks(range(len(rows)), [symbols[symbol] for symbol in rows])
        axes.set(title=f"{title}: arcs by posterior, and the best path in orange", xlabel="seconds")
        axes.grid(color="0.93")
        axes.set_axisbelow(True)
        axes.invert_yaxis()
