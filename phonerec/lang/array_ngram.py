"""Kneser-Ney n-grams of numbered symbols, estimated on arrays straight into a `Grammar`.

It is the model of kneser_ney.py, for a million symbols in a second where no ARPA file is wanted.
"""

from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, float64, int32, paired
from phonerec.lang.grammar import END_WORD, Grammar
from phonerec.lang.kneser_ney import FIXED_DISCOUNTS

_START = -1


class _Ngrams(NamedTuple):
    """The distinct n-grams of one order, sorted by history and then by symbol."""

    history: Ints  # all but the last symbol, as an index into the order below
    suffix: Ints  # all but the first, likewise
    symbol: Ints
    occurrences: Ints
    starts_sentence: Array


def _count(symbols: Ints, lengths: Ints, order: int) -> list[_Ngrams]:
    """From unigrams up. The first unigram is the start of a sentence."""
    ends = np.cumsum(lengths)
    boundaries = np.column_stack([ends - lengths, ends]).ravel()
    text = np.insert(symbols.astype(np.int32), boundaries, np.tile([_START, END_WORD], len(lengths)))
    depth = np.arange(len(text)) - np.repeat(ends - lengths + 2 * np.arange(len(lengths)), lengths + 2)
    orders, ending_here = [], np.zeros(len(text), np.int32)
    for size in range(1, order + 1):
        places = np.flatnonzero(depth >= size - 1)
        keys = paired(ending_here[places - 1], text[places] - _START)
        _, inverse, counts = np.unique(keys, return_inverse=True, return_counts=True)
        example = np.empty(len(counts), int)
        example[inverse] = places
        orders.append(
            _Ngrams(
                ending_here[example - 1],
                ending_here[example],
                text[example],
                counts,
                depth[example] == size - 1,
            )
        )
        ending_here[places] = inverse
    return orders


def _discounts(counts: Ints) -> Floats:
    """What is taken from each count (Chen and Goodman's three discounts)."""
    times = np.bincount(np.minimum(counts, 5), minlength=5)[1:5]
    discounts = np.array(FIXED_DISCOUNTS)
    if times[:3].all():
        seen = np.arange(1, 4)
        estimated = seen - (seen + 1) * times[0] / (times[0] + 2 * times[1]) * times[1:] / times[:3]
        discounts = estimated if estimated.min() > 0 else discounts
    return np.append(0, discounts)[np.minimum(counts, 3)]


def kneser_ney_grammar(symbols: Ints, lengths: Ints, order: int) -> Grammar:
    """`symbols` holds sentences of these `lengths` end to end, numbered from 1. `order` is at least 2."""
    orders = _count(symbols, lengths, order)
    # Each n-gram below the highest order is a state, so state 0 starts a sentence. The empty history is last.
    first_state = np.cumsum([0, *(len(ngrams.symbol) for ngrams in orders[:-1])])
    empty = first_state[-1]
    keys, targets, weights, back_offs, back_off_weights = [], [], [], [], []
    shorter = np.array([1 / (len(orders[0].symbol) - 1)])
    for index, ngrams in enumerate(orders):
        is_arc, is_highest = ngrams.symbol != _START, index == order - 1
        counts = ngrams.occurrences
        if not is_highest:
            predecessors = np.bincount(orders[index + 1].suffix, minlength=len(counts))
            counts = np.where(ngrams.starts_sentence, counts, predecessors) * is_arc
        taken = _discounts(counts)
        totals = np.bincount(ngrams.history, counts, len(shorter))
        spare = np.bincount(ngrams.history, taken, len(shorter)) / np.maximum(totals, 1) + (totals == 0)
        shorter = (counts - taken) / totals[ngrams.history] + spare[ngrams.history] * shorter[ngrams.suffix]

        below = first_state[index - 1] if index else empty
        keys.append(paired(below + ngrams.history[is_arc], ngrams.symbol[is_arc]))
        weights.append(np.log(shorter[is_arc]))
        targets.append(
            (below + ngrams.suffix if is_highest else first_state[index] + np.arange(len(counts)))[is_arc]
        )
        if index:
            back_off_weights.append(np.log(spare))
        if not is_highest:
            back_offs.append(below + ngrams.suffix)
    in_state_order = [np.concatenate([*parts[1:], parts[0]]) for parts in (keys, targets, weights)]
    return Grammar(
        in_state_order[0],
        int32(in_state_order[1]),
        float64(in_state_order[2]),
        int32(np.concatenate([*back_offs, [-1]])),
        np.concatenate([*back_off_weights, [0]]),
    )
