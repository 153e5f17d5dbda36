"""Choosing knowledge sources and all their weights at once, without fitting a small dev set's accidents."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, float32, int32, offsets
from phonerec.base.option import option
from phonerec.kernels.lattice import weigh_arcs
from phonerec.models.transitions import Segments
from phonerec.scoring.tuning import ErrorMeter, tune
from phonerec.search.lattice import Weights
from phonerec.search.scored_lattice import CombinationWeights, ScoredLattice

_ACOUSTIC, _GRAPH, _PENALTY, _FIRST_CHOICE = range(4)  # columns; the longer n-gram and the sources follow
_LEAST_SHARE = 0.02  # of their first weights, that the first pass's two scores keep
_NUDGE = 1e-4

# Runs tasks, perhaps side by side, and returns their results in order.
Runner = Callable[[Sequence[Callable[[], Any]]], list[Any]]


@dataclass(frozen=True)
class CombinationOptions:
    folds: int = option(
        3, "a source stays only if it helps each part of dev, in sum, when fitted on the others", least=2
    )
    shrinkage: float = option(30.0, "phones' worth of pull from the weights to the first pass's", least=0)
    margin: float = option(
        2.0, "log odds by which a path is preferred for each phone more that is right", above=0
    )


def phone_accuracies(heard: Segments, said: Segments, silences: Collection[int]) -> Floats:
    """A local stand-in for edit distance, as in MPE: 1 if right, 0 for a wrong phone, -1 for an insertion."""
    shared = np.minimum(heard.end[:, None], said.end) - np.maximum(heard.start[:, None], said.start)
    overlap = np.maximum(shared, 0) / (said.end - said.start) * ~np.isin(said.symbol, list(silences))
    best = (overlap * (1 + (heard.symbol[:, None] == said.symbol))).max(axis=1, initial=0) - 1
    return best * ~np.isin(heard.symbol, list(silences))


class Example(NamedTuple):
    evidence: ScoredLattice
    accuracy: Floats  # of each arc


class _Chain:
    """Some utterances' lattices end to end, with a column for each weight."""

    def __init__(self, examples: Sequence[Example], free: Sequence[int], margin: float) -> None:
        lattices = [example.evidence.lattice for example in examples]
        shifts = np.repeat(
            offsets(len(own.times) - 1 for own in lattices)[:-1], [len(own.source) for own in lattices]
        )
        self._source = int32(np.concatenate([own.source for own in lattices]) + shifts)
        self._target = int32(np.concatenate([own.target for own in lattices]) + shifts)
        self._bonus = margin * np.concatenate([example.accuracy for example in examples])
        self.columns = np.hstack([self._columns(example.evidence, free) for example in examples])

    @staticmethod
    def _columns(evidence: ScoredLattice, free: Sequence[int]) -> Floats:
        """Less each one's mean for a frame, which all paths share, so that single precision will do."""
        lattice, (_, start, end) = evidence.lattice, evidence.lattice.segments()
        pays = -1.0 * (lattice.symbols(free) != 0)
        columns = np.vstack([lattice.acoustic, lattice.graph, pays, evidence.ngram, evidence.sources.T])
        return float32(columns - np.outer(columns.sum(axis=1) / max((end - start).sum(), 1), end - start))

    def _weighed(self, scores: Floats) -> tuple[float, Floats]:
        total, posteriors = weigh_arcs(self._source, self._target, scores, int(self._target.max()) + 1)
        return total, self.columns @ float32(posteriors)

    def loss(self, weights: Floats) -> tuple[float, Floats]:
        """How much less likely the accurate paths are than all paths, as a log, and its gradient."""
        scores = (float32(weights) @ self.columns).astype(np.float64)
        (every, slope), (accurate, accurate_slope) = (
            self._weighed(scores),
            self._weighed(scores + self._bonus),
        )
        return every - accurate, slope - accurate_slope

    def variances(self, weights: Floats) -> Floats:
        """Of each column's sum along a path."""
        scores = (float32(weights) @ self.columns).astype(np.float64)
        nodes = int(self._target.max()) + 1
        here = weigh_arcs(self._source, self._target, scores, nodes)[1]
        nudged = (
            weigh_arcs(self._source, self._target, scores + _NUDGE * row, nodes)[1] for row in self.columns
        )
        return np.array(
            [row @ (there - here) / _NUDGE for row, there in zip(self.columns, nudged, strict=True)]
        )


class Combiner:
    """A choice is a boolean for the longer n-gram and then for each source."""

    def __init__(
        self,
        examples: Mapping[str, Example],
        fold_of: Mapping[str, int],
        meter: ErrorMeter,
        start: Weights,
        options: CombinationOptions,
    ) -> None:
        self.examples, self._meter = examples, meter
        folds = [[examples[key] for key in examples if fold_of[key] == fold] for fold in range(options.folds)]
        self._chains = [_Chain(fold, meter.free, options.margin) for fold in folds if fold]
        self._start = np.zeros(len(self._chains[0].columns))
        self._start[:_FIRST_CHOICE] = np.array([1, *start]) / start.lm_weight
        # In these units every weight matters as much, whatever the scale of its scores.
        self._units = np.sqrt(
            np.maximum(np.sum([own.variances(self._start) for own in self._chains], axis=0), 1e-3)
        )
        phones = sum(int(example.evidence.lattice.times[-1]) for example in examples.values()) / 10
        self._ridge = options.shrinkage / max(phones, 1)

    def _fit(self, chains: Sequence[_Chain], choice: Array, near: Floats) -> Floats:
        from scipy.optimize import minimize  # slow to import

        def objective(scaled: Floats) -> tuple[float, Floats]:
            losses, slopes = zip(*(chain.loss(scaled / self._units) for chain in chains), strict=True)
            away = scaled - self._start * self._units
            return sum(losses) + self._ridge * away @ away / 2, np.sum(
                slopes, axis=0
            ) / self._units + self._ridge * away

        lowest, highest = (
            _LEAST_SHARE * self._start * self._units,
            np.append([np.inf] * _FIRST_CHOICE, np.where(choice, np.inf, 0)),
        )
        lowest[_PENALTY] = -np.inf
        first, bounds = np.clip(near * self._units, lowest, highest), np.column_stack([lowest, highest])
        found = minimize(
            objective,
            first,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"maxiter": 30, "gtol": 0.05, "ftol": 1e-7},
        )
        return found.x / self._units

    def _held_out(self, choice: Array, near: Floats, run: Runner) -> float:
        def loss(chain: _Chain) -> float:
            return chain.loss(
                self._fit([other for other in self._chains if other is not chain], choice, near)
            )[0]

        return sum(run([partial(loss, chain) for chain in self._chains]))

    def choose(self, offered: Array, run: Runner) -> Array:
        """From the weakest up, each goes unless it helps on the parts of dev that it was not fitted to."""
        weights = self._fit(self._chains, offered, self._start)
        strength = (weights * self._units)[_FIRST_CHOICE:]
        choice = offered & (strength > 0)
        if len(self._chains) > 1:
            loss = self._held_out(choice, weights, run)
            for index in [index for index in np.argsort(strength, kind="stable").tolist() if choice[index]]:
                fewer = choice & (np.arange(len(choice)) != index)
                if (without := self._held_out(fewer, weights, run)) <= loss:
                    choice, loss = fewer, without
        return choice

    def mix(self, choice: Array) -> CombinationWeights:
        """The smooth loss sets the sources' weights. True errors then settle the n-gram's and the penalty."""
        weights = self._fit(self._chains, choice, self._start)
        _, graph, penalty, ngram, *sources = (float(f"{value:.3g}") for value in weights / weights[_ACOUSTIC])
        mix = CombinationWeights(
            tuple(sources), round(ngram / (graph + ngram), 3), Weights(graph + ngram, penalty)
        )
        lattices = {key: example.evidence.mixed(mix) for key, example in self.examples.items()}
        return mix._replace(weights=tune(lattices, self._meter, mix.weights).weights)
