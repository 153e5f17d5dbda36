"""The arrays that the search kernels work on."""

from typing import NamedTuple

from phonerec.base.arrays import Floats, Ints


class Hmms(NamedTuple):
    """Left-to-right HMMs, called units. Unit u owns states first[u] to first[u + 1]; unit 0 has none."""

    first: Ints
    pdf: Ints
    stay: Floats  # log probability of the self-loop
    leave: Floats
    stay_id: Ints  # Kaldi's transition-ids
    leave_id: Ints


class Mixtures(NamedTuple):
    """Gaussian mixtures and the frames to score with them. Pdf p owns Gaussians first[p] to first[p + 1]."""

    natural: Floats  # a Gaussian's row, times [x, x^2, 1], is its weighted log density
    first: Ints
    blocks: Floats  # of frames; there are none if the scores are known already
    scratch: Floats  # lanes for each Gaussian of the largest mixture, and for three more


class Graph(NamedTuple):
    """Nodes joined by arcs that each pass through one unit. Paths start at node 0.

    Node n owns arcs first[n] to first[n + 1]. Those with unit 0 take no time, and come first.
    """

    first: Ints
    source: Ints
    target: Ints
    unit: Ints
    label: Ints  # what the arc outputs; 0 is nothing
    weight: Floats  # log probability
    rank: Ints  # per node: the longest chain of empty arcs that leads to it
    final: Floats  # per node: log probability of ending there


class Pruning(NamedTuple):
    beam: float
    lattice_beam: float
    max_active: int  # arcs
    unpruned_frames: int  # at the end, where pruning saves nothing and might remove the only complete path


class Trellis(NamedTuple):
    """What Viterbi leaves behind: points (node, frame), and links (arc, start point, end point)."""

    node: Ints
    frame: Ints
    score: Floats  # of the best path to the point
    best_link: Ints
    source: Ints
    target: Ints
    arc: Ints
    link_score: Floats  # of the best path to the link's end, through the link
