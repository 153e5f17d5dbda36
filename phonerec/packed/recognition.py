"""The best strings of a recording of any length."""

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.io.sound import Sound
from phonerec.packed.chunks import Chunk, cut, in_threads, samples_of
from phonerec.packed.model import PackedModel
from phonerec.scoring.confidence import calibrated
from phonerec.search.transcription import transcriptions

Ranked = list[tuple[float, Floats]]  # log odds against the first; rows of (symbol, start, end, confidence)


def best_joins(lists: list[Ranked], count: int) -> Ranked:
    """The best ways to take one entry from each list, with their rows end to end."""
    best: list[tuple[float, tuple[Floats, ...]]] = [(0.0, (np.empty((0, 4)),))]
    for ranked in lists:
        totals = np.add.outer([total for total, _ in best], [score for score, _ in ranked])
        order = np.argsort(-totals, axis=None, kind="stable")[:count]
        best = [
            (float(totals[a, b]), (*best[a][1], ranked[b][1]))
            for a, b in zip(*divmod(order, len(ranked)), strict=True)
        ]
    return [(total, np.concatenate(parts)) for total, parts in best]


def recognise(model: PackedModel, sound: Sound, name: str, count: int = 1, threads: int = 1) -> Ranked:
    """`name` is the task. There is always a first entry, if an empty one."""
    task, symbols = model.tasks[name], model.symbols(name)

    def of_piece(piece: Chunk) -> Ranked:
        if not (heard := model.decode(samples_of(sound, piece), name)):
            return []
        found = transcriptions(heard[1].mixed(task.mix), task.mix.weights, symbols, count)
        shift = np.array([0, piece.start, piece.start, 0])
        return [(score, calibrated(rows, task.confidence) + shift) for score, rows in found]

    return best_joins(
        list(filter(None, in_threads(of_piece, cut(sound, model.speech_detector), threads))), count
    )
