"""Passages in a model's phones: to learn from, and to measure its errors on."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, int32
from phonerec.features.whisper_mel import SAMPLE_RATE
from phonerec.io.resampling import resample
from phonerec.io.sound import Sound
from phonerec.recognizer.adapt.corrections import Passage
from phonerec.recognizer.align import forced
from phonerec.recognizer.packed import PHONES, PackedModel
from phonerec.recognizer.recognition import recognise
from phonerec.scoring.boundaries import boundary_errors
from phonerec.scoring.error_rate import Errors, Reference, count_errors
from phonerec.search.boundaries import PhoneTimes
from phonerec.search.lenient import INSERTED, Slot


class Example(NamedTuple):
    samples: Floats  # at 16 kHz
    phones: PhoneTimes
    bursts: Floats | float = np.nan  # for each phone, the seconds of one that its labels give, or NaN

    @classmethod
    def of(cls, passage: Passage, ids: Mapping[str, int]) -> "Example":
        """`ids` are by label."""
        start, end = np.array([label.phone[:2] for label in passage.labels]).T
        end[:-1] = np.where(start[1:] - end[:-1] < 0.002, start[1:], end[:-1])  # ELAN rounds to milliseconds
        phones = PhoneTimes(int32([ids[label.phone.label] for label in passage.labels]), start, end)
        return cls(passage.samples, phones, np.array([label.burst for label in passage.labels], float))


def sound_at(rate: int, samples: Floats) -> Sound:
    """From samples at 16 kHz."""
    return Sound([resample(samples, SAMPLE_RATE, rate)], rate)


def recognised_phones(model: PackedModel, samples: Floats) -> Ints:
    _, rows = recognise(model, sound_at(model.sample_rate, samples), PHONES).ranked[0]
    return int32(rows[rows[:, 0] != model.vocabulary.pause, 0])


def phone_errors(model: PackedModel, example: Example) -> Errors:
    """Of recognition. A phone that the model lacks is always an error."""
    reference = Reference([(tuple(example.phones.phone.tolist()),)])
    return count_errors(reference.align(recognised_phones(model, example.samples)))


def aligned_errors(model: PackedModel, example: Example, like: Ints | Sequence[int] = ()) -> Floats:
    """The `boundary_errors` of aligning its phones. `like` has the model's own for any that it lacks."""
    phones = example.phones
    if len(like):
        ids = np.where(phones.phone < len(model.phones.names), phones.phone, np.take(like, phones.phone))
        phones = phones._replace(phone=ids)
    slots = [Slot.of((tuple(run),)) for run in phones.between_pauses]
    (aligned,) = forced.align(model, sound_at(model.sample_rate, example.samples), [forced.Passage(slots)])
    return boundary_errors(phones, aligned.times.only(aligned.phones.word != INSERTED))
