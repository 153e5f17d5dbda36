"""The last step of an alignment: how far each boundary may move, and refining each speaker's phones."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from phonerec.base.arrays import Array, Floats, offsets
from phonerec.io.sound import Sound
from phonerec.landmarks.stops import StopLandmarks
from phonerec.recognizer.packed import PackedModel
from phonerec.recognizer.refinement import Limits, Refined, refine
from phonerec.search.boundaries import PhoneTimes
from phonerec.search.lenient import TimedPhones

_NEAR, _LEAST_POSTERIOR = 10, 0.3  # frames beside a stretch of speech, in one of which a pause is so likely


def borders_on_speech(model: PackedModel, phones: TimedPhones, log_posteriors: Floats) -> Array:
    """Phones x (start, end): true where the transcript has a pause but the sound has none to find.

    That may be another's speech, or the recording's edge, unless the stretch has a pause on its other side.
    `log_posteriors` are the whole recording's, frames x pdfs.
    """
    borders, pause = np.zeros((len(phones.phone), 2), bool), model.vocabulary.pause - 1
    cuts = np.flatnonzero(np.concatenate([[True], phones.start[1:] > phones.end[:-1], [True]]))
    for first, past in pairwise(cuts.tolist() if len(borders) else []):
        start, end = phones.start[first], phones.end[past - 1]
        sides = log_posteriors[max(start - _NEAR, 0) : start], log_posteriors[end : end + _NEAR]
        is_quiet = [(model.phone_posteriors(side)[:, pause] > _LEAST_POSTERIOR).any() for side in sides]
        borders[[first, past - 1], [0, 1]] = [
            not (quiet or (len(side) < _NEAR and any(is_quiet)))
            for side, quiet in zip(sides, is_quiet, strict=True)
        ]
    return borders


def _turns(speakers: Sequence[str], passages: Sequence[PhoneTimes]) -> Iterator[list[int]]:
    """The passages' indices, in groups that one speaker says one after another."""
    groups: dict[str, list[int]] = {}
    reached: dict[str, float] = {}
    for index, (speaker, phones) in enumerate(zip(speakers, passages, strict=True)):
        if len(phones.phone):
            if phones.start[0] < reached.get(speaker, 0):
                yield groups.pop(speaker)
            reached[speaker] = phones.end[-1]
        groups.setdefault(speaker, []).append(index)
    yield from groups.values()


def refined_passages(
    model: PackedModel,
    sound: Sound,
    speakers: Sequence[str],
    passages: Sequence[PhoneTimes],
    limits: Sequence[Limits],
    threads: int,
) -> list[Refined]:
    """One for each passage. Neighbours are refined together, so that they cannot cross."""
    results = {}
    for turn in _turns(speakers, passages):
        phones = PhoneTimes(*map(np.concatenate, zip(*(passages[index] for index in turn), strict=True)))
        within = Limits(*map(np.concatenate, zip(*(limits[index] for index in turn), strict=True)))
        phones, stops = refine(model.refining, sound, phones, within, threads)
        for index, (first, past) in zip(
            turn, pairwise(offsets(len(passages[one].phone) for one in turn)), strict=True
        ):
            own = StopLandmarks(*(column[first:past] for column in stops))
            results[index] = Refined(phones.only(slice(first, past)), own)
    return [results[index] for index in range(len(passages))]
