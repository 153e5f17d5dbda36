"""Adapting Gaussians to one speaker: MLLR of means and variances, with a regression tree, and MAP."""

import heapq
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints
from phonerec.base.option import option
from phonerec.models.gmm import Gmms
from phonerec.training.gmm import map_means
from phonerec.training.transforms import regular, weighted_scatters

_SPLIT_ITERATIONS = 10


@dataclass(frozen=True)
class MllrOptions:
    least_frames: float = option(
        300.0, "a class with fewer takes its parent's transform, and a speaker none", above=0
    )
    prior_frames: float = option(100.0, "frames' worth of pull from a transform to its parent's", above=0)
    variances: bool = option(True, "scale the variances too")


class RegressionTree(NamedTuple):
    """Split n gives nodes 2n + 1 and 2n + 2, so the first 2c - 1 nodes are the tree of c classes."""

    parent: Ints
    members: Array  # nodes x Gaussians

    def cut(self, classes: int) -> "RegressionTree":
        return RegressionTree(self.parent[: 2 * classes - 1], self.members[: 2 * classes - 1])


def _halves(points: Floats) -> Array:
    """Two-means, from a cut across the direction of most spread."""
    centred = points - points.mean(axis=0)
    direction = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    side = centred @ direction * np.sign(direction[np.abs(direction).argmax()]) > 0
    for _ in range(_SPLIT_ITERATIONS if side.any() and not side.all() else 0):
        one, other = centred[side].mean(axis=0), centred[~side].mean(axis=0)
        side = (centred - (one + other) / 2) @ (one - other) > 0
    return side


def regression_tree(gmms: Gmms, is_silence: Array, classes: int) -> RegressionTree:
    """Silence is parted from speech first. Then the class whose means are most spread out is halved."""
    _, means, variances = gmms.moments()
    points = means / np.sqrt(variances.mean(axis=0))
    parent, members, queue = [-1], [np.ones(len(points), bool)], [(0.0, 0)]
    while queue and len(parent) < 2 * classes - 1:
        node = heapq.heappop(queue)[1]
        side = is_silence & (node == 0)
        if not side.any() or side.all():
            side[members[node]] = _halves(points[members[node]])
        halves = members[node] & side, members[node] & ~side
        for half in halves if all(half.any() for half in halves) else ():
            heapq.heappush(queue, (-float(points[half].var(axis=0).sum() * half.sum()), len(parent)))
            parent.append(node)
            members.append(half)
    return RegressionTree(np.array(parent), np.array(members))


class Adapter:
    """The models of one speaker. `sums` are the statistics of `training.gmm` under the unadapted model."""

    def __init__(self, gmms: Gmms, sums: Floats, tree: RegressionTree, options: MllrOptions) -> None:
        self._gmms, self._tree, self._options, dim = gmms, tree, options, gmms.dim
        self._sums = sums
        self._transforms: dict[int, tuple[Floats, Floats]] = {}
        self._weights, self._means, self._variances = gmms.moments()
        self._totals, self._squares, self._counts = sums[:, :dim], sums[:, dim : 2 * dim], sums[:, 2 * dim]
        self._extended = np.hstack([np.ones((len(sums), 1)), self._means])

    def _model(self, means: Floats, variances: Floats) -> Gmms:
        return Gmms.from_moments(self._gmms.first, self._weights, means, variances)

    def map(self, prior_frames: float) -> Gmms:
        return self._model(map_means(self._means, self._sums, prior_frames), self._variances)

    def _transform(self, seen: Ints, before: Floats) -> tuple[Floats, Floats]:
        """W of eq. 6, a row at a time, and a factor for each variance.

        The prior is some frames that lie where the transform `before` puts the model's own Gaussians.
        """
        extended, counts, precisions = (
            self._extended[seen],
            self._counts[seen, None],
            1 / self._variances[seen],
        )
        prior_frames = self._options.prior_frames
        prior = prior_frames * self._unit_quadratic
        quadratic = weighted_scatters(extended, counts * precisions) + prior
        linear = (self._totals[seen] * precisions).T @ extended + np.einsum("dij,dj->di", prior, before)
        transform = np.linalg.solve(regular(quadratic), linear[:, :, None])[:, :, 0]
        means = extended @ transform.T
        residues = self._squares[seen] - 2 * means * self._totals[seen] + counts * means**2
        factors = ((residues * precisions).sum(axis=0) + prior_frames) / (counts.sum() + prior_frames)
        return transform, np.maximum(factors, 0.1)

    @cached_property
    def _unit_quadratic(self) -> Floats:
        """That of one frame, if the means were spread independently in each dimension."""
        spread = np.diag(np.append(0, self._means.var(axis=0)))
        centre = self._extended.mean(axis=0)
        return (1 / self._variances).mean(axis=0)[:, None, None] * (np.outer(centre, centre) + spread)

    def mllr(self, classes: int) -> Gmms:
        """Each Gaussian takes the transform of its lowest node that has enough frames, or else none."""
        tree, dim = self._tree.cut(classes), self._gmms.dim
        means, factors = self._means.copy(), np.ones((len(self._means), dim))
        for node, (parent, members) in enumerate(zip(tree.parent.tolist(), tree.members, strict=True)):
            if self._counts[members].sum() >= self._options.least_frames:
                if node not in self._transforms:
                    before = self._transforms[parent][0] if node else np.eye(dim, dim + 1, 1)
                    self._transforms[node] = self._transform(
                        np.flatnonzero(members & (self._counts > 0)), before
                    )
                transform, factors[members] = self._transforms[node]
                means[members] = self._extended[members] @ transform.T
        return self._model(means, self._variances * factors if self._options.variances else self._variances)
