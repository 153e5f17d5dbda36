"""Log-likelihoods of Gaussian mixtures, for one pdf and one block of frames at a time."""

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import inlined, kernel, unsigned, vector_kernel
from phonerec.kernels.exp_log import exp_negative, log_positive
from phonerec.kernels.lanes import LANES, filled, larger, load, prefetch, store
from phonerec.kernels.types import Hmms, Mixtures


@inlined
def four_rows(g: int, end: int) -> tuple[np.uintp, np.uintp, np.uintp, np.uintp]:
    """Past the end of a mixture, its last Gaussian stands in. Unsigned indices are not checked for a sign."""
    last = end - 1
    return np.uintp(g), np.uintp(min(g + 1, last)), np.uintp(min(g + 2, last)), np.uintp(min(g + 3, last))


@vector_kernel
def to_blocks(frames: Floats, blocks: Floats) -> None:
    """Block b gets the columns [x, x^2] of LANES frames from b * LANES. The last frame fills up."""
    dim = frames.shape[1]
    for b in range(len(blocks)):
        for lane in range(LANES):
            t = min(b * LANES + lane, len(frames) - 1)
            for d in range(dim):
                blocks[b, d, lane] = frames[t, d]
        for d in range(dim):
            x = load(blocks, (2 * b * dim + d) * LANES)
            store(blocks, ((2 * b + 1) * dim + d) * LANES, x * x)


@vector_kernel
def score_pdfs(mixtures: Mixtures, pdfs: Ints, count: int, block: int, scores: Floats) -> None:
    """Fill the block's rows of `scores` for the first `count` of `pdfs`."""
    natural, first, blocks, scratch = mixtures
    width, start = blocks.shape[1], block * LANES
    for i in range(count):
        low, high, peak = first[pdfs[i]], first[pdfs[i] + 1], filled(-np.inf)
        # The next mixture is fetched meanwhile: a search asks for them in no order.
        ahead = first[pdfs[min(i + 1, count - 1)]] * natural.shape[1]
        for g in range(low, high, 4):
            g0, g1, g2, g3 = four_rows(g, high)
            s0, s1 = filled(natural[g0, width]), filled(natural[g1, width])
            s2, s3 = filled(natural[g2, width]), filled(natural[g3, width])
            for d in range(width):
                x = load(blocks, (block * width + d) * LANES)
                prefetch(natural, ahead + (g - low) * natural.shape[1] + 4 * d)
                s0, s1 = s0 + x * natural[g0, d], s1 + x * natural[g1, d]
                s2, s3 = s2 + x * natural[g2, d], s3 + x * natural[g3, d]
            peak = larger(larger(peak, larger(s0, s1)), larger(s2, s3))
            store(scratch, (g - low) * LANES, s0)
            store(scratch, (g - low + 1) * LANES, s1)
            store(scratch, (g - low + 2) * LANES, s2)
            store(scratch, (g - low + 3) * LANES, s3)
        total = filled(0)
        for m in range(high - low):
            total = total + exp_negative(load(scratch, m * LANES) - peak)
        store(scratch, 0, peak + log_positive(total))
        column = np.uintp(pdfs[i])
        for lane in range(min(LANES, len(scores) - start)):
            scores[np.uintp(start + lane), column] = scratch[lane]


@kernel
def score_all_frames(mixtures: Mixtures, pdfs: Ints, scores: Floats) -> None:
    for block in range(len(mixtures.blocks)):
        score_pdfs(mixtures, pdfs, len(pdfs), block, scores)


@kernel
def score_arcs(
    mixtures: Mixtures, hmms: Hmms, unit: Ints, arcs: Ints, states: int, t: int, book: Ints, scores: Floats
) -> None:
    """What a search needs at frame t for the first `states` of `arcs`.

    `book` is 2 x pdfs, and starts as 0. Row 0 has the frame that each is scored up to, and row 1 is scratch.
    """
    first, pdf, unit, count = unsigned(hmms.first), unsigned(hmms.pdf), unsigned(unit), 0
    until = (t // LANES + 1) * LANES
    for arc in arcs:
        for state in range(first[unit[arc]], min(first[unit[arc] + 1], first[unit[arc]] + states)):
            if book[0, pdf[state]] < until:
                book[0, pdf[state]], book[1, count] = until, pdf[state]
                count += 1
    if count:
        score_pdfs(mixtures, book[1], count, t // LANES, scores)
