"""The N best hypotheses for a recording of any length."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, int32
from phonerec.features.frame_times import DIGITS
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.sound import Sound
from phonerec.recognizer.chunks import Chunk, in_threads, samples_of
from phonerec.recognizer.narrow_parts import STRESSES
from phonerec.recognizer.packed import PHONES, PackedModel
from phonerec.recognizer.refinement import Limits, Refined, refine
from phonerec.scoring.confidence import calibrated, capped_by_clarity
from phonerec.search.boundaries import PhoneTimes
from phonerec.search.transcription import transcriptions

# An N-best list. An entry is its log odds against the first, and rows of (symbol, start, end, confidence),
# with times in frames.
Ranked = list[tuple[float, Floats]]

_EDGE = 0.03  # seconds
# A model with narrow phones gives phones for engines and animals, but with low posteriors. A stretch between
# pauses is dropped if its frames' highest phone posteriors average less than this.
_LEAST_CLARITY = 0.25


def _clarity(model: PackedModel, log_posteriors: Floats) -> Floats:
    """Each frame's highest posterior of a phone."""
    return np.delete(model.phone_posteriors(log_posteriors), model.vocabulary.pause - 1, 1).max(axis=1)


def has_clear_phones(model: PackedModel, log_posteriors: Floats) -> bool:
    """Whether a first pass finds any that `recognise` would not take for a noise."""
    rows = np.column_stack([*(phones := model.first_pass_phones(log_posteriors)), phones.symbol])
    spoken = rows[phones.symbol != model.vocabulary.pause]
    return bool(len(capped_by_clarity(spoken, _clarity(model, log_posteriors), _LEAST_CLARITY)))


def best_joins(lists: list[Ranked], count: int) -> Ranked:
    """The `count` best ways to take one entry from each list, with their rows end to end."""
    best: list[tuple[float, tuple[Floats, ...]]] = [(0.0, (np.empty((0, 4)),))]
    for ranked in lists:
        totals = np.add.outer([total for total, _ in best], [score for score, _ in ranked])
        order = np.argsort(-totals, axis=None, kind="stable")[:count]
        extended = []
        for prefix, entry in zip(*divmod(order, len(ranked)), strict=True):
            _, parts = best[prefix]
            _, rows = ranked[entry]
            extended.append((float(totals[prefix, entry]), (*parts, rows)))
        best = extended
    return [(total, np.concatenate(parts)) for total, parts in best]


def with_refined_phones(model: PackedModel, sound: Sound, rows: Floats, threads: int) -> Refined:
    """`rows` begin with a phone, a start frame and an end frame. One at the sound's edge stays there."""
    rows = rows[rows[:, 0] != model.vocabulary.pause]
    edges = np.maximum.accumulate(model.clock.starts(rows[:, 1:3].ravel()))
    edges = edges.clip(max=sound.seconds).reshape(-1, 2)
    phones = PhoneTimes(int32(rows[:, 0]), *edges.T)
    limits = Limits.within(phones, 0, sound.seconds)
    limits.pin(phones, (edges < _EDGE) | (edges > sound.seconds - _EDGE))
    return refine(model.refining, sound, phones, limits, threads)


class Recognised(NamedTuple):
    ranked: Ranked
    phones: Floats  # as the rows of `ranked`: its best's, or for words those of a first pass
    stress: Floats  # as in `Scored`, for the whole recording

    def in_seconds(self, model: PackedModel, sound: Sound, threads: int = 1) -> Ranked:
        """`ranked`, with its times moved as the refiner moves the boundaries of `phones`."""
        spoken = self.phones[self.phones[:, 0] != model.vocabulary.pause]
        _, start, end = with_refined_phones(model, sound, spoken, threads).phones
        before = np.maximum.accumulate([0, *model.clock.starts(spoken[:, 1:3].ravel()), sound.seconds])
        after = [0, *np.column_stack([start, end]).ravel(), sound.seconds]

        def moved(rows: Floats) -> Floats:
            seconds = np.interp(model.clock.starts(rows[:, 1:3]), before, after).round(DIGITS)
            return np.column_stack([rows[:, 0], seconds, rows[:, 3]])

        return [(score, moved(rows)) for score, rows in self.ranked]


def recognise(
    model: PackedModel,
    sound: Sound,
    name: str,
    count: int = 1,
    threads: int = 1,
    chunks: Sequence[Chunk] | None = None,
) -> Recognised:
    """Up to `count` hypotheses of the task `name`. There is always a first, which may have no rows.

    `chunks` are the sound's, if they have been found already.
    """
    task = model.tasks[name]
    symbols = model.symbols(name)
    stress = np.zeros((int(sound.seconds / FRAME_SHIFT) + 1, STRESSES * bool(model.narrow_parts)), np.float32)

    def recognise_chunk(chunk: Chunk) -> tuple[Ranked, Floats]:
        decoded = model.decode(samples_of(sound, chunk), name, chunk.rows)
        if not decoded:
            return [], np.empty((0, 3))
        stress[chunk.start : chunk.start + len(decoded.stress)] = decoded.stress
        lattice = decoded.lattice.combined(task.combination)
        hypotheses = transcriptions(lattice, task.combination.weights, symbols, count)
        shift = np.array([0, chunk.start, chunk.start, 0])
        clarity, least = (
            _clarity(model, decoded.log_posteriors),
            _LEAST_CLARITY if model.narrow_parts else 0.0,
        )
        ranked = [
            (score, capped_by_clarity(calibrated(rows, task.confidence), clarity, least) + shift)
            for score, rows in hypotheses
        ]
        if name == PHONES and ranked:
            return ranked, ranked[0][1][:, :3]
        return ranked, np.column_stack(model.first_pass_phones(decoded.log_posteriors)) + shift[:3]

    parts = list(in_threads(recognise_chunk, model.chunks(sound) if chunks is None else chunks, threads))
    phones = np.concatenate([np.empty((0, 3)), *(phones for _, phones in parts)])
    return Recognised(best_joins([ranked for ranked, _ in parts if ranked], count), phones, stress)
