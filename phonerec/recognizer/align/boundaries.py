"""The last step of a universal model's alignment: each stretch of speech gets its boundaries refined."""

from itertools import pairwise

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.features.frame_times import FrameClock
from phonerec.features.mel import FRAME_SHIFT
from phonerec.features.short_bands import short_band_powers
from phonerec.io.sound import Sound
from phonerec.landmarks.boundaries import MARGIN, refined_boundaries
from phonerec.lang.ipa_chart import STOP
from phonerec.models.stc import scaled_likelihoods
from phonerec.recognizer.packed import PHONES, PackedModel
from phonerec.search.lenient import TimedPhones

REFINED_CLOCK = FrameClock(FRAME_SHIFT)  # that of `short_band_powers`
# A network's frame is 25 ms long, so it is centred on the 10 ms that follow those of its number.
_DELAY = 1
_MOST_PHONES = 200  # that are refined at once
_NEAR, _LEAST_POSTERIOR = 10, 0.3  # frames beside a stretch, in one of which a pause must be so likely
_LEAST_PAUSE = 2  # frames that stay between two stretches


def _phone_scores(model: PackedModel, log_posteriors: Floats, phones: Ints) -> Floats:
    """Frames x `phones`: log-likelihoods, summed over each one's states."""
    scores = scaled_likelihoods(log_posteriors, model.log_priors, model.tasks[PHONES].prior_weight)
    by_phone = scores.reshape(len(scores), len(model.phones.names) - 1, -1)[:, phones - 1]
    return np.logaddexp.reduce(by_phone, axis=2)


def _are_pauses(model: PackedModel, log_posteriors: Floats, start: int, end: int) -> list[bool]:
    """Before and after a stretch. What the transcript leaves open may be another's speech, and no pause.

    The recording's edge counts as one if the other side is one, and so shows the level of the noise.
    """
    sides = log_posteriors[max(start - _NEAR, 0) : start], log_posteriors[end : end + _NEAR]
    pause = model.vocabulary.pause - 1
    is_quiet = [bool((model.phone_posteriors(side)[:, pause] > _LEAST_POSTERIOR).any()) for side in sides]
    return [
        quiet or (len(side) < _NEAR and any(is_quiet)) for side, quiet in zip(sides, is_quiet, strict=True)
    ]


def with_refined_boundaries(
    model: PackedModel, sound: Sound, phones: TimedPhones, log_posteriors: Floats, first_frame: int
) -> TimedPhones:
    """The phones keep their order and their pauses, and none starts before `first_frame`.

    `log_posteriors` are the whole recording's, frames x pdfs.
    """
    size, count, pause = len(log_posteriors), len(phones.phone), model.vocabulary.pause
    start, end = np.minimum(phones.start + _DELAY, size - 1), np.minimum(phones.end + _DELAY, size)
    start[phones.start == 0] = 0
    follows_pause = np.concatenate([[True], start[1:] > end[:-1], [True]])
    cuts = np.union1d(np.flatnonzero(follows_pause), np.arange(0, count, _MOST_PHONES))
    for first, past in pairwise(cuts.tolist() if count else []):
        earliest = end[first - 1] + _LEAST_PAUSE if first else first_frame
        latest = start[past] - _LEAST_PAUSE if past < count else size
        is_free = follows_pause[[first, past]] & _are_pauses(
            model, log_posteriors, phones.start[first], phones.end[past - 1]
        )
        low = min(max(start[first] - MARGIN, earliest), start[first])
        high = max(min(end[past - 1] + MARGIN, latest), end[past - 1])
        samples = sound.between(low * FRAME_SHIFT, (high + 1) * FRAME_SHIFT)
        powers = short_band_powers(samples)[: high - low]
        if len(powers) < high - low:
            powers = np.pad(powers, [(0, high - low - len(powers)), (0, 0)], "edge")
        frames = log_posteriors[np.maximum(np.arange(low, high) - _DELAY, 0)]
        scores = _phone_scores(model, frames, np.concatenate([[pause], phones.phone[first:past], [pause]]))
        onset = model.descriptions[phones.phone[first]]
        has_closure = bool(onset and onset.start.manner == STOP and not onset.start.is_voiced)
        boundaries = np.append(start[first:past], end[past - 1]) - low
        refined = low + refined_boundaries(boundaries, scores, powers, is_free, has_closure)
        start[first:past], end[first:past] = refined[:-1], refined[1:]
    return phones._replace(start=start, end=end)
