"""A lattice's best hypotheses, as phones with times and confidences."""

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.lang.lang_dir import PhoneSet
from phonerec.search.lattice import Lattice, Weights


def _rows(lattice: Lattice, posteriors: Floats, path: Ints, phones: PhoneSet) -> Floats:
    path = path[lattice.symbols(phones.silences)[path] != 0]
    return np.stack([*lattice.segments(path), lattice.confidences(posteriors, path)], axis=1)


def transcribe(lattice: Lattice, weights: Weights, phones: PhoneSet) -> Floats:
    """Rows of (phone, start frame, end frame, confidence) along the best path, without silence."""
    scores = lattice.scores(weights, phones.silences)
    posteriors = lattice.posteriors(scores / weights.lm_weight)
    return _rows(lattice, posteriors, lattice.best_path(scores), phones)


def transcriptions(
    lattice: Lattice, weights: Weights, phones: PhoneSet, count: int
) -> list[tuple[float, Floats]]:
    """The best distinct strings: each one's log odds against the first, and its rows as in `transcribe`."""
    if count == 1:
        return [(0.0, transcribe(lattice, weights, phones))]
    scores = lattice.scores(weights, phones.silences) / weights.lm_weight
    posteriors = lattice.posteriors(scores)
    n_best = lattice.n_best(scores, count, phones.silences)
    return [(score - n_best[0].score, _rows(lattice, posteriors, path, phones)) for score, path in n_best]
