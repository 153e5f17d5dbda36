"""Word n-grams: interpolated modified Kneser-Ney, with three discounts an order (Chen and Goodman, 1998)."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from phonerec.io.arpa import Arpa, Ngram
from phonerec.lang.ngram import END, START, log_prob, zerogram

FIXED_DISCOUNTS = (0.5, 1.0, 1.5)


class Estimate(NamedTuple):
    model: Arpa
    fixed_orders: list[int]  # those whose counts were too few to estimate discounts from


def _adjusted_counts(
    sentences: Iterable[Sequence[str]], known: Collection[str], order: int
) -> list[Counter[Ngram]]:
    """The counts of n-grams, indexed by order.

    Below the highest order they are continuation counts, the number of distinct words seen before the n-gram,
    unless it starts a sentence.
    """
    counts: list[Counter[Ngram]] = [Counter() for _ in range(order + 1)]
    for sentence in sentences:
        ngram: Ngram = (START,)
        for word in (*sentence, END):
            # An unknown word is a gap, across which nothing is counted.
            ngram = (*ngram, word)[-order:] if word in known else ()
            counts[len(ngram)][ngram] += 1
    for size in range(order, 1, -1):
        counts[size - 1].update(ngram[1:] for ngram in counts[size])
    return counts


def _discounts(counts: Counter[Ngram]) -> tuple[float, ...] | None:
    """D1, D2 and D3+, for n-grams seen once, twice and more often; None if the counts are too few."""
    n = Counter(counts.values())  # counts of counts: n[k] n-grams were seen k times
    if not all(n[k] for k in (1, 2, 3)):
        return None
    y = n[1] / (n[1] + 2 * n[2])
    discounts = tuple(k - (k + 1) * y * n[k + 1] / n[k] for k in (1, 2, 3))
    return discounts if min(discounts) > 0 else None


def kneser_ney(sentences: Iterable[Sequence[str]], vocabulary: Sequence[str], order: int) -> Estimate:
    """P(w | h) = (c(h w) - D(c(h w)) + M(h) P(w | shorter h)) / c(h), where M(h) sums the discounts after h.

    Every word of `vocabulary` gets a probability, whether the sentences have it or not.
    """
    counts = _adjusted_counts(sentences, {*vocabulary, END}, order)
    model = zerogram(vocabulary)
    fixed_orders = []
    for size in range(1, order + 1):
        discounts = _discounts(counts[size])
        if not discounts:
            discounts = FIXED_DISCOUNTS
            fixed_orders.append(size)
        discount = (0.0, *discounts)  # by count, up to 3

        followers: dict[Ngram, dict[str, int]] = defaultdict(dict)
        if size == 1 and counts[1]:
            followers[()] = dict.fromkeys((*vocabulary, END), 0)
        for ngram, count in counts[size].items():
            followers[ngram[:-1]][ngram[-1]] = count

        for history, word_counts in followers.items():
            total = sum(word_counts.values())
            discounted_mass = sum(discount[min(count, 3)] for count in word_counts.values())
            for word, count in word_counts.items():
                lower_order = math.exp(log_prob(model, history[1:], word))
                probability = (count - discount[min(count, 3)] + discounted_mass * lower_order) / total
                model.log_probs[(*history, word)] = math.log10(probability)
            if history:
                model.back_offs[history] = math.log10(discounted_mass / total)
    return Estimate(model, fixed_orders)


def with_more_words(model: Arpa, words: Collection[str], mass: float) -> Arpa:
    """The model with new `words`, which share `mass` of the unigram evenly.

    Back-off weights are estimated anew, so that every distribution still sums to one.
    """
    log_probs = {}
    for ngram, value in model.log_probs.items():
        is_scaled = len(ngram) == 1 and ngram != (START,)
        log_probs[ngram] = value + math.log10(1 - mass) if is_scaled else value
    for word in words:
        log_probs[(word,)] = math.log10(mass / len(words))
    extended = Arpa(log_probs, {})

    followers: dict[Ngram, list[str]] = defaultdict(list)
    for ngram in model.log_probs:
        followers[ngram[:-1]].append(ngram[-1])
    for history in sorted(followers.keys() - {()}, key=len):
        # The mass left for the words unseen after this history, here and in the lower order.
        left = 1 - sum(10 ** log_probs[(*history, word)] for word in followers[history])
        left_below = 1 - sum(math.exp(log_prob(extended, history[1:], word)) for word in followers[history])
        extended.back_offs[history] = math.log10(max(left, 1e-10) / max(left_below, 1e-10))
    return extended
