"""`adapt` from start to end: read, hold out, train, and keep the first candidate that is no worse."""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import chain
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Ints
from phonerec.base.errors import InputError, at
from phonerec.io.ownership import Guard, guarding
from phonerec.models.refiner import Refiner
from phonerec.recognizer.adapt.candidates import (
    INTERPOLATION_WEIGHTS,
    Adaptable,
    AnyPhones,
    Candidate,
    OwnPhones,
)
from phonerec.recognizer.adapt.corrections import LabelOptions, Passage, read_passages
from phonerec.recognizer.adapt.examples import Example
from phonerec.recognizer.adapt.fine_tuning import interpolated, tuned_refiner
from phonerec.recognizer.adapt.judge import Judge
from phonerec.recognizer.adapt.labels import read_labels
from phonerec.recognizer.packed import PackedModel
from phonerec.recognizer.packed_file import read_packed
from phonerec.recognizer.results import Accuracy, Adaptation
from phonerec.recognizer.universal import UniversalModel, is_universal

_EVERY, _MOST_HELD_OUT = 5, 120.0  # one in so many is held out, up to about these seconds
_CROSS_VALIDATED = 45.0  # seconds. A fifth of less is too little to judge by, and too much to spare

Grid = list[list[Candidate]]  # by network and then by refiner, each from the most adapted to the original's


def _folds(passages: Sequence[Passage], labels: Path) -> list[list[int]]:
    """The indices of those held out in each trial: whole files, unless they are few or very unequal."""
    if len(passages) < 2:
        raise at(
            labels, None, "has too little labelled speech to hold some out. Give at least two utterances."
        )
    seconds = np.array([one.seconds for one in passages])
    files = dict.fromkeys(one.source for one in passages)
    every = max(_EVERY, round(seconds.sum() / _MOST_HELD_OUT))
    numbers = {file: number for number, file in enumerate(files)}
    fold = np.array([numbers[one.source] for one in passages]) % every
    if len(files) < every or np.bincount(fold, seconds).max() > 2 * seconds.sum() / every:
        fold = np.arange(len(passages)) % every
    folds = [np.flatnonzero(fold == number).tolist() for number in range(fold.max() + 1)]
    return folds if seconds.sum() < _CROSS_VALIDATED else [folds[len(folds) // 2]]


def _trained(
    adaptable: Adaptable, examples: Sequence[Example], boundaries_only: bool, threads: int
) -> tuple[Grid, Ints | Sequence[int]]:
    """The candidates, and for each of their ids the original's nearest."""
    networks, like = ([], ()) if boundaries_only else adaptable.candidates(examples, threads)
    networks.append(adaptable.original)
    old = adaptable.original.packed.refining.refiner
    tuned = tuned_refiner(old, networks[0].packed.refining.types, examples, threads)
    refiners = [Refiner(interpolated(old.tdnn, tuned.tdnn, share)) for share in INTERPOLATION_WEIGHTS]
    return [[*map(one.with_refiner, refiners), one] for one in networks], like


def _no_worse(grids: Sequence[Grid], judge: Judge) -> Iterator[tuple[int, int, Accuracy]]:
    """The places in a grid of the candidates that gain in one error and lose in neither, over all trials."""
    for row, networks in enumerate(zip(*grids, strict=True)):
        models = [[one.packed for one in candidates] for candidates in zip(*networks, strict=True)]
        if (phone_error := judge.phone_error(models[-1])) <= judge.before.phone_error:
            for column, refined in enumerate(models):
                after = Accuracy(phone_error, judge.boundary_error(refined))
                if after.boundary_error <= judge.before.boundary_error and after != judge.before:
                    yield row, column, after


def adapt(
    file: Path,
    audio: Path,
    labels: Path,
    output: Path,
    options: LabelOptions,
    *,
    phone_table: Path | None,
    boundaries_only: bool,
    overwrite: bool,
    threads: int,
) -> Adaptation:
    """Writes `output` from the model in `file`."""
    if output.is_dir():
        raise at(output, None, "is a folder. Name the new model's file, such as mine.npz.")
    if not options.until > 0:
        raise InputError(f"--until is {options.until:g}. Give the seconds at which your corrections end.")
    # What an earlier model has learnt may be in no file any more, so it is never replaced unasked.
    guard = Guard("", overwrite, (file, audio, labels))
    guard.check(output)
    model = UniversalModel.load(file) if is_universal(file) else read_packed(file)
    passages = read_passages(audio, labels, options)
    phones = read_labels(
        passages, model if isinstance(model, PackedModel) else None, phone_table, options.encoding
    )
    adaptable: Adaptable = (
        OwnPhones(model, phones, file) if isinstance(model, PackedModel) else AnyPhones(model, phones)
    )
    if boundaries_only:
        adaptable.check_has_phones()
    folds, examples = _folds(passages, labels), [Example.of(one, adaptable.ids) for one in passages]
    original = adaptable.original
    train = partial(_trained, adaptable, boundaries_only=boundaries_only, threads=threads)
    trials = [
        train([one for index, one in enumerate(examples) if index not in fold]) for fold in map(set, folds)
    ]
    grids, like = [grid for grid, _ in trials], trials[0][1]
    judge = Judge(original.packed, [[examples[index] for index in fold] for fold in folds], like, threads)

    chosen, after = original, judge.before
    of_all = cache(lambda: train(examples)[0])
    for row, column, accuracy in _no_worse(grids, judge):
        candidate = (grids[0] if len(folds) == 1 else of_all())[row][column]
        if len(folds) == 1 or any(_no_worse([[[candidate]]] * len(folds), judge)):
            chosen, after = candidate, accuracy
            break
    with guarding(overwrite, "adapt", guard.inputs):
        chosen.save(output)
    held_out = [passages[index] for index in sorted(chain(*folds))]
    held_out_seconds = sum(one.seconds for one in held_out)
    has_network = chosen.packed.acoustics is not original.packed.acoustics
    return Adaptation(
        judge.before,
        after,
        tuple(dict.fromkeys(one.source for one in held_out)),
        sum(one.seconds for one in passages) - held_out_seconds * (len(folds) == 1),
        held_out_seconds,
        has_new_network=has_network,
        has_new_refiner=chosen.packed.refining.refiner is not original.packed.refining.refiner,
        new_phones=adaptable.new_phones if has_network else (),
    )
