"""Alignment through the variants that phonological rules give, and the posterior of each site."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, float32, int32, members, offsets
from phonerec.kernels.types import Hmms
from phonerec.lang.rules import Site
from phonerec.models.transitions import Segments
from phonerec.search.forward_backward import forward_backward
from phonerec.search.graph import Arc, make_graph
from phonerec.search.viterbi import best_path

NO_SITE = -1

_LEAST_UNCHANGED = 0.02  # the prior that the rules must leave to the dictionary's phone
_BEAM = 60.0
_EDGE_PAUSE = math.log(0.5)


class Spoken(NamedTuple):
    """The best path, with its pauses. `position` and `site` have an entry for each of its phones."""

    segments: Segments
    position: (
        Ints  # of the dictionary's phone that it stands for, or is inserted before; -1 for an edge's pause
    )
    site: Ints  # the index of the site that gave it, or NO_SITE
    is_applied: Array  # for each site

    def without(self, pause: int) -> "Spoken":
        rows = self.segments.symbol != pause
        segments = Segments(*(column[rows] for column in self.segments))
        return Spoken(segments, self.position[rows], self.site[rows], self.is_applied)


def site_weights(sites: Sequence[Site], num_phones: int) -> tuple[Floats, Floats]:
    """Log weights: of each site, and of each phone unchanged.

    The sites of a single phone share its probability. Any other site has its odds against all paths past it.
    """
    totals: dict[tuple[int, int], float] = defaultdict(float)
    for site in sites:
        totals[site.first, site.past] += site.prior
    weights, unchanged = np.zeros(len(sites)), np.zeros(num_phones)
    for index, site in enumerate(sites):
        total = totals[site.first, site.past]
        rest = max(1 - total, _LEAST_UNCHANGED)
        weights[index] = math.log(site.prior * (1 - rest) / total)
        if site.past - site.first == 1:
            unchanged[site.first] = math.log(rest)
        else:
            weights[index] -= math.log(rest)
    return weights, unchanged


class VariantGraph:
    """The dictionary's `phones`, with a path for each site, and an optional `pause` at each end.

    Each arc has an HMM of its own, whose expected exits are therefore the arc's posterior.
    `scale` weighs the HMMs against the rules' priors, since neighbouring frames repeat each other's evidence.
    `noise` is added to the sites' log weights, to draw variants at random.
    """

    def __init__(
        self,
        phones: Sequence[int],
        sites: Sequence[Site],
        pause: int,
        hmms: Hmms,
        scale: float,
        noise: Floats | float = 0.0,
    ) -> None:
        self._scale = scale
        self._sites, (weights, unchanged) = sites, site_weights(sites, len(phones))
        self._weights = weights = weights + noise
        # Phone i runs from node 2 i + 2 to 2 i + 3, and an insertion before it from node 2 i + 1.
        end = 2 * len(phones) + 3
        arcs: list[Arc] = [(node, node + 1, 0, 0, 0.0) for node in (0, *range(1, end - 1, 2), end - 1)]
        meanings = [(0, -1, NO_SITE)]  # by unit: phone, position and site

        def add(source: int, target: int, weight: float, meaning: tuple[int, int, int]) -> None:
            arcs.append((source, target, len(meanings), len(meanings), weight))
            meanings.append(meaning)

        for node in 0, end - 1:
            add(node, node + 1, _EDGE_PAUSE, (pause, -1, NO_SITE))
        for position, phone in enumerate(phones):
            add(2 * position + 2, 2 * position + 3, unchanged[position], (phone, position, NO_SITE))
        last_node, self._first_unit = end, np.zeros(len(sites), int)
        for index, (first, past, _, new, _) in enumerate(sites):
            source, target = (2 * first + 2, 2 * past + 1) if past > first else (2 * first + 1, 2 * first + 2)
            if not new:
                arcs.append((source, target, 0, 0, weights[index]))
                continue
            nodes = [source, *range(last_node + 1, last_node + len(new)), target]
            last_node, self._first_unit[index] = last_node + len(new) - 1, len(meanings)
            for offset, phone in enumerate(new):
                position = min(first + offset, max(past - 1, first))
                add(nodes[offset], nodes[offset + 1], weights[index] * (not offset), (phone, position, index))
        self._graph, self._num_phones = make_graph(arcs, {end: 0.0}), len(phones)
        self._phone, self._position, self._site = int32(meanings).T
        states, _ = members(hmms.first, self._phone)
        first_states = offsets(np.diff(hmms.first)[self._phone])
        stay, leave = (scale * column[states] for column in (hmms.stay, hmms.leave))
        self._hmms = Hmms(
            first_states, hmms.pdf[states], stay, leave, hmms.stay_id[states], hmms.leave_id[states]
        )

    def _with_deletions(self, of_unit: Floats) -> Floats:
        """Each site's probability, from each unit's. A deletion has what no other arc takes of its phone."""
        of_site = np.where(self._first_unit, of_unit[self._first_unit], 0.0)
        is_plain = (self._site == NO_SITE) & (self._position >= 0)
        left, deletions = 1 - of_unit[is_plain], defaultdict(list)
        for index, site in enumerate(self._sites):
            left[site.first : site.past] -= of_site[index]
            if not site.phones:
                deletions[site.first].append(index)
        for position, indices in deletions.items():  # these sound alike, so only their priors part them
            shares = np.exp(self._weights[indices])
            of_site[indices] = left[position] * shares / shares.sum()
        return of_site.clip(0, 1)

    def best(self, scores: Floats) -> Spoken | None:
        """`scores` are log-likelihoods, frames x pdfs. None if they are too few for any variant."""
        arguments = self._graph, self._hmms, float32(self._scale * scores)
        if not (path := best_path(*arguments, _BEAM) or best_path(*arguments)):
            return None
        units, start, end = path.segments
        chosen = self._with_deletions(np.bincount(units, minlength=len(self._phone)).astype(float))
        is_applied, taken = np.zeros(len(chosen), bool), set()
        for index in np.argsort(-chosen, kind="stable")[: np.count_nonzero(chosen)].tolist():
            is_applied[index] = self._sites[index][:2] not in taken
            taken.add(self._sites[index][:2])
        segments = Segments(self._phone[units], start, end)
        return Spoken(segments, self._position[units], self._site[units], is_applied)

    def posteriors(self, scores: Floats) -> Floats:
        """Of each site, by forward-backward. `best` must have found a path."""
        arguments = self._graph, self._hmms, float32(self._scale * scores)
        found = forward_backward(*arguments, _BEAM) or forward_backward(*arguments)
        assert found, "there is a path"
        return self._with_deletions(np.append(0, found.leaves[self._hmms.first[2:] - 1]))
