"""Log-likelihoods of Gaussian mixtures, for one pdf and one block of frames at a time."""

from typing import Any

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import inlined, kernel, leaf_kernel, unsigned, vector_kernel
from phonerec.kernels.exp_log import exp_negative, log_positive
from phonerec.kernels.lanes import LANES, filled, larger, load, prefetch, store
from phonerec.kernels.types import Hmms, Mixtures


@inlined
def four_rows(g: int, end: int) -> tuple[np.uintp, np.uintp, np.uintp, np.uintp]:
    """Gaussians g to g + 4, as unsigned indices, which are not checked for a sign.

    From `end`, the end of the mixture, its last Gaussian stands in.
    """
    last = end - 1
    return np.uintp(g), np.uintp(min(g + 1, last)), np.uintp(min(g + 2, last)), np.uintp(min(g + 3, last))


@vector_kernel
def to_blocks(frames: Floats, blocks: Floats) -> None:
    """Lay `frames`, frames x dim, out for SIMD in `blocks`, blocks x (2 * dim) x LANES.

    Block b gets a column [x, x^2] for each of LANES frames from b * LANES. The last frame repeats to fill it.
    """
    dim = frames.shape[1]
    for b in range(len(blocks)):
        for lane in range(LANES):
            t = min(b * LANES + lane, len(frames) - 1)
            for d in range(dim):
                blocks[b, d, lane] = frames[t, d]
        for d in range(dim):
            x = load(blocks, (2 * b * dim + d) * LANES)
            store(blocks, ((2 * b + 1) * dim + d) * LANES, x * x)


@inlined
def block_log_likelihoods(
    natural: Floats, low: int, high: int, blocks: Floats, block: int, scratch: Floats, next_low: int
) -> Any:
    """The scores of a block's frames, as a row of lanes, under the mixture of Gaussians `low` to `high`.

    `scratch` gets a row for each Gaussian: its weighted log density.
    The Gaussians from `next_low` are fetched meanwhile: a search asks for mixtures in no order.
    """
    width, peak = blocks.shape[1], filled(-np.inf)
    for g in range(low, high, 4):
        g0, g1, g2, g3 = four_rows(g, high)
        s0, s1 = filled(natural[g0, width]), filled(natural[g1, width])
        s2, s3 = filled(natural[g2, width]), filled(natural[g3, width])
        for d in range(width):
            x = load(blocks, (block * width + d) * LANES)
            prefetch(natural, (next_low + g - low) * natural.shape[1] + 4 * d)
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
    return peak + log_positive(total)


@leaf_kernel
def score_block(mixtures: Mixtures, pdf: int, block: int, block_scores: Floats) -> None:
    """Fill one row of `block_scores`, pdfs x LANES, for the frames of `block`."""
    natural, first, blocks, scratch = mixtures
    low, high = first[pdf], first[pdf + 1]
    store(
        block_scores, pdf * LANES, block_log_likelihoods(natural, low, high, blocks, block, scratch, low + 4)
    )


@leaf_kernel
def score_pdfs(mixtures: Mixtures, pdfs: Ints, count: int, block: int, scores: Floats) -> None:
    """Fill one block's rows of `scores`, frames x pdfs, in the columns pdfs[:count]."""
    natural, first, blocks, scratch = mixtures
    start = block * LANES
    for i in range(count):
        low, high, next_low = first[pdfs[i]], first[pdfs[i] + 1], first[pdfs[min(i + 1, count - 1)]]
        store(scratch, 0, block_log_likelihoods(natural, low, high, blocks, block, scratch, next_low))
        column = np.uintp(pdfs[i])
        for lane in range(min(LANES, len(scores) - start)):
            scores[np.uintp(start + lane), column] = scratch[lane]


@kernel
def score_all_frames(mixtures: Mixtures, pdfs: Ints, scores: Floats) -> None:
    """Fill all rows of `scores`, frames x pdfs, in the columns `pdfs`."""
    for block in range(len(mixtures.blocks)):
        score_pdfs(mixtures, pdfs, len(pdfs), block, scores)


@leaf_kernel
def score_arcs(
    mixtures: Mixtures,
    hmms: Hmms,
    unit: Ints,
    arcs: Ints,
    num_states: int,
    t: int,
    pdf_cache: Ints,
    scores: Floats,
) -> None:
    """Fill what a search needs of `scores` at frame t: the pdfs of the first `num_states` states of `arcs`.

    A pdf is scored for the whole block that holds t, and once only.

    unit: for each arc of the graph, its HMM
    pdf_cache: 2 x pdfs, at first 0; row 0 has the frame that each pdf is scored up to, and row 1 is scratch
    scores: frames x pdfs, log-likelihoods
    """
    first, pdf, unit, count = unsigned(hmms.first), unsigned(hmms.pdf), unsigned(unit), 0
    until = (t // LANES + 1) * LANES
    for arc in arcs:
        for state in range(first[unit[arc]], min(first[unit[arc] + 1], first[unit[arc]] + num_states)):
            if pdf_cache[0, pdf[state]] < until:
                pdf_cache[0, pdf[state]], pdf_cache[1, count] = until, pdf[state]
                count += 1
    if count:
        score_pdfs(mixtures, pdf_cache[1], count, t // LANES, scores)
