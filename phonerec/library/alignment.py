"""An alignment's arrays as the objects that a caller gets."""

from collections.abc import Sequence

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.library.results import AlignedPhone, AlignedWord, Alignment, Mismatch, seconds
from phonerec.packed.alignment import Aligned, mismatches, word_spans
from phonerec.packed.model import PackedModel
from phonerec.packed.vocabulary import Transcript
from phonerec.search.lenient import UNWRITTEN


def _phone(
    model: PackedModel, names: Sequence[str], phone: int, start: int, end: int, posteriors: Floats
) -> AlignedPhone:
    heard, expected = int(posteriors.argmax()), model.phone_attributes[phone]
    differs = (expected != (posteriors @ model.phone_attributes > 0.5)) & (heard != phone)
    missing, extra = (
        tuple(model.attributes[a] for a in np.flatnonzero(differs & own)) for own in (expected, ~expected)
    )
    return AlignedPhone(
        names[phone], seconds(start), seconds(end), float(posteriors[phone]), names[heard], missing, extra
    )


def alignment_of(
    model: PackedModel, aligned: Aligned, transcript: Transcript, names: Sequence[str], duration: float
) -> Alignment:
    """`names` are the phones' by id."""
    placed, count = aligned.placed, len(transcript.places)
    by_word: list[list[AlignedPhone]] = [[] for _ in range(count)]
    for word, phone, start, end, posteriors in zip(*placed, aligned.posteriors, strict=True):
        if word != UNWRITTEN:
            by_word[word].append(_phone(model, names, phone, start, end, posteriors))
    words = tuple(
        AlignedWord(
            word, seconds(start), seconds(end), sum(p.goodness for p in own) / max(len(own), 1), tuple(own)
        )
        for word, start, end, own in zip(transcript.words, *word_spans(placed, count), by_word, strict=False)
    )
    written = transcript.words or [names[place[0][0]] for place in transcript.places]
    heard, flagged = aligned.posteriors.argmax(axis=1), []
    for start, end, first, last in mismatches(aligned, count):
        inside = heard[(placed.start >= start) & (placed.end <= end) & (heard != model.vocabulary.pause)]
        if last > first or len(inside):
            said = " ".join(names[phone] for phone in inside)
            flagged.append(Mismatch(seconds(start), seconds(end), " ".join(written[first:last]), said))
    return Alignment(duration, words, tuple(phone for own in by_word for phone in own), tuple(flagged))
