"""Selecting knowledge sources and fitting all their weights at once, without overfitting a small dev set.

The criterion is differenced MMI. With s a path's weighted score and a its phone accuracy, the loss is

    log sum(exp(s)) - log sum(exp(s + margin * a))

over a lattice's paths. As the margin goes to 0 that becomes MPE, and as it grows, MMI with the most accurate
paths as the numerator. An L2 penalty pulls the weights towards the first pass's.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, float32, int32, offsets
from phonerec.base.option import option
from phonerec.kernels.lattice import arc_posteriors
from phonerec.models.transitions import Segments
from phonerec.scoring.tuning import ErrorMeter, tune
from phonerec.search.lattice import Weights
from phonerec.search.scored_lattice import ArcPhones, CombinationWeights, ScoredLattice

# The order of an arc's features, and of their weights. The sources follow the longer n-gram.
_ACOUSTIC, _GRAPH, _PENALTY, _NGRAM = range(4)
_LEAST_SHARE = 0.02  # of their initial weights, that the first pass's two scores keep
_FINITE_STEP = 1e-4
_FRAMES_PER_PHONE = 10

# Runs tasks, perhaps side by side, and returns their results in order.
Runner = Callable[[Sequence[Callable[[], Any]]], list[Any]]


@dataclass(frozen=True)
class CombinationOptions:
    folds: int = option(
        3, "parts of dev for cross-validation; a source stays only if it lowers the held-out loss", least=2
    )
    shrinkage: float = option(
        30.0, "L2 pull of the weights to the first pass's, in phones' worth of data", least=0
    )
    margin: float = option(
        2.0, "of the differenced MMI criterion: log odds that a path gains for each right phone", above=0
    )


def phone_accuracies(hypothesis: Segments, reference: Segments, silences: Collection[int]) -> Floats:
    """MPE's local stand-in for edit distance, for each hypothesised phone.

    It is 1 if right, 0 for a substitution and -1 for an insertion; in between where the overlap is partial.
    Silence gets 0.
    """
    # These matrices are hypothesis x reference.
    start = np.maximum(hypothesis.start[:, None], reference.start)
    end = np.minimum(hypothesis.end[:, None], reference.end)
    is_speech = ~np.isin(reference.symbol, list(silences))
    overlap = np.maximum(end - start, 0) / (reference.end - reference.start) * is_speech
    is_same = hypothesis.symbol[:, None] == reference.symbol
    accuracies = (overlap * (1 + is_same)).max(axis=1, initial=0) - 1
    return accuracies * ~np.isin(hypothesis.symbol, list(silences))


def arc_accuracies(phones: ArcPhones, reference: Segments, silences: Collection[int]) -> Floats:
    """For each arc of a lattice of phones or words, the sum of its phones' accuracies."""
    return phones.sums(lambda hypothesis: phone_accuracies(hypothesis, reference, silences))


class Example(NamedTuple):
    """An utterance of dev."""

    scored: ScoredLattice
    accuracy: Floats  # of each arc


def _arc_features(scored: ScoredLattice, free: Sequence[int]) -> Floats:
    """Features x arcs. Labels in `free` pay no insertion penalty."""
    lattice = scored.lattice
    _, start, end = lattice.segments()
    lengths = end - start
    penalty = -1.0 * (lattice.symbols(free) != 0)
    features = np.vstack([lattice.acoustic, lattice.graph, penalty, scored.ngram, scored.sources.T])
    # All paths have the same frames, so taking out a mean per frame changes no posterior. It leaves numbers
    # for which single precision will do.
    means = features.sum(axis=1) / max(lengths.sum(), 1)
    return float32(features - np.outer(means, lengths))


class Fold:
    """Some utterances' lattices joined end to end, so that one forward-backward pass serves them all."""

    def __init__(self, examples: Sequence[Example], free: Sequence[int], margin: float) -> None:
        lattices = [example.scored.lattice for example in examples]
        first_nodes = offsets(len(lattice.times) - 1 for lattice in lattices)[:-1]
        shifts = np.repeat(first_nodes, [len(lattice.source) for lattice in lattices])
        self._source = int32(np.concatenate([lattice.source for lattice in lattices]) + shifts)
        self._target = int32(np.concatenate([lattice.target for lattice in lattices]) + shifts)
        self._boost = margin * np.concatenate([example.accuracy for example in examples])
        self.features = np.hstack([_arc_features(example.scored, free) for example in examples])

    def _arc_scores(self, weights: Floats) -> Floats:
        return (float32(weights) @ self.features).astype(np.float64)

    def _forward_backward(self, scores: Floats) -> tuple[float, Floats]:
        """The log of the sum over all paths, and each arc's posterior."""
        return arc_posteriors(self._source, self._target, scores, int(self._target.max()) + 1)

    def loss(self, weights: Floats) -> tuple[float, Floats]:
        """The differenced MMI loss and its gradient, given a weight for each feature."""
        scores = self._arc_scores(weights)
        denominator, denominator_posteriors = self._forward_backward(scores)
        numerator, numerator_posteriors = self._forward_backward(scores + self._boost)
        denominator_means = self.features @ float32(denominator_posteriors)
        numerator_means = self.features @ float32(numerator_posteriors)
        return denominator - numerator, denominator_means - numerator_means

    def variances(self, weights: Floats) -> Floats:
        """The variance over paths of each feature's sum: the derivative of its mean by its weight."""
        scores = self._arc_scores(weights)
        _, posteriors = self._forward_backward(scores)
        variances = []
        for feature in self.features:
            _, shifted = self._forward_backward(scores + _FINITE_STEP * feature)
            variances.append(feature @ (shifted - posteriors) / _FINITE_STEP)
        return np.array(variances)


class Combiner:
    """Fits the weights to dev. A selection has a boolean for the longer n-gram, then for each source."""

    def __init__(
        self,
        examples: Mapping[str, Example],
        fold_of: Mapping[str, int],
        meter: ErrorMeter,
        start: Weights,
        options: CombinationOptions,
    ) -> None:
        """`examples` and `fold_of` are by utterance. `start` has the first pass's weights."""
        self.examples = examples
        self._meter = meter
        self._folds: list[Fold] = []
        for number in range(options.folds):
            members = [examples[key] for key in examples if fold_of[key] == number]
            if members:
                self._folds.append(Fold(members, meter.free, options.margin))

        self._initial = np.zeros(len(self._folds[0].features))
        self._initial[:_NGRAM] = np.array([1, *start]) / start.lm_weight
        # Times its feature's standard deviation, every weight matters as much, whatever the scores' scale.
        variances = np.sum([fold.variances(self._initial) for fold in self._folds], axis=0)
        self._deviations = np.sqrt(np.maximum(variances, 1e-3))

        num_frames = sum(int(example.scored.lattice.times[-1]) for example in examples.values())
        self._ridge = options.shrinkage / max(num_frames / _FRAMES_PER_PHONE, 1)

    def _minimise(self, folds: Sequence[Fold], selected: Array, start: Floats) -> Floats:
        """Each feature's weight at the least penalised loss on `folds`, searched from the weights `start`."""
        from scipy.optimize import minimize  # slow to import

        def objective(scaled: Floats) -> tuple[float, Floats]:
            losses, gradients = zip(*(fold.loss(scaled / self._deviations) for fold in folds), strict=True)
            offset = scaled - self._initial * self._deviations
            loss = sum(losses) + self._ridge * offset @ offset / 2
            gradient = np.sum(gradients, axis=0) / self._deviations + self._ridge * offset
            return loss, gradient

        # Only the penalty may be negative, and a source that is not selected is held at 0.
        lowest = _LEAST_SHARE * self._initial * self._deviations
        lowest[_PENALTY] = -np.inf
        highest = np.append([np.inf] * _NGRAM, np.where(selected, np.inf, 0))
        solution = minimize(
            objective,
            np.clip(start * self._deviations, lowest, highest),
            jac=True,
            method="L-BFGS-B",
            bounds=np.column_stack([lowest, highest]),
            options={"maxiter": 30, "gtol": 0.05, "ftol": 1e-7},
        )
        return solution.x / self._deviations

    def _cross_validated_loss(self, selected: Array, start: Floats, run: Runner) -> float:
        def held_out_loss(held_out: Fold) -> float:
            others = [fold for fold in self._folds if fold is not held_out]
            return held_out.loss(self._minimise(others, selected, start))[0]

        return sum(run([partial(held_out_loss, fold) for fold in self._folds]))

    def choose(self, offered: Array, run: Runner) -> Array:
        """A selection among the `offered` sources, by backward elimination.

        From the weakest up, a source is dropped unless it lowers the cross-validated loss.
        """
        weights = self._minimise(self._folds, offered, self._initial)
        strength = (weights * self._deviations)[_NGRAM:]
        selected = offered & (strength > 0)
        if len(self._folds) < 2:
            return selected
        loss = self._cross_validated_loss(selected, weights, run)
        for index in np.argsort(strength, kind="stable").tolist():
            if not selected[index]:
                continue
            fewer = selected & (np.arange(len(selected)) != index)
            loss_without = self._cross_validated_loss(fewer, weights, run)
            if loss_without <= loss:
                selected, loss = fewer, loss_without
        return selected

    def fit_weights(self, selected: Array) -> CombinationWeights:
        """The sources' weights by differenced MMI; then the LM weight and the penalty by the error rate."""
        weights = self._minimise(self._folds, selected, self._initial)
        _, graph, penalty, ngram, *sources = (float(f"{value:.3g}") for value in weights / weights[_ACOUSTIC])
        lm_weight = graph + ngram
        combination = CombinationWeights(
            tuple(sources), round(ngram / lm_weight, 3), Weights(lm_weight, penalty)
        )
        lattices = {key: example.scored.combined(combination) for key, example in self.examples.items()}
        return combination._replace(weights=tune(lattices, self._meter, combination.weights).weights)
