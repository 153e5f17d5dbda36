"""What a lattice says was spoken."""

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.lang.lang_dir import PhoneSet
from phonerec.search.lattice import Lattice, Weights


def transcribe(lattice: Lattice, weights: Weights, phones: PhoneSet) -> Floats:
    """Rows of (phone, start frame, end frame, confidence) along the best path, without silence."""
    scores = lattice.scores(weights, phones.silences)
    path = lattice.best_path(scores)
    path = path[lattice.symbols(phones.silences)[path] != 0]
    confidences = lattice.confidences(lattice.posteriors(scores / weights.lm_weight), path)
    return np.stack([*lattice.segments(path), confidences], axis=1)
