import math

import pytest

from phonerec.scoring.error_rate import Errors, Reference
from phonerec.scoring.lattice_beams import beam_for_arcs, beam_for_oracle_error, pruned_to_beam
from tests.phone_lattices import WEIGHTS, phone_lattice, scored_paths


def arcs_within(lattice, beam):
    paths, scores = scored_paths(lattice)
    kept = [arcs for arcs, score in zip(paths, scores, strict=True) if scores.max() - score <= beam]
    return {arc for arcs in kept for arc in arcs.tolist()}


@pytest.mark.parametrize("num_arcs", [12, 20, 27])
def test_the_beam_is_the_widest_that_leaves_so_many_arcs(num_arcs):
    lattices = [phone_lattice(seed) for seed in range(3)]
    beam = beam_for_arcs(lattices, WEIGHTS, (), num_arcs)
    narrower, wider = (
        sum(len(arcs_within(lattice, beam + step)) for lattice in lattices) for step in (-1e-6, 1e-6)
    )
    assert narrower <= num_arcs < wider
    pruned = [pruned_to_beam(lattice, WEIGHTS, (), beam - 1e-6) for lattice in lattices]
    assert sum(len(lattice.source) for lattice in pruned) == narrower


def test_the_beam_is_the_narrowest_that_keeps_the_reference():
    lattice = phone_lattice(0)
    longest = max(scored_paths(lattice)[0], key=len)  # the only path of four phones
    references = {"a": Reference([((phone,),) for phone in lattice.label[longest].tolist()])}

    def beam(missing, most_percent):
        return beam_for_oracle_error({"a": lattice}, references, missing, WEIGHTS, (), most_percent)

    grid_step = 0.25 * WEIGHTS.lm_weight
    assert beam([], 0) > 0 and beam([], 100) == 0
    assert set(longest.tolist()) <= arcs_within(lattice, beam([], 0))
    assert not set(longest.tolist()) <= arcs_within(lattice, beam([], 0) - grid_step)
    all_deleted = [Errors(4, 0, 4, 0)]
    assert beam(all_deleted, 50) == beam([], 0) and beam(all_deleted, 49) == math.inf
