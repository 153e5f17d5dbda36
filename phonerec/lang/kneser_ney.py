"""Word n-grams: interpolated Kneser-Ney with three discounts an order (Chen and Goodman, 1998)."""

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
    """By order. Below the highest, an n-gram counts the words before it, unless it starts a sentence."""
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
    """For n-grams seen once, twice and more often."""
    times = Counter(counts.values())
    if not all(times[k] for k in (1, 2, 3)):
        return None
    y = times[1] / (times[1] + 2 * times[2])
    discounts = tuple(k - (k + 1) * y * times[k + 1] / times[k] for k in (1, 2, 3))
    return discounts if min(discounts) > 0 else None


def kneser_ney(sentences: Iterable[Sequence[str]], vocabulary: Sequence[str], order: int) -> Estimate:
    """Every word of `vocabulary` gets a probability, whether the sentences have it or not."""
    counts = _adjusted_counts(sentences, {*vocabulary, END}, order)
    estimate = Estimate(model := zerogram(vocabulary), [])
    for size in range(1, order + 1):
        if not (discounts := _discounts(counts[size])):
            discounts = FIXED_DISCOUNTS
            estimate.fixed_orders.append(size)
        followers: dict[Ngram, dict[str, int]] = defaultdict(dict)
        if size == 1 and counts[1]:
            followers[()] = dict.fromkeys((*vocabulary, END), 0)
        for ngram, count in counts[size].items():
            followers[ngram[:-1]][ngram[-1]] = count
        taken = (0.0, *discounts)
        for history, seen in followers.items():
            total, spare = sum(seen.values()), sum(taken[min(count, 3)] for count in seen.values())
            for word, count in seen.items():
                shorter = math.exp(log_prob(model, history[1:], word))
                model.log_probs[(*history, word)] = math.log10(
                    (count - taken[min(count, 3)] + spare * shorter) / total
                )
            if history:
                model.back_offs[history] = math.log10(spare / total)
    return estimate


def with_more_words(model: Arpa, words: Collection[str], mass: float) -> Arpa:
    """New words share `mass` of the unigram evenly. Back-off weights change so that every sum stays one."""
    log_probs = {
        ngram: value + math.log10(1 - mass) * (len(ngram) == 1 and ngram != (START,))
        for ngram, value in model.log_probs.items()
    }
    wider = Arpa(log_probs | {(word,): math.log10(mass / len(words)) for word in words}, {})
    followers: dict[Ngram, list[str]] = defaultdict(list)
    for ngram in model.log_probs:
        followers[ngram[:-1]].append(ngram[-1])
    for history in sorted(followers.keys() - {()}, key=len):
        spare = 1 - sum(10 ** log_probs[(*history, word)] for word in followers[history])
        unseen = 1 - sum(math.exp(log_prob(wider, history[1:], word)) for word in followers[history])
        wider.back_offs[history] = math.log10(max(spare, 1e-10) / max(unseen, 1e-10))
    return wider
