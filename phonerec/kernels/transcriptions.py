"""Transcriptions of one utterance, side by side: one row each, and a column for each frame or symbol."""

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import kernel


@kernel
def trace_entries(via: Ints, onward: Ints, target: Ints, paths: Ints) -> None:
    """Write the N-best paths from `lattice.distinct_suffixes` into `paths`, a row of arcs for each.

    `via` and `onward` are nodes x N, and `target` has each arc's end node. The rest of a row stays as it is.
    """
    for rank in range(len(paths)):
        node, entry, length = 0, rank, 0
        while node != len(via) - 1:
            arc = paths[rank, length] = via[node, entry]
            node, entry, length = target[arc], onward[node, entry], length + 1


@kernel
def spelled_by(source: Ints, target: Ints, symbols: Ints, strings: Ints, is_spelled: Ints) -> None:
    """Fill `is_spelled` with whether a path from the first node to the last spells each row of `strings`.

    `source`, `target` and `symbols` describe arcs, which are sorted by source and lead to higher nodes.
    Symbol 0 is epsilon, on arcs and in `strings`.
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
            is_spelled[row] = symbol < 0 and reached[last] == position
            if count == 0:
                break
            position += 1
            for i in range(count):
                reached[following[i]] = position


@kernel
def frame_weights(
    pdfs: Ints, by_scores: Floats, is_member: Ints, frames: Ints, entry_pdfs: Ints, weights: Floats
) -> int:
    """Eq. 5 of the MCE paper, but for the Gaussians' posteriors: a weight for each pdf at each frame.

    It is the sum of the derivatives of the transcriptions that have the pdf there. Only frames at which some
    transcription has a member pdf are listed. The derivatives sum to 0, so frames at which all agree are
    left out too. Returns the number of entries written.

    pdfs: transcriptions x frames, their alignments
    by_scores: for each transcription, the criterion's derivative by its score
    is_member: for each pdf, nonzero if it belongs to the class that is detected
    frames, entry_pdfs, weights: room for pdfs.size entries (frame, pdf, weight); filled
    """
    size = 0
    for t in range(pdfs.shape[1]):
        differs = wanted = False
        for row in range(len(pdfs)):
            differs |= pdfs[row, t] != pdfs[0, t]
            wanted |= is_member[pdfs[row, t]] != 0
        if differs and wanted:
            first = size
            for row in range(len(pdfs)):
                i = first
                while i < size and entry_pdfs[i] != pdfs[row, t]:
                    i += 1
                if i == size:
                    frames[i], entry_pdfs[i], weights[i] = t, pdfs[row, t], 0
                    size += 1
                weights[i] += by_scores[row]
    return size
