"""The arrays that the search kernels work on."""

from typing import NamedTuple

from phonerec.base.arrays import Floats, Ints


class Hmms(NamedTuple):
    """Left-to-right HMMs, called units. Unit u owns states first[u] to first[u + 1]; unit 0 has none."""

    first: Ints  # units + 1
    pdf: Ints  # per state, as are all below
    stay: Floats  # log probability of the self-loop
    leave: Floats  # log probability of the forward transition
    stay_id: Ints  # Kaldi's transition-ids of those two
    leave_id: Ints


class Mixtures(NamedTuple):
    """Gaussian mixtures and the frames to score with them. Pdf p owns Gaussians first[p] to first[p + 1]."""

    natural: Floats  # Gaussians x width; a row, times [x, x^2, 1, padding], is the weighted log density
    first: Ints  # pdfs + 1
    blocks: Floats  # the frames, as blocks x (2 * dim) x LANES; no blocks if the scores are known already
    scratch: Floats  # flat: LANES values for each Gaussian of the largest mixture, and for three more


class Graph(NamedTuple):
    """Nodes joined by arcs that each pass through one unit. Paths start at node 0.

    Node n owns arcs first[n] to first[n + 1]. Epsilon arcs have unit 0, take no time, and come first.
    """

    first: Ints  # nodes + 1
    source: Ints  # per arc: the node that it leaves
    target: Ints  # per arc: the node that it enters
    unit: Ints  # per arc: its HMM
    label: Ints  # per arc: its output symbol; 0 is none
    weight: Floats  # per arc: log probability
    rank: Ints  # per node: the longest chain of epsilon arcs that leads to it
    final: Floats  # per node: log probability of ending there


class Pruning(NamedTuple):
    beam: float  # how far a token's log score may lie below the frame's best
    lattice_beam: float  # how far a link's may lie below that of the best link into the same point
    max_active: int  # about the most arcs that keep tokens at a frame
    unpruned_frames: int  # at the end, where pruning saves nothing and might remove the only complete path


class Trellis(NamedTuple):
    """What Viterbi leaves behind: points (node, frame), and links (arc, start point, end point)."""

    node: Ints  # per point: its node of the graph
    frame: Ints  # per point: the number of frames before it
    score: Floats  # per point: that of the best path to it
    best_link: Ints  # per point: the last link of that path; -1 at the start
    source: Ints  # per link: its start point
    target: Ints  # per link: its end point
    arc: Ints  # per link: its arc of the graph
    link_score: Floats  # per link: the score of the best path to its end, through it
