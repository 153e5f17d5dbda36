"""Interpolated Witten-Bell n-grams. It suits a few dozen phones, and counts that are fractions."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from phonerec.io.arpa import Arpa, Ngram

START, END = "<s>", "</s>"
NEVER = -99.0  # ARPA's log probability of <s>

Sentence = Sequence[Sequence[Sequence[str]]]  # for each place, its alternative strings


def expected_counts(sentences: Iterable[Sentence], order: int) -> dict[Ngram, float]:
    """Counts of n-grams of every order up to `order`, with the alternatives of a place equally likely."""
    counts: dict[Ngram, float] = defaultdict(float)
    for sentence in sentences:
        histories: dict[Ngram, float] = {(START,)[: order - 1]: 1.0}
        for alternatives in (*sentence, [[END]]):
            following: dict[Ngram, float] = defaultdict(float)
            for before, mass in histories.items():
                for symbols in alternatives:
                    history = before
                    for symbol in symbols:
                        ngram = (*history, symbol)
                        for start in range(len(ngram)):
                            counts[ngram[start:]] += mass / len(alternatives)
                        history = ngram[len(ngram) == order :]
                    following[history] += mass / len(alternatives)
            histories = following
    return dict(counts)


def log_prob(model: Arpa, history: Ngram, symbol: str) -> float:
    """The natural log of P(symbol | history), or -inf for an unknown symbol."""
    back_off = 0.0
    for start in range(len(history) + 1):
        if (found := model.log_probs.get((*history[start:], symbol))) is not None:
            return (back_off + found) * math.log(10)
        back_off += model.back_offs.get(history[start:], 0.0)
    return -math.inf


def zerogram(vocabulary: Sequence[str]) -> Arpa:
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
        seen = followers[history]
        types = sum(min(count, 1.0) for count in seen.values()) or 1.0
        total = sum(seen.values()) + types
        for symbol, count in seen.items():
            shorter = math.exp(log_prob(model, history[1:], symbol))
            model.log_probs[(*history, symbol)] = math.log10((count + types * shorter) / total)
        if history:
            model.back_offs[history] = math.log10(types / total)
    return model
