"""A small random phone lattice, and its paths by brute force."""

import numpy as np

from phonerec.base.arrays import int32
from phonerec.models.transitions import monophone_transitions
from phonerec.search.lattice import Lattice, Weights
from tests.brute_force import lattice_paths

TRANSITIONS = monophone_transitions(3, 2)
WEIGHTS = Weights(lm_weight=2.0, insertion_penalty=0.5)
NUM_FRAMES = 8
MEMBERS = np.array([[0, 1, 1, 0], [0, 0, 1, 1]], bool)  # two classes of phones 1 to 3


def phone_lattice(seed):
    """Phones 1 to 3 on every arc between five nodes. Each arc's alignment is random within its phone."""
    rng = np.random.default_rng(seed)
    source, target = map(int32, np.triu_indices(5, 1))
    times = int32(range(0, NUM_FRAMES + 1, 2))
    phones = int32(rng.integers(1, 4, len(source)))
    graph, acoustic = rng.normal(0, 0.5, (2, len(source)))
    frame_phones = np.repeat(phones, times[target] - times[source])
    alignments = [rng.choice(np.flatnonzero(TRANSITIONS.phone == phone)) for phone in frame_phones]
    return Lattice(source, target, phones, graph, acoustic, times, int32(alignments))


def scored_paths(lattice):
    """The arcs of every path, and each path's score under WEIGHTS, with no phone as silence."""
    paths = [int32(arcs) for arcs in lattice_paths(lattice)]
    arc_scores = lattice.acoustic + WEIGHTS.lm_weight * lattice.graph - WEIGHTS.insertion_penalty
    return paths, np.array([arc_scores[arcs].sum() for arcs in paths])
