"""Training the rater's networks on rated phones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, float32
from phonerec.base.option import option
from phonerec.features.context import plain_context
from phonerec.models.network import Dropout, Network, floored_exp
from phonerec.models.rater import GRADES
from phonerec.training.blocks import Block, Share
from phonerec.training.trainer import Learner, Minibatch, Schedule, Task

_LEAST_DEVIATION = 0.2  # of an input, so that those of rare phones are not blown up


@dataclass(frozen=True)
class RaterTrainingOptions:
    networks: int = option(4, "networks whose ratings are averaged", least=1)
    hidden: tuple[int, ...] = option((96, 48), "units of each hidden layer", least=1)
    epochs: int = option(8, "training epochs", least=1)
    batch_size: int = option(256, "phones in each minibatch", least=1)
    learning_rate: float = option(0.003, "Adam's first learning rate, which falls to 0", above=0)
    weight_decay: float = option(0.5, "shrinkage of the weights, per unit of learning rate", least=0)
    dropout: float = option(0.3, "share of the hidden units that are turned off", least=0, below=1)
    input_noise: float = option(0.3, "deviation of the noise on the standardised inputs", least=0)


def principal_components(vectors: Floats, count: int) -> Floats:
    """Width x `count`: projects `vectors` (frames x width) onto their main axes, at unit variance."""
    variances, axes = np.linalg.eigh(np.cov(vectors.T))
    return float32((axes / np.sqrt(np.maximum(variances, 1e-6)))[:, ::-1][:, :count])


def grade_shares(ratings: Floats) -> Floats:
    """Ratings x `GRADES`: the distribution on the two nearest grades whose expectation is the rating."""
    return float32(np.maximum(1 - np.abs(ratings[:, None] - GRADES), 0))


def swapped(
    phones: Ints, attributes: Array, speech: Sequence[int], share: float, rng: np.random.Generator
) -> Ints:
    """`phones`, with a `share` turned into others of `speech`, mostly ones that differ in few attributes.

    Learners' errors come amid poor speech. From errors amid good speech, a rater learns to judge the phone.
    """
    written, others = phones.copy(), np.array(speech)
    for row in np.flatnonzero(rng.random(len(phones)) < share).tolist():
        differences = (attributes[others] != attributes[phones[row]]).sum(axis=1)
        weights = np.exp(-differences) * (others != phones[row])
        written[row] = rng.choice(others, p=weights / weights.sum())
    return written


def _with_last_input_fixed(network: Network, value: float) -> Network:
    (first, *weights), (first_bias, *biases) = network.weights, network.biases
    first_bias = float32(first_bias + (value - network.mean[-1]) * network.scale[-1] * first[-1])
    mean, scale = network.mean[:-1], network.scale[:-1]
    return replace(
        network, mean=mean, scale=scale, weights=[first[:-1], *weights], biases=[first_bias, *biases]
    )


def train_rating_network(
    inputs: Floats, ratings: Floats, is_seen: Array, options: RaterTrainingOptions, rng: np.random.Generator
) -> Network:
    """One network, by the cross-entropy of `grade_shares`. `inputs` is phones x features.

    The acoustic model is too sure of the phones that it was trained on. `is_seen` marks those, and is one
    more input in training, so that the network can allow for it. In the result it is fixed at false, if any
    phone had that.
    """
    inputs = np.column_stack([inputs, float32(is_seen)])
    network = Network.initial(plain_context(0), inputs, [*options.hidden, len(GRADES)], "relu", rng)
    network = replace(network, scale=np.minimum(network.scale, np.float32(1 / _LEAST_DEVIATION)))
    targets = grade_shares(ratings)
    network.biases[-1][...] = np.log(targets.mean(axis=0) + 1e-3)
    dropout = Dropout(options.dropout, rng)
    noise = options.input_noise * rng.standard_normal((4 * options.batch_size, inputs.shape[1]), np.float32)
    num_batches = math.ceil(len(inputs) / options.batch_size)

    def gradients(batch: Ints) -> tuple[float, list[Floats]]:
        noisy = network.inputs(inputs, batch) + noise[rng.integers(len(noise), size=len(batch))]
        *layers, log_posteriors = network.forward(noisy, dropout)
        loss = -float((targets[batch] * log_posteriors).sum()) / len(batch)
        gradient = (floored_exp(log_posteriors) - targets[batch]) / np.float32(len(batch))
        return loss, network.backward(layers, gradient, dropout)

    def minibatches(*_: object) -> list[Minibatch]:
        batches = np.array_split(rng.permutation(len(inputs)), num_batches)
        return [Minibatch([partial(gradients, batch)], 1 / num_batches) for batch in batches]

    def rate_factor(done: float) -> float:
        """Down linearly from the middle of the first minibatch, which therefore has the full rate."""
        return 1 - done + 0.5 / (options.epochs * num_batches)

    schedule = Schedule(
        options.epochs, options.batch_size, options.learning_rate, options.weight_decay, rate_factor
    )
    learner = Learner(network, Task(Network, (), minibatches, schedule))
    for epoch in range(options.epochs):  # it takes seconds, so it needs no `Trainer` with checkpoints
        learner.train_block(Block(epoch), Share((), rng))
    return _with_last_input_fixed(network, float(is_seen.all()))
