"""Frame posteriors of landmark classes, from those of pdfs or from a phone lattice."""

from collections.abc import Collection

from phonerec.base.arrays import Array, Floats, float32
from phonerec.landmarks.penalty import barred_pdfs
from phonerec.models.transitions import Transitions
from phonerec.search.lattice import Lattice, Weights


def pdf_membership(members: Array, transitions: Transitions) -> Floats:
    """Pdfs x classes, 1 where the pdf is in the class. Pdf posteriors times this are class posteriors."""
    return 1 - barred_pdfs(members, transitions).T


def lattice_class_posteriors(
    lattice: Lattice, weights: Weights, silences: Collection[int], members: Array
) -> Floats:
    """Class posteriors, frames x classes, at the acoustic scale 1 / lm_weight.

    `members` is classes x phone ids, and must cover every label of the lattice.
    """
    arc_posteriors = lattice.posteriors(lattice.scores(weights, silences) / weights.lm_weight)
    phone_posteriors = lattice.frame_posteriors(arc_posteriors, members.shape[1])
    return float32(members @ phone_posteriors).T
