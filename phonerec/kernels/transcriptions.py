"""Transcriptions of one utterance, side by side: one row each, and a column for each frame or symbol."""

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import kernel


@kernel
def trace_entries(via: Ints, onward: Ints, target: Ints, paths: Ints) -> None:
    """Write the arcs of node 0's entries from `lattice.distinct_suffixes` into the rows of `paths`."""
    for rank in range(len(paths)):
        node, entry, length = 0, rank, 0
        while node != len(via) - 1:
            arc = paths[rank, length] = via[node, entry]
            node, entry, length = target[arc], onward[node, entry], length + 1


@kernel
def spelled_by(source: Ints, target: Ints, symbols: Ints, strings: Ints, found: Ints) -> None:
    """Whether a path from the first node to the last spells each row of `strings`. 0 spells nothing.

    Arcs are sorted by source, and lead to higher nodes.
    """
    last = 0
    for arc in range(len(target)):
        last = max(last, target[arc])
    reached = np.empty(last + 1, np.int32)  # a node's entry is the latest position at which it was reached
    following = np.empty(len(target), np.int32)
    for row in range(len(strings)):
        for node in range(last + 1):
            reached[node] = -1
        reached[0] = position = 0
        for column in range(strings.shape[1] + 1):
            symbol = strings[row, column] if column < strings.shape[1] else -1
            if symbol == 0:
                continue
            count = 0
            for arc in range(len(source)):
                if reached[source[arc]] == position:
                    if symbols[arc] == 0:
                        reached[target[arc]] = position
                    elif symbols[arc] == symbol:
                        following[count] = target[arc]
                        count += 1
            found[row] = symbol < 0 and reached[last] == position
            if count == 0:
                break
            position += 1
            for i in range(count):
                reached[following[i]] = position


@kernel
def frame_weights(
    pdfs: Ints, slopes: Floats, counts: Ints, frames: Ints, entries: Ints, weights: Floats
) -> int:
    """Eq. 5 of the MCE paper, but for the Gaussians' shares: sum the slopes of the rows that have a pdf.

    Only frames at which some row has a pdf that `counts` are listed. The slopes sum to 0, so frames at
    which all rows agree are left out too. Returns the number of (frame, pdf, weight) written.
    """
    size = 0
    for t in range(pdfs.shape[1]):
        differs = wanted = False
        for row in range(len(pdfs)):
            differs |= pdfs[row, t] != pdfs[0, t]
            wanted |= counts[pdfs[row, t]] != 0
        if differs and wanted:
            first = size
            for row in range(len(pdfs)):
                i = first
                while i < size and entries[i] != pdfs[row, t]:
                    i += 1
                if i == size:
                    frames[i], entries[i], weights[i] = t, pdfs[row, t], 0
                    size += 1
                weights[i] += slopes[row]
    return size
