"""Knowledge rescoring of Whisper's N-best list, by the phones and the attributes that each entry implies."""

from collections.abc import Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.encoders.decoder import Hypothesis
from phonerec.recognizer.inputs import Pronouncer
from phonerec.recognizer.transcribe.evidence import Evidence, Word, words_of
from phonerec.search.lenient import TimedPhones

# The weights of Whisper's log probability, the phone score, the attribute score and the number of words.
# `benchmarks/transcription.py --tune` finds them.
WEIGHTS = 1.0, 0.0, 0.005, -0.5


class Candidate(NamedTuple):
    words: list[Word]
    phones: TimedPhones
    scores: tuple[float, float, float, float]  # as in `WEIGHTS`


def candidates(nbest: Sequence[Hypothesis], evidence: Evidence, pronouncer: Pronouncer) -> list[Candidate]:
    """In their order. Entries that differ only in punctuation or case are one, with the first's text."""
    groups: dict[tuple[str, ...], tuple[list[Word], list[float]]] = {}
    for text, log_probability, _ in nbest:
        words = words_of(text, pronouncer)
        groups.setdefault(tuple(word.bare for word in words), (words, []))[1].append(log_probability)
    found = []
    for words, log_probabilities in groups.values():
        phones, score = evidence.align([word.slot for word in words])
        whisper = float(np.logaddexp.reduce(log_probabilities))
        found.append(Candidate(words, phones, (whisper, score, evidence.attribute_score(phones), len(words))))
    return found


def best_with_votes(found: Sequence[Candidate]) -> tuple[Candidate, Floats]:
    """The best, and for each of its words the posterior of the candidates that have it too."""
    totals = np.array([one.scores for one in found]) @ WEIGHTS
    best = found[int(totals.argmax())]
    votes, own = np.zeros(len(best.words)), [word.bare for word in best.words]
    for other, posterior in zip(found, np.exp(totals - np.logaddexp.reduce(totals)), strict=True):
        matcher = SequenceMatcher(None, own, [word.bare for word in other.words], autojunk=False)
        for first, _, size in matcher.get_matching_blocks():
            votes[first : first + size] += posterior
    return best, votes
