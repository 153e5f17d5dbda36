"""A learned filterbank against the mel one."""

from pathlib import Path

import numpy as np

from phonerec.features.filterbank import Filterbank, bin_frequencies
from phonerec.plots.canvas import drawing


def plot_filterbank(path: Path, title: str, learned: Filterbank, mel: Filterbank) -> None:
    """Draw both sets of filters, and below them the change in each filter's summed weight, in dB."""
    hertz = bin_frequencies(mel.rate)
    gains = 20 * np.log10(learned.weights.sum(axis=1) / mel.weights.sum(axis=1))
    with drawing(path, 9, 4.5) as figure:
        filters, changes = figure.subplots(2, sharex=True, height_ratios=(3, 1))
        mel_lines = filters.plot(hertz, mel.weights.T, color="0.75", linewidth=0.8)
        learned_lines = filters.plot(hertz, learned.weights.T, color="C0", linewidth=1.1)
        figure.legend(
            [mel_lines[0], learned_lines[0]], ["mel", "learned"], loc="outside upper right", ncols=2
        )
        filters.set(title=title, ylabel="weight", xlim=(0, hertz[-1]), ylim=(0, None))
        changes.stem(learned.centres(), gains, basefmt="0.75")
        changes.set(xlabel="frequency, Hz", ylabel="gain, dB")
