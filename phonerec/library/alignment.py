"""An alignment's arrays as the objects that a caller gets."""

from collections.abc import Iterator, Sequence
from itertools import chain, compress

from phonerec.base.arrays import Floats
from phonerec.library.results import AlignedPhone, AlignedWord, Alignment, Mismatch, seconds
from phonerec.packed.alignment import Aligned, mismatches, word_spans
from phonerec.packed.model import PackedModel
from phonerec.packed.vocabulary import Transcript
from phonerec.search.lenient import INSERTED


def _aligned_phone(
    model: PackedModel, names: Sequence[str], phone: int, start: int, end: int, posteriors: Floats
) -> AlignedPhone:
    """`posteriors` has each phone id's mean over the frames from `start` to `end`."""
    likeliest = int(posteriors.argmax())
    missing: tuple[str, ...] = ()
    extra: tuple[str, ...] = ()
    if likeliest != phone:
        expected = model.phone_attributes[phone]
        detected = posteriors @ model.phone_attributes > 0.5
        missing = tuple(compress(model.attributes, expected & ~detected))
        extra = tuple(compress(model.attributes, detected & ~expected))
    goodness = float(posteriors[phone])
    return AlignedPhone(
        names[phone], seconds(start), seconds(end), goodness, names[likeliest], missing, extra
    )


def _mismatches(
    aligned: Aligned, transcript: Transcript, names: Sequence[str], pause: int
) -> Iterator[Mismatch]:
    labels = transcript.words or [names[variants[0][0]] for variants in transcript.pronunciations]
    likeliest = aligned.posteriors.argmax(axis=1)
    for start, end, first_word, end_word in mismatches(aligned, len(transcript.pronunciations)):
        is_inside = (aligned.phones.start >= start) & (aligned.phones.end <= end)
        reference = labels[first_word:end_word]
        hypothesis = [names[phone] for phone in likeliest[is_inside & (likeliest != pause)]]
        if reference or hypothesis:
            yield Mismatch(seconds(start), seconds(end), " ".join(reference), " ".join(hypothesis))


def _chosen_guesses(
    model: PackedModel, aligned: Aligned, transcript: Transcript
) -> tuple[tuple[str, str], ...]:
    """Each guessed word with the phones that it was aligned to; with its first guess if it was not spoken."""
    pairs = []
    for index, word in enumerate(transcript.words):
        if word in transcript.guessed:
            phones = aligned.phones.phone[aligned.phones.word == index].tolist()
            names = (model.phones.names[phone] for phone in phones or transcript.pronunciations[index][0])
            pairs.append((word, " ".join(names)))
    return tuple(dict.fromkeys(pairs))


def alignment_of(
    model: PackedModel, aligned: Aligned, transcript: Transcript, names: Sequence[str], duration: float
) -> Alignment:
    """`names` has the phones' labels by id, and `duration` is in seconds."""
    num_words = len(transcript.pronunciations)
    by_word: list[list[AlignedPhone]] = [[] for _ in range(num_words)]
    for word, phone, start, end, posteriors in zip(*aligned.phones, aligned.posteriors, strict=True):
        if word != INSERTED:
            by_word[word].append(_aligned_phone(model, names, phone, start, end, posteriors))

    words = []
    starts, ends = word_spans(aligned.phones, num_words)
    for index, label in enumerate(transcript.words):
        phones = tuple(by_word[index])
        goodness = sum(phone.goodness for phone in phones) / max(len(phones), 1)
        words.append(AlignedWord(label, seconds(starts[index]), seconds(ends[index]), goodness, phones))

    flagged = _mismatches(aligned, transcript, names, model.vocabulary.pause)
    return Alignment(
        duration,
        tuple(words),
        tuple(chain.from_iterable(by_word)),
        tuple(flagged),
        _chosen_guesses(model, aligned, transcript),
    )
