"""Adapting Gaussians to one speaker: MLLR of means and variances, with a regression tree, and MAP.

Equation numbers are those of the landmarks paper.
"""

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
_LEAST_VARIANCE_SCALE = 0.1


@dataclass(frozen=True)
class MllrOptions:
    least_frames: float = option(
        300.0,
        "a regression class with fewer frames takes its parent's transform, and a speaker none",
        above=0,
    )
    prior_frames: float = option(100.0, "weight, in frames, of the parent's transform as a prior", above=0)
    variances: bool = option(True, "scale the variances too")


class RegressionTree(NamedTuple):
    """A binary tree of MLLR regression classes.

    Split n gives nodes 2n + 1 and 2n + 2, so the first 2c - 1 nodes are the tree of c classes.
    """

    parent: Ints  # of each node; -1 for the root
    members: Array  # nodes x Gaussians, of booleans

    def cut(self, classes: int) -> "RegressionTree":
        """The top of the tree, with at most `classes` leaves."""
        return RegressionTree(self.parent[: 2 * classes - 1], self.members[: 2 * classes - 1])


def _two_means(points: Floats) -> Array:
    """A boolean for each of `points` (points x dim): 2-means, from a cut across the principal axis."""
    centred = points - points.mean(axis=0)
    axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    sign = np.sign(axis[np.abs(axis).argmax()])  # an eigenvector's is arbitrary
    side = centred @ axis * sign > 0
    if not side.any() or side.all():
        return side
    for _ in range(_SPLIT_ITERATIONS):
        one, other = centred[side].mean(axis=0), centred[~side].mean(axis=0)
        side = (centred - (one + other) / 2) @ (one - other) > 0
    return side


def regression_tree(gmms: Gmms, is_silence: Array, classes: int) -> RegressionTree:
    """A tree of at most `classes` leaves. `is_silence` has a boolean for each Gaussian.

    Silence is split from speech first. Then the class whose means have the most scatter is split in two.
    """
    _, means, variances = gmms.moments()
    points = means / np.sqrt(variances.mean(axis=0))
    parent, members = [-1], [np.ones(len(points), bool)]
    leaves = [(0.0, 0)]  # a heap of (-scatter, node)
    while leaves and len(parent) < 2 * classes - 1:
        _, node = heapq.heappop(leaves)
        side = is_silence & (node == 0)
        if not side.any() or side.all():
            side[members[node]] = _two_means(points[members[node]])
        children = members[node] & side, members[node] & ~side
        if not all(child.any() for child in children):
            continue
        for child in children:
            scatter = float(points[child].var(axis=0).sum() * child.sum())
            heapq.heappush(leaves, (-scatter, len(parent)))
            parent.append(node)
            members.append(child)
    return RegressionTree(np.array(parent), np.array(members))


class _Transform(NamedTuple):
    matrix: Floats  # W of eq. 6, dim x (1 + dim)
    variance_scales: Floats  # one for each dimension


class Adapter:
    """Makes the adapted models of one speaker.

    `sums` are the speaker's statistics under the unadapted `gmms`, as `training.gmm` accumulates them: for
    each Gaussian, the weighted sum of [x, x^2, 1].
    """

    def __init__(self, gmms: Gmms, sums: Floats, tree: RegressionTree, options: MllrOptions) -> None:
        self._gmms = gmms
        self._sums = sums
        self._tree = tree
        self._options = options
        self._weights, self._means, self._variances = gmms.moments()
        self._extended_means = np.hstack([np.ones((len(sums), 1)), self._means])  # [1, mean] of eq. 6
        self._transforms: dict[int, _Transform] = {}  # by node, since cuts of the tree share their nodes

    def _model(self, means: Floats, variances: Floats) -> Gmms:
        return Gmms.from_moments(self._gmms.first, self._weights, means, variances)

    def map(self, prior_frames: float) -> Gmms:
        """The model with MAP-adapted means (eq. 7), where `prior_frames` is τ."""
        return self._model(map_means(self._means, self._sums, prior_frames), self._variances)

    def mllr(self, classes: int) -> Gmms:
        """The model after MLLR with at most `classes` regression classes.

        Each Gaussian takes the transform of its lowest node that has enough frames, or else none.
        """
        tree, dim = self._tree.cut(classes), self._gmms.dim
        counts = self._sums[:, 2 * dim]
        means = self._means.copy()
        variance_scales = np.ones((len(means), dim))
        # Parents come before their children, which overwrite them.
        for node, (parent, members) in enumerate(zip(tree.parent.tolist(), tree.members, strict=True)):
            if counts[members].sum() < self._options.least_frames:
                continue
            if node not in self._transforms:
                prior = self._transforms[parent].matrix if node else np.eye(dim, dim + 1, 1)
                self._transforms[node] = self._estimate(np.flatnonzero(members & (counts > 0)), prior)
            transform = self._transforms[node]
            means[members] = self._extended_means[members] @ transform.matrix.T  # eq. 6
            variance_scales[members] = transform.variance_scales
        variances = self._variances * variance_scales if self._options.variances else self._variances
        return self._model(means, variances)

    def _estimate(self, gaussians: Ints, prior: Floats) -> _Transform:
        """The transform of these Gaussians. Row d of its matrix solves quadratic[d] w = linear[d].

        The prior counts as some frames that lie where the matrix `prior` puts the model's means.
        """
        dim, prior_frames = self._gmms.dim, self._options.prior_frames
        first_order = self._sums[gaussians, :dim]
        second_order = self._sums[gaussians, dim : 2 * dim]
        counts = self._sums[gaussians, 2 * dim, None]
        extended_means = self._extended_means[gaussians]
        precisions = 1 / self._variances[gaussians]

        prior_quadratic = prior_frames * self._quadratic_per_frame
        prior_linear = np.einsum("dij,dj->di", prior_quadratic, prior)
        quadratic = weighted_scatters(extended_means, counts * precisions) + prior_quadratic
        linear = (first_order * precisions).T @ extended_means + prior_linear
        matrix = np.linalg.solve(regular(quadratic), linear[:, :, None])[:, :, 0]

        means = extended_means @ matrix.T
        squared_errors = second_order - 2 * means * first_order + counts * means**2
        scales = ((squared_errors * precisions).sum(axis=0) + prior_frames) / (counts.sum() + prior_frames)
        return _Transform(matrix, np.maximum(scales, _LEAST_VARIANCE_SCALE))

    @cached_property
    def _quadratic_per_frame(self) -> Floats:
        """One frame's quadratic term, dim x (1 + dim) x (1 + dim), were the means' dimensions independent."""
        spread = np.diag(np.append(0, self._means.var(axis=0)))
        centre = self._extended_means.mean(axis=0)
        return (1 / self._variances).mean(axis=0)[:, None, None] * (np.outer(centre, centre) + spread)
