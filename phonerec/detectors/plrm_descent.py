"""Joint training of a PLRM: coordinate descent on its paper's eq. 4, by turns in the means and in W."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.base.progress import track
from phonerec.detectors.mean_gradient import TrainedMeans
from phonerec.detectors.plrm import Plrm
from phonerec.io.npz import Arrays, nest, unnest
from phonerec.models.optimisers import Rprop


class Objective(Protocol):
    """The criterion on a training set, and the error on dev: all that the descent needs of the data."""

    def mean_statistics(self, model: Plrm) -> Floats:
        """The sums of `TrainedMeans.accumulate` over all training segments."""

    def fit_weights(self, model: Plrm) -> tuple[Floats, float]:
        """A better W for the model's detectors, and the criterion per segment that it reaches."""

    def dev_error(self, model: Plrm) -> float:
        """The phone error rate in percent."""


class Round(NamedTuple):
    criterion: float  # per training segment
    dev_error: float  # percent


@dataclass(frozen=True)
class DescentState:
    """All that passes from one round to the next, so that training can resume from it."""

    model: Plrm
    best: Plrm  # of the round with the lowest dev error; the latest of equals
    step_sizes: Floats  # Rprop's, trained Gaussians x dim, in standard deviations
    history: list[Round]  # the start, then each round

    @classmethod
    def start(cls, model: Plrm, criterion: float, train_anti: bool, first_step: float) -> "DescentState":
        """The start's dev error counts as infinite, so that `best` will be a jointly trained model."""
        step_sizes = np.full(TrainedMeans(model.bank, train_anti).shape, first_step)
        return cls(model, model, step_sizes, [Round(criterion, math.inf)])

    @property
    def rounds_done(self) -> int:
        return len(self.history) - 1

    @property
    def best_dev_error(self) -> float:
        return min(entry.dev_error for entry in self.history)

    def to_arrays(self) -> Arrays:
        arrays = {"sizes": self.step_sizes, "history": np.array(self.history)}
        return arrays | nest("model", self.model.to_arrays()) | nest("best", self.best.to_arrays())

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "DescentState":
        model, best = (Plrm.from_arrays(unnest(name, arrays)) for name in ("model", "best"))
        return cls(model, best, arrays["sizes"], [Round(*row) for row in arrays["history"].tolist()])


def descent_round(
    state: DescentState,
    objective: Objective,
    train_anti: bool,
    rprop_steps: int,
    largest_step: float,
    title: str,
) -> DescentState:
    """Steps of Rprop on the means with W fixed, then a new W with the means fixed.

    `largest_step` is in standard deviations, and `title` is the progress bar's.
    """
    model = state.model
    # The last round's signs are forgotten, since its new W has changed the gradient.
    rprop = Rprop(state.step_sizes, np.zeros(state.step_sizes.shape), largest_step)
    for _ in track(range(rprop_steps), title):
        means = TrainedMeans(model.bank, train_anti)
        gradient = means.gradient(objective.mean_statistics(model))
        model = replace(model, bank=means.moved(rprop.shifts(gradient)))
    weights, criterion = objective.fit_weights(model)
    model = replace(model, weights=weights)

    dev_error = objective.dev_error(model)
    best = model if dev_error <= state.best_dev_error else state.best
    return DescentState(model, best, rprop.sizes, [*state.history, Round(criterion, dev_error)])
