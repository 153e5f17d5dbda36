"""A small network that rates each aligned phone as listeners would, from 0, wrong, to 2, right."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, float32
from phonerec.features.context import moving_mean
from phonerec.io.npz import Arrays, nest, unnest
from phonerec.models.network import Network, floored_exp, log_softmax

GRADES = float32([0, 1, 2])  # the networks' classes; a rating is their expectation
REACH = 12  # phones to either side that tell how well the speaker is doing
_BLOCK = 2000  # phones that are rated at once
_RATIO_SCALE = 0.25  # flattens the likelihood ratios, which count each frame as independent


class PhoneScores(NamedTuple):
    """What the rater reads. Each array has a row for each phone of the transcript, in the order of time."""

    phone: Ints
    word: Ints  # the index of its word
    start: Ints  # frames
    end: Ints
    posteriors: Floats  # x phone ids: the means over its frames
    log_posteriors: Floats  # x phone ids: the means of their logarithms
    substituted: Floats  # x phone ids: the log-likelihood ratio of each in its place; 0 is its deletion
    inserted: Floats  # the best ratio of an insertion beside it
    vectors: Floats  # x dimensions: the mean of the encoder's vectors, after `Rater.projection`

    def only(self, rows: slice | Array) -> "PhoneScores":
        return PhoneScores._make(column[rows] for column in self)


def _compressed(ratios: Floats) -> Floats:
    return np.arcsinh(ratios / 4)


def _with_neighbours(columns: Floats) -> Floats:
    """Each row, then the one before it and the one after."""
    padded = np.pad(columns, [(1, 1), (0, 0)], "edge")
    return np.hstack([columns, padded[:-2], padded[2:]])


def _in_context(columns: Floats, word: Ints) -> Floats:
    """Each row with its neighbours, the mean of its word, and the means of the phones near it and further."""
    _, index, sizes = np.unique(word, return_inverse=True, return_counts=True)
    word_sums = np.zeros((len(sizes), columns.shape[1]))
    np.add.at(word_sums, index, columns)
    means = (word_sums / sizes[:, None])[index], moving_mean(columns, REACH // 3), moving_mean(columns, REACH)
    return np.hstack([_with_neighbours(columns), *means])


def rater_inputs(scores: PhoneScores, attributes: Array) -> Floats:
    """Phones x features. `attributes` is phone ids x attributes, and may have no columns."""
    is_target = scores.phone[:, None] == np.arange(scores.posteriors.shape[1])
    alternatives = floored_exp(log_softmax(_RATIO_SCALE * scores.substituted))
    rival = np.where(is_target, -np.inf, scores.substituted)[:, 1:].max(axis=1)
    pause_after = np.append(scores.start[1:] - scores.end[:-1], 0)
    measures = np.column_stack(
        [
            scores.posteriors[is_target],
            _compressed(4 * scores.log_posteriors[is_target]),
            alternatives[is_target],
            *map(_compressed, (rival, scores.substituted[:, 0], scores.inserted)),
            -(scores.posteriors * np.log(scores.posteriors + 1e-6)).sum(axis=1),
            np.log(scores.end - scores.start),
            np.log1p(pause_after.clip(0, 100)),
        ]
    )
    starts_word = np.diff(scores.word, prepend=-1) != 0
    columns = [
        _in_context(measures, scores.word),
        np.column_stack([starts_word, np.roll(starts_word, -1)]),
        is_target,
        _compressed(scores.substituted),
        scores.vectors,
        moving_mean(scores.vectors, REACH),
    ]
    if attributes.shape[1]:
        expected = float32(attributes)[scores.phone]
        errors = (scores.posteriors + alternatives) / 2 @ float32(attributes) - expected
        distance = np.abs(errors).sum(axis=1, keepdims=True)
        columns += [expected, errors, _in_context(distance, scores.word)]
    return float32(np.hstack(columns))


@dataclass(frozen=True)
class Rater:
    """The mean of several networks, each a classifier of `GRADES`."""

    projection: Floats  # the encoder's width x dimensions: its principal components
    attributes: Array  # phone ids x attributes, booleans
    networks: tuple[Network, ...] = ()

    def of_inputs(self, inputs: Floats) -> Floats:
        return np.mean([floored_exp(network.score(inputs)) @ GRADES for network in self.networks], axis=0)

    def rate(self, scores: PhoneScores) -> Floats:
        """A rating for each phone."""
        ratings = np.empty(len(scores.phone), np.float32)
        for start in range(0, len(ratings), _BLOCK):
            margin = min(start, 4 * REACH)  # which holds the neighbours, and any word
            block = scores.only(slice(start - margin, start + _BLOCK + 4 * REACH))
            inputs = rater_inputs(block, self.attributes)[margin : margin + _BLOCK]
            ratings[start : start + _BLOCK] = self.of_inputs(inputs)
        return ratings.clip(GRADES[0], GRADES[-1])

    def to_arrays(self) -> Arrays:
        arrays = {"projection": self.projection, "attributes": self.attributes}
        for index, network in enumerate(self.networks):
            arrays |= nest(f"network{index}", network.to_arrays())
        return arrays | {"num_networks": np.array(len(self.networks))}

    @classmethod
    def from_arrays(cls, arrays: Arrays, width: int, num_ids: int) -> "Rater":
        """Raises ValueError unless it fits an encoder of this `width`, and so many phone ids."""
        projection, attributes = float32(arrays["projection"]), arrays["attributes"].astype(bool)
        names = (f"network{index}" for index in range(int(arrays["num_networks"])))
        networks = tuple(Network.from_arrays(unnest(name, arrays)) for name in names)
        shapes = projection.ndim, len(projection), attributes.ndim, len(attributes)
        if shapes != (2, width, 2, num_ids) or any(len(one.biases[-1]) != len(GRADES) for one in networks):
            raise ValueError("its rater does not fit its network")
        return cls(projection, attributes, networks)
