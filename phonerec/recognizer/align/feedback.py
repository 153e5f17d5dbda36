"""What an alignment says about each phone's pronunciation."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from phonerec.base.arrays import Array, Ints
from phonerec.lang.feedback import differences
from phonerec.recognizer.align.forced import Aligned
from phonerec.recognizer.packed import PackedModel
from phonerec.recognizer.results import AlignedPhone
from phonerec.search.lenient import NO_ENTRY


class PhoneFeedback:
    """For the phones of one aligned passage, by their rows. `names` has the phones' labels by id."""

    def __init__(self, model: PackedModel, names: Sequence[str], aligned: Aligned) -> None:
        self._model, self._names, self._aligned = model, names, aligned
        self._ratings = np.zeros(len(aligned.phones.phone))
        if model.rater and aligned.assessment:
            self._ratings[aligned.phones.entry != NO_ENTRY] = model.rater.rate(aligned.assessment.scores)

    def word_rating(self, rows: Ints) -> float | None:
        return float(self._ratings[rows].sum()) / max(len(rows), 1) if self._model.rater else None

    def _with_attributes(self, result: AlignedPhone, phone: int, detected: Array) -> AlignedPhone:
        expected, names = self._model.phone_attributes[phone], self._model.attributes
        missing, extra = (tuple(compress(names, one)) for one in (expected & ~detected, detected & ~expected))
        return replace(result, missing=missing, extra=extra)

    def phone(self, row: int, stress: int | None) -> AlignedPhone:
        model, names, aligned = self._model, self._names, self._aligned
        timed, assessment = aligned.phones, aligned.assessment
        phone, posteriors = int(timed.phone[row]), aligned.posteriors[row]
        likeliest = int(posteriors.argmax())
        times = aligned.seconds[timed.start[row]], aligned.seconds[timed.end[row]]
        rating = float(self._ratings[row]) if model.rater else None
        result = AlignedPhone(
            names[phone],
            *times,
            float(posteriors[phone]),
            names[likeliest],
            (),
            (),
            "",
            rating,
            stress=stress,
            heard_stress=aligned.stresses[row],
            **(aligned.stops.of(row) if aligned.stops else {}),
        )
        if not (model.descriptions and assessment):
            if likeliest == phone:
                return result
            return self._with_attributes(result, phone, posteriors @ model.phone_attributes > 0.5)

        is_deleted, before, after = (int(column[row]) for column in assessment.departures)
        if before or after:
            added = [names[other] if other else "" for other in (before, after)]
            result = replace(result, added_before=added[0], added_after=added[1])
        if likeliest == phone:
            return result
        target, spoken = model.descriptions[phone], model.descriptions[likeliest]
        if is_deleted or not spoken:
            return replace(result, is_left_out=True)
        # These attributes tell all phones apart, so they are those of the phone that it sounded like.
        result = self._with_attributes(result, phone, model.phone_attributes[likeliest])
        return replace(result, difference=differences(target, spoken) if target else "")
