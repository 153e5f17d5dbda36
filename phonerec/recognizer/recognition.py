"""The N best hypotheses for a recording of any length."""

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.io.sound import Sound
from phonerec.recognizer.chunks import Chunk, in_threads, samples_of
from phonerec.recognizer.packed import PackedModel
from phonerec.scoring.confidence import calibrated, capped_by_clarity
from phonerec.search.transcription import transcriptions

# An N-best list. An entry is its log odds against the first, and rows of (symbol, start, end, confidence),
# with times in frames.
Ranked = list[tuple[float, Floats]]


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


def recognise(model: PackedModel, sound: Sound, name: str, count: int = 1, threads: int = 1) -> Ranked:
    """Up to `count` hypotheses of the task `name`. There is always a first, which may have no rows."""
    task = model.tasks[name]
    symbols = model.symbols(name)

    def recognise_chunk(chunk: Chunk) -> Ranked:
        decoded = model.decode(samples_of(sound, chunk), name)
        if not decoded:
            return []
        lattice = decoded.lattice.combined(task.combination)
        hypotheses = transcriptions(lattice, task.combination.weights, symbols, count)
        shift = np.array([0, chunk.start, chunk.start, 0])
        posteriors = np.delete(model.phone_posteriors(decoded.log_posteriors), model.vocabulary.pause - 1, 1)
        clarity = posteriors.max(axis=1)
        return [
            (score, capped_by_clarity(calibrated(rows, task.confidence), clarity) + shift)
            for score, rows in hypotheses
        ]

    lists = in_threads(recognise_chunk, model.chunks(sound), threads)
    return best_joins([ranked for ranked in lists if ranked], count)
