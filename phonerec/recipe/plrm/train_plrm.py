"""Stage 7: training detectors and merger together, by coordinate descent on the PLRM paper's eq. 4."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, int32
from phonerec.base.errors import InputError
from phonerec.base.option import group, option
from phonerec.base.progress import log, stop_if_asked
from phonerec.detectors.bank import DetectorBank
from phonerec.detectors.mean_gradient import TrainedMeans
from phonerec.detectors.plrm import Plrm, Spans, segment_features, span_likelihoods
from phonerec.detectors.plrm_descent import DescentState, descent_round
from phonerec.io.ark import Scp, read_ark, writing_ark
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.plrm.model_files import TrainedPlrm, save_models
from phonerec.recipe.plrm.nbest_lists import ScoredLists
from phonerec.recipe.plrm.segments import GarbageOptions, write_segments
from phonerec.runtime.jobs import Jobs, Shard, summed
from phonerec.runtime.records import Checkpoint, scratch_folder
from phonerec.training.logistic import Regression, feature_gradients, penalty_scales
from phonerec.workdir.acoustic import check_phones, copy_phones
from phonerec.workdir.decode_dir import DecodeDir
from phonerec.workdir.features import Features, InputOptions

_STEPS_TO_CONVERGE = 50  # of Newton's method, for the disjoint PLRM
_DEV_HYPOTHESES = 20  # N of the lists by which rounds and deltas are compared
_CURRENT = "current.npz"  # in the scratch folder: the PLRM that the jobs read


@dataclass(frozen=True)
class PlrmOptions:
    deltas: tuple[float, ...] = option(
        (0.1, 10.0), "weights of the penalty; each gets its own PLRMs", above=0
    )
    rounds: int = option(2, "rounds of coordinate descent; the best on dev is kept", least=1)
    rprop_steps: int = option(3, "Rprop steps on the detectors' means, in each round", least=1)
    newton_steps: int = option(2, "Newton steps on the merger's weights, in each round", least=1)
    first_step: float = option(0.05, "Rprop's first step, in standard deviations", above=0)
    largest_step: float = option(0.2, "Rprop's largest step, in standard deviations", above=0)
    train_anti: bool = option(False, "train the anti models' means too")
    garbage: GarbageOptions = group(GarbageOptions(), "garbage")
    every: int = option(1, "train on every Nth utterance", least=1)


class _Example(NamedTuple):
    """One utterance's training segments."""

    key: str
    frames: Floats  # the detectors' input features, frames x dim
    labels: Ints  # phone ids, or GARBAGE
    spans: Spans
    likelihoods: Floats  # spans x units, under the detectors before joint training


def _write_examples(shard: Shard, detectors: Path, exp: Path, scratch: Path) -> Arrays:
    """Store the shard's `_Example`s. Returns by utterance a row for each segment: label, then features."""
    bank = DetectorBank.load(detectors / "final.npz")
    segments = Scp(exp / "segments.scp")
    features = Features(shard.data, InputOptions.load(detectors))
    labelled_features: Arrays = {}
    with writing_ark(shard.ark(scratch, "examples")) as ark:
        for key in shard:
            if key not in segments:
                continue
            frames = features(key)
            rows = segments[key]  # label, start, end
            spans = Spans(*int32(rows[:, 1:].T))
            likelihoods = span_likelihoods(bank.transitions.hmms, bank.gmms.score(frames), spans, bank.units)
            ark.write(f"frames-{key}", frames)
            ark.write(f"segments-{key}", np.hstack([rows, likelihoods]))
            labelled_features[key] = np.hstack([rows[:, :1], segment_features(likelihoods, spans)])
    return labelled_features


def _read_examples(shard: Shard, scratch: Path) -> Iterator[_Example]:
    entries = read_ark(shard.ark(scratch, "examples"))
    for (key, frames), (_, rows) in zip(entries, entries, strict=True):  # two entries at a time
        labels, start, end = int32(rows[:, :3].T)
        yield _Example(key, frames, labels, Spans(start, end), rows[:, 3:])
        stop_if_asked()


def _segment_features(shard: Shard, scratch: Path, train_anti: bool) -> Arrays:
    """By utterance, the segments' features under the current means."""
    means = TrainedMeans(Plrm.load(scratch / _CURRENT).bank, train_anti)
    return {
        example.key: means.features(example.frames, example.spans, example.likelihoods)
        for example in _read_examples(shard, scratch)
    }


def _mean_statistics(shard: Shard, scratch: Path, train_anti: bool, scales: list[float]) -> Arrays:
    """The shard's statistics for the gradient by the current means. `scales` are the `penalty_scales`."""
    model = Plrm.load(scratch / _CURRENT)
    means = TrainedMeans(model.bank, train_anti)
    class_scales = float32(scales)
    sums = means.empty_sums()
    for example in _read_examples(shard, scratch):
        classes = np.searchsorted(model.classes, example.labels)
        gradients = partial(feature_gradients, model.weights, class_scales, classes)
        means.accumulate(example.frames, example.spans, example.likelihoods, gradients, sums)
    return {"sums": sums}


def _stacked(results: list[Arrays]) -> Floats:
    """The rows of all shards' utterances, in order."""
    return np.concatenate([rows for result in results for rows in result.values()])


@dataclass(frozen=True)
class _CorpusObjective:
    """The `Objective` of the descent for one delta, computed by jobs over train and dev."""

    train: DataDir
    dev: DataDir
    lang: Lang
    baseline: Path
    inputs: InputOptions
    labels: Ints  # of all training segments, as rows of W
    delta: float
    scratch: Path
    options: PlrmOptions
    jobs: Jobs

    def mean_statistics(self, model: Plrm) -> Floats:
        model.save(self.scratch / _CURRENT)
        scales = penalty_scales(np.bincount(self.labels), self.delta).tolist()
        arguments = self.scratch, self.options.train_anti, scales
        return summed(self.jobs.map("gradient", self.train, _mean_statistics, *arguments), "sums")

    def fit_weights(self, model: Plrm) -> tuple[Floats, float]:
        model.save(self.scratch / _CURRENT)
        arguments = self.scratch, self.options.train_anti
        features = _stacked(self.jobs.map("segment features", self.train, _segment_features, *arguments))
        regression = Regression(features, self.labels, self.delta, self.jobs.side_by_side)
        weights = regression.newton(model.weights, self.options.newton_steps)
        return weights, regression.value(weights) / len(self.labels)

    def dev_error(self, model: Plrm) -> float:
        path = self.scratch / _CURRENT
        model.save(path)
        lists = ScoredLists(
            self.dev, self.lang, self.baseline, _DEV_HYPOTHESES, [path], self.inputs, self.jobs
        )
        _, error_rate = lists.rescorer(0, _DEV_HYPOTHESES).tuned()
        return error_rate


def _log_progress(title: str, criterion: float, dev_error: float) -> None:
    log.info(f"{title}: criterion {criterion:.4f} per segment, dev {dev_error:.2f} %")


def _train_jointly(name: str, model: Plrm, criterion: float, objective: _CorpusObjective) -> TrainedPlrm:
    """The best round on dev, starting from the disjoint PLRM and its criterion per segment."""
    options = objective.options
    checkpoint = Checkpoint(objective.scratch / f"checkpoint.{objective.delta:g}.npz")
    if arrays := checkpoint.load():
        state = DescentState.from_arrays(arrays)
        log.info(f"{name}: resuming after round {state.rounds_done}")
    else:
        state = DescentState.start(model, criterion, options.train_anti, options.first_step)
    while state.rounds_done < options.rounds:
        title = f"{name}, round {state.rounds_done + 1}"
        state = descent_round(
            state, objective, options.train_anti, options.rprop_steps, options.largest_step, title
        )
        previous, latest = state.history[-2:]
        _log_progress(title, latest.criterion, latest.dev_error)
        if latest.criterion > previous.criterion:
            log.warning(f"{name}: the criterion rose from {previous.criterion:.4f}. Lower --largest-step.")
        checkpoint.save(state.to_arrays())
    return TrainedPlrm(state.best, state.best_dev_error)


def train_plrm(
    train: DataDir,
    dev: DataDir,
    lang: Lang,
    baseline: Path,
    detectors: Path,
    disjoint: Path,
    exp: Path,
    options: PlrmOptions,
    jobs: Jobs,
) -> None:
    """Train two PLRMs for each delta: with the detectors fixed, into `disjoint`, and jointly, into `exp`.

    In both folders, final.npz is that of the best delta on dev.
    """
    for folder in baseline, detectors:
        check_phones(folder, lang)
    if len({folder.resolve() for folder in (baseline, detectors, disjoint, exp)}) < 4:
        raise InputError("The baseline, the detectors and the two kinds of PLRM each need their own folder.")
    bank = DetectorBank.load(detectors / "final.npz")
    inputs = InputOptions.load(detectors)
    write_segments(train, lang, DecodeDir(baseline, dev.path.name), exp, options.garbage, jobs, options.every)
    with scratch_folder(exp) as scratch:
        rows = _stacked(jobs.map("segment features", train, _write_examples, detectors, exp, scratch))
        classes, labels = np.unique(int32(rows[:, 0]), return_inverse=True)
        features = rows[:, 1:]
        disjoint_models, joint_models = {}, {}
        weights = None
        for delta in dict.fromkeys(options.deltas):
            regression = Regression(features, labels, delta, jobs.side_by_side)
            if weights is None:  # each later delta starts from the last one's solution
                weights = regression.start()
            weights = regression.newton(weights, _STEPS_TO_CONVERGE)
            model = Plrm(bank, classes, int32(np.bincount(labels)), weights)
            criterion = regression.value(weights) / len(labels)

            objective = _CorpusObjective(
                train, dev, lang, baseline, inputs, labels, delta, scratch, options, jobs
            )
            dev_error = objective.dev_error(model)
            _log_progress(f"{disjoint.name}, delta {delta:g}", criterion, dev_error)
            disjoint_models[delta] = TrainedPlrm(model, dev_error)
            joint_models[delta] = _train_jointly(f"{exp.name}, delta {delta:g}", model, criterion, objective)
        for folder, by_delta in (disjoint, disjoint_models), (exp, joint_models):
            save_models(folder, by_delta)
            copy_phones(folder, lang)
            inputs.save(folder)
