"""Back-off n-grams, and their interpolated Witten-Bell estimate.

Witten-Bell suits a vocabulary of a few dozen phones, and counts that are fractions.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from phonerec.io.arpa import Arpa, Ngram

START, END = "<s>", "</s>"
NEVER = -99.0  # ARPA's log probability of <s>

Sentence = Sequence[Sequence[Sequence[str]]]  # for each word, its pronunciation variants


def expected_counts(sentences: Iterable[Sentence], order: int) -> dict[Ngram, float]:
    """Counts of n-grams of every order up to `order`, with the variants of a word equally likely."""
    counts: dict[Ngram, float] = defaultdict(float)
    for sentence in sentences:
        # The probability of each history that the words so far may end in.
        histories: dict[Ngram, float] = {(START,) if order > 1 else (): 1.0}
        for variants in (*sentence, [[END]]):
            next_histories: dict[Ngram, float] = defaultdict(float)
            for word_history, probability in histories.items():
                share = probability / len(variants)
                for symbols in variants:
                    history = word_history
                    for symbol in symbols:
                        ngram = (*history, symbol)
                        for start in range(len(ngram)):
                            counts[ngram[start:]] += share
                        history = ngram[1:] if len(ngram) == order else ngram
                    next_histories[history] += share
            histories = next_histories
    return dict(counts)


def log_prob(model: Arpa, history: Ngram, symbol: str) -> float:
    """The natural log of P(symbol | history), or -inf for an unknown symbol."""
    back_off = 0.0
    for start in range(len(history) + 1):
        log10_prob = model.log_probs.get((*history[start:], symbol))
        if log10_prob is not None:
            return (back_off + log10_prob) * math.log(10)
        back_off += model.back_offs.get(history[start:], 0.0)
    return -math.inf


def zerogram(vocabulary: Sequence[str]) -> Arpa:
    """The uniform model over `vocabulary` and the sentence's end."""
    uniform = -math.log10(len(vocabulary) + 1)
    return Arpa({(START,): NEVER, **{(symbol,): uniform for symbol in (*vocabulary, END)}}, {})


def witten_bell(counts: dict[Ngram, float], vocabulary: Sequence[str], order: int) -> Arpa:
    """P(w | h) = (c(h w) + T(h) P(w | shorter h)) / (c(h) + T(h)), where T(h) counts the types after h."""
    followers: dict[Ngram, dict[str, float]] = defaultdict(dict)
    followers[()] = dict.fromkeys((*vocabulary, END), 0.0)
    for ngram, count in counts.items():
        if len(ngram) <= order:
            followers[ngram[:-1]][ngram[-1]] = count
    model = zerogram(vocabulary)
    for history in sorted(followers, key=len):
        symbol_counts = followers[history]
        types = sum(min(count, 1.0) for count in symbol_counts.values()) or 1.0
        total = sum(symbol_counts.values()) + types
        for symbol, count in symbol_counts.items():
            lower_order = math.exp(log_prob(model, history[1:], symbol))
            model.log_probs[(*history, symbol)] = math.log10((count + types * lower_order) / total)
        if history:
            model.back_offs[history] = math.log10(types / total)
    return model


def truncated(model: Arpa, order: int) -> Arpa:
    """The model without its n-grams above `order`, and without the back-off weights that those needed."""
    log_probs = {ngram: value for ngram, value in model.log_probs.items() if len(ngram) <= order}
    back_offs = {history: value for history, value in model.back_offs.items() if len(history) < order}
    return Arpa(log_probs, back_offs)


def case_corrections(lm_words: Collection[str], vocabulary: Collection[str]) -> dict[str, str]:
    """The spelling in `vocabulary`, or of <s> or </s>, for each of `lm_words` that differs only in case.

    No two words get the same spelling, and none gets one that `lm_words` has already.
    """
    unused = {word.casefold(): word for word in (*sorted(vocabulary), START, END) if word not in lm_words}
    corrections = {}
    for word in sorted(lm_words):
        if word not in vocabulary and word.casefold() in unused:
            corrections[word] = unused.pop(word.casefold())
    return corrections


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
