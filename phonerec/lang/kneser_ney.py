"""Interpolated modified Kneser-Ney n-grams, with three discounts an order (Chen and Goodman, 1998).

P(w | h) = (c(h w) - D(c(h w)) + M(h) P(w | shorter h)) / c(h), where M(h) sums the discounts after h. Below
the highest order, c counts the distinct symbols seen before an n-gram. It is estimated on arrays, a million
symbols in a second, and becomes an ARPA model of words or a `Grammar` of numbered symbols.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, int32, paired
from phonerec.io.arpa import Arpa, Ngram
from phonerec.lang.grammar import END_WORD, Grammar
from phonerec.lang.ngram import END, NEVER, START

FIXED_DISCOUNTS = (0.5, 1.0, 1.5)
_START = -1


class _Ngrams(NamedTuple):
    """The distinct n-grams of one order, sorted by history and then by symbol."""

    history: Ints  # all but the last symbol, as an index into the order below
    suffix: Ints  # all but the first, likewise
    symbol: Ints
    occurrences: Ints
    openings: Ints  # the occurrences that no symbol precedes, at the start of a sentence or after a gap


def _marked(symbols: Ints, lengths: Ints, vocabulary: Ints) -> tuple[Ints, Ints]:
    """The text with each sentence's start and end, and how many symbols of history each place has.

    A symbol that is not in `vocabulary` is a gap, where that number is -1.
    """
    ends = np.cumsum(lengths, dtype=int)
    boundaries = np.column_stack([ends - lengths, ends]).ravel()
    text = np.insert(int32(symbols), boundaries, np.tile([_START, END_WORD], len(lengths)))
    is_gap = np.insert(~np.isin(symbols, vocabulary), boundaries, False)
    places = np.arange(len(text), dtype=np.int32)
    history_starts = np.where(is_gap, places + 1, places * (text == _START))
    return text, places - np.maximum.accumulate(history_starts)


def _ranks(keys: Ints) -> Ints:
    """Each key's index among the distinct ones, in half the memory of np.unique. It sorts `keys` in place."""
    order = np.argsort(keys)
    keys.sort()
    ranks = np.zeros(len(keys), np.int32)
    ranks[order[1:]] = np.cumsum(keys[1:] != keys[:-1], dtype=np.int32)
    return ranks


def _count(symbols: Ints, lengths: Ints, order: int, vocabulary: Ints) -> list[_Ngrams]:
    """From unigrams up. The first unigram is the start of a sentence."""
    text, depth = _marked(symbols, lengths, vocabulary)
    # So that unseen symbols are unigrams too, all follow the text once, uncounted.
    counted = len(text)
    text = np.concatenate([text, int32([_START, END_WORD]), int32(vocabulary)])
    depth = np.pad(depth, (0, len(text) - counted))
    orders, ending_here = [], np.zeros(len(text), np.int32)
    for size in range(1, order + 1):
        places = int32(np.flatnonzero(depth >= size - 1))
        ngram_at = _ranks(paired(ending_here[places - 1], text[places] - _START))
        example = np.empty(ngram_at.max(initial=-1) + 1, np.int32)
        example[ngram_at] = places
        is_counted = places < counted
        is_opening = is_counted & (depth[places] == size - 1)
        occurrences, openings = (
            int32(np.bincount(ngram_at[chosen], minlength=len(example)))
            for chosen in (is_counted, is_opening)
        )
        orders.append(
            _Ngrams(ending_here[example - 1], ending_here[example], text[example], occurrences, openings)
        )
        ending_here[places] = ngram_at
    return orders


def _discounts(counts: Ints) -> Floats | None:
    """D1, D2 and D3+, for n-grams seen once, twice and more often; None if the counts are too few."""
    times, seen = np.bincount(np.minimum(counts, 5), minlength=5)[1:5], np.arange(1, 4)
    if not times[:3].all():
        return None
    discounts = seen - (seen + 1) * times[0] / (times[0] + 2 * times[1]) * times[1:] / times[:3]
    return discounts if discounts.min() > 0 else None


def _interpolated(orders: list[_Ngrams]) -> Iterator[tuple[Floats, Floats, bool]]:
    """For each order: P of its n-grams, M(h) / c(h) of their histories, and whether D is the fixed one."""
    shorter = np.array([1 / (len(orders[0].symbol) - 1)])
    for ngrams, longer in zip(orders, [*orders[1:], None], strict=True):
        counts = ngrams.occurrences
        if longer is not None:
            counts = ngrams.openings + np.bincount(longer.suffix, minlength=len(counts))
        counts = counts * (ngrams.symbol != _START)
        discounts = _discounts(counts)
        taken = np.append(0, FIXED_DISCOUNTS if discounts is None else discounts)[np.minimum(counts, 3)]
        totals = np.bincount(ngrams.history, counts, len(shorter))
        is_unseen, totals = totals == 0, np.maximum(totals, 1)
        spare = np.bincount(ngrams.history, taken, len(shorter)) / totals + is_unseen
        shorter = (counts - taken) / totals[ngrams.history] + spare[ngrams.history] * shorter[ngrams.suffix]
        yield shorter, spare, discounts is None


def kneser_ney(
    sentences: Sequence[Sequence[str]], vocabulary: Sequence[str], order: int
) -> tuple[Arpa, list[int]]:
    """The model, and the orders whose counts were too few to estimate discounts from.

    Every word of `vocabulary` gets a probability, and any other is a gap, across which nothing is counted.
    """
    ids = {word: number for number, word in enumerate(vocabulary, 1)}
    names = [END, *vocabulary, START]  # by symbol, where the start is -1
    symbols = int32([ids.get(word, len(names)) for sentence in sentences for word in sentence])
    orders = _count(symbols, int32(list(map(len, sentences))), order, int32(list(ids.values())))
    model, fixed_orders = Arpa({}, {}), []
    histories: list[Ngram] = [()]
    for index, (probabilities, spare, is_fixed) in enumerate(_interpolated(orders)):
        history, symbol = orders[index].history.tolist(), orders[index].symbol.tolist()
        if index:
            model.back_offs.update((histories[row], math.log10(spare[row])) for row in set(history))
        histories = [(*histories[row], names[last]) for row, last in zip(history, symbol, strict=True)]
        model.log_probs.update(zip(histories, np.log10(probabilities).tolist(), strict=True))
        if is_fixed:
            fixed_orders.append(index + 1)
    model.log_probs[(START,)] = NEVER
    return model, fixed_orders


def _in_state_order(parts: list[Array]) -> Array:
    """The arcs of all orders, with the unigrams last. It empties `parts`, to free their memory."""
    joined = np.concatenate([*parts[1:], parts[0]])
    parts.clear()
    return joined


def kneser_ney_grammar(symbols: Ints, lengths: Ints, order: int, vocabulary: Ints | None = None) -> Grammar:
    """`symbols` holds sentences of these `lengths` end to end, numbered from 1. `order` is at least 2.

    Every symbol of `vocabulary` gets a probability, and any other is a gap, across which nothing is counted.
    By default it has the symbols of the sentences.
    """
    orders = _count(symbols, lengths, order, np.unique(symbols) if vocabulary is None else vocabulary)
    # Each n-gram below the highest order is a state, so state 0 starts a sentence. The empty history is last.
    first_state = np.cumsum([0, *(len(ngrams.symbol) for ngrams in orders[:-1])])
    empty = first_state[-1]
    keys, targets, weights, back_offs, back_off_weights = [], [], [], [], []
    for index, (probabilities, spare, _) in enumerate(_interpolated(orders)):
        ngrams = orders[index]
        is_arc, is_highest = ngrams.symbol != _START, index == order - 1

        below = first_state[index - 1] if index else empty
        keys.append(paired(below + ngrams.history[is_arc], ngrams.symbol[is_arc]))
        weights.append(np.log(probabilities[is_arc]))
        reached = below + ngrams.suffix if is_highest else first_state[index] + np.arange(len(is_arc))
        targets.append(int32(reached[is_arc]))
        if index:
            back_off_weights.append(np.log(spare))
        if not is_highest:
            back_offs.append(int32(below + ngrams.suffix))
    del orders  # before the parts are copied
    return Grammar(
        _in_state_order(keys),
        _in_state_order(targets),
        _in_state_order(weights),
        np.concatenate([*back_offs, int32([-1])]),
        np.concatenate([*back_off_weights, [0]]),
    )
