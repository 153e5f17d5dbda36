"""Stage 7: training detectors and merger together, by coordinate descent on the PLRM paper's eq. 4."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, int32
from phonerec.base.errors import InputError
from phonerec.base.option import group, option
from phonerec.base.progress import log, stop_if_asked, track
from phonerec.detectors.bank import DetectorBank
from phonerec.detectors.mean_gradient import TrainedMeans
from phonerec.detectors.plrm import Plrm, Spans, segment_features, span_likelihoods
from phonerec.io.ark import Scp, read_ark, writing_ark
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays, nest, unnest
from phonerec.io.tables import read_table, write_table
from phonerec.lang.lang_dir import Lang
from phonerec.models.optimisers import Rprop
from phonerec.recipe.plrm.nbest_lists import ScoredLists
from phonerec.recipe.plrm.segments import GarbageOptions, write_segments
from phonerec.runtime.jobs import Jobs, Shard, summed
from phonerec.runtime.records import Checkpoint, scratch_folder
from phonerec.training.logistic import Regression, feature_gradients, penalty_scales
from phonerec.workdir.acoustic import check_phones, keep_phones
from phonerec.workdir.decode_dir import DecodeDir
from phonerec.workdir.features import Features, InputOptions

_STEPS_TO_CONVERGE = 50
_DEV_HYPOTHESES = 20
_INDEX = "machines.txt"


@dataclass(frozen=True)
class PlrmOptions:
    deltas: tuple[float, ...] = option(
        (0.1, 10.0), "weights of the penalty; each gets its own machines", above=0
    )
    rounds: int = option(2, "of coordinate descent; the best on dev is kept", least=1)
    rprop_steps: int = option(3, "on the means, in each round", least=1)
    newton_steps: int = option(2, "on the merger's weights, in each round", least=1)
    first_step: float = option(0.05, "of Rprop, in standard deviations", above=0)
    largest_step: float = option(0.2, "of Rprop, in standard deviations", above=0)
    train_anti: bool = option(False, "train the anti models' means too")
    garbage: GarbageOptions = group(GarbageOptions(), "garbage")


def machine_files(exp: Path) -> dict[str, Path]:
    """By delta."""
    return {delta: exp / name for delta, name in read_table(exp / _INDEX).items()}


def _save_machines(exp: Path, by_delta: Mapping[float, tuple[Plrm, float]]) -> None:
    """Each comes with its dev error."""
    names = {delta: f"delta_{delta:g}.npz" for delta in by_delta}
    for path in set(exp.glob("delta_*.npz")) - {exp / name for name in names.values()}:
        path.unlink()
    for delta, (model, _) in by_delta.items():
        model.save(exp / names[delta])
    write_table(exp / _INDEX, {f"{delta:g}": name for delta, name in names.items()})
    min(by_delta.values(), key=lambda entry: entry[1])[0].save(exp / "final.npz")


def _gather(shard: Shard, detectors: Path, exp: Path, scratch: Path) -> Arrays:
    """Finished frames, and for each segment its label, start, end and likelihoods under the detectors."""
    bank, segments = DetectorBank.load(detectors / "final.npz"), Scp(exp / "segments.scp")
    features = Features(shard.data, InputOptions.load(detectors))
    found: Arrays = {}
    with writing_ark(shard.ark(scratch, "examples")) as ark:
        for key in filter(segments.__contains__, shard):
            frames, rows = features(key), segments[key]
            spans = Spans(*int32(rows[:, 1:].T))
            likelihoods = span_likelihoods(bank.transitions.hmms, bank.gmms.score(frames), spans, bank.units)
            ark.write(f"frames-{key}", frames)
            ark.write(f"segments-{key}", np.hstack([rows, likelihoods]))
            found[key] = np.hstack([rows[:, :1], segment_features(likelihoods, spans)])
    return found


def _examples(shard: Shard, scratch: Path) -> Iterator[tuple[str, Ints, Floats, Spans, Floats]]:
    entries = read_ark(shard.ark(scratch, "examples"))
    for (key, frames), (_, rows) in zip(entries, entries, strict=True):
        labels, start, end = int32(rows[:, :3].T)
        yield key, labels, frames, Spans(start, end), rows[:, 3:]
        stop_if_asked()


def _features(shard: Shard, scratch: Path, anti: bool) -> Arrays:
    means = TrainedMeans(Plrm.load(scratch / "current.npz").bank, anti)
    return {
        key: means.features(frames, spans, fixed)
        for key, _, frames, spans, fixed in _examples(shard, scratch)
    }


def _gradient(shard: Shard, scratch: Path, anti: bool, scales: list[float]) -> Arrays:
    model = Plrm.load(scratch / "current.npz")
    means, slopes = TrainedMeans(model.bank, anti), partial(feature_gradients, model.weights, float32(scales))
    sums = means.empty_sums()
    for _, labels, frames, spans, fixed in _examples(shard, scratch):
        means.accumulate(frames, spans, fixed, partial(slopes, np.searchsorted(model.classes, labels)), sums)
    return {"sums": sums}


def _stacked(results: list[Arrays]) -> Floats:
    return np.concatenate([rows for result in results for rows in result.values()])


@dataclass(frozen=True)
class _Descent:
    train: DataDir
    dev: DataDir
    lang: Lang
    baseline: Path
    inputs: InputOptions
    labels: Ints  # as rows of W
    scratch: Path
    options: PlrmOptions
    jobs: Jobs

    def _publish(self, model: Plrm) -> Path:
        model.save(path := self.scratch / "current.npz")
        return path

    def dev_error(self, model: Plrm) -> float:
        arguments = self.lang, self.baseline, _DEV_HYPOTHESES, [self._publish(model)], self.inputs, self.jobs
        return ScoredLists(self.dev, *arguments).choices(0, _DEV_HYPOTHESES).tuned()[1]

    def _round(self, model: Plrm, delta: float, rprop: Rprop, title: str) -> tuple[Plrm, float]:
        anti, scales = self.options.train_anti, penalty_scales(np.bincount(self.labels), delta).tolist()
        for _ in track(range(self.options.rprop_steps), title):
            self._publish(model)
            sums = summed(
                self.jobs.map("gradient", self.train, _gradient, self.scratch, anti, scales), "sums"
            )
            means = TrainedMeans(model.bank, anti)
            model = replace(model, bank=means.moved(rprop.shifts(means.gradient(sums))))
        self._publish(model)
        features = _stacked(self.jobs.map("segment features", self.train, _features, self.scratch, anti))
        regression = Regression(features, self.labels, delta, self.jobs.side_by_side)
        weights = regression.newton(model.weights, self.options.newton_steps)
        return replace(model, weights=weights), regression.value(weights) / len(self.labels)

    def run(self, name: str, model: Plrm, criterion: float, delta: float) -> tuple[Plrm, float]:
        """From the disjoint machine and its criterion a segment, to the best round's and its dev error."""
        name, checkpoint = f"{name}, delta {delta:g}", Checkpoint(self.scratch / f"checkpoint.{delta:g}.npz")
        shape = TrainedMeans(model.bank, self.options.train_anti).empty_sums()[:, 1:].shape
        sizes, best, history = np.full(shape, self.options.first_step), model, [(criterion, math.inf)]
        if state := checkpoint.load():
            model, best = (Plrm.from_arrays(unnest(part, state)) for part in ("model", "best"))
            sizes, history = state["sizes"], state["history"].tolist()
            log.info(f"{name}: resuming after round {len(history) - 1}")
        for number in range(len(history), self.options.rounds + 1):
            rprop = Rprop(sizes, np.zeros(shape), self.options.largest_step)  # W has changed the gradient
            model, criterion = self._round(model, delta, rprop, f"{name}, round {number}")
            sizes, error = rprop.sizes, self.dev_error(model)
            log.info(f"{name}, round {number}: criterion {criterion:.4f} a segment, dev {error:.2f} %")
            if criterion > history[-1][0]:
                log.warning(f"{name}: the criterion rose from {history[-1][0]:.4f}. Lower --largest-step.")
            best = model if error <= min(error for _, error in history) else best
            history.append((criterion, error))
            models = nest("model", model.to_arrays()) | nest("best", best.to_arrays())
            checkpoint.save({"sizes": sizes, "history": np.array(history), **models})
        return best, min(error for _, error in history)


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
    """`disjoint` gets the machines whose detectors stay as they are. final.npz has the best delta on dev."""
    for folder in baseline, detectors:
        check_phones(folder, lang)
    if len({folder.resolve() for folder in (baseline, detectors, disjoint, exp)}) < 4:
        raise InputError(
            "The baseline, the detectors and the two kinds of machine each need their own folder."
        )
    bank, inputs = DetectorBank.load(detectors / "final.npz"), InputOptions.load(detectors)
    write_segments(train, lang, DecodeDir(baseline, dev.path.name), exp, options.garbage, jobs)
    with scratch_folder(exp) as scratch:
        rows = _stacked(jobs.map("segment features", train, _gather, detectors, exp, scratch))
        classes, labels = np.unique(int32(rows[:, 0]), return_inverse=True)
        descent = _Descent(train, dev, lang, baseline, inputs, labels, scratch, options, jobs)
        machines: dict[Path, dict[float, tuple[Plrm, float]]] = {disjoint: {}, exp: {}}
        weights = None
        for delta in dict.fromkeys(options.deltas):
            regression = Regression(rows[:, 1:], labels, delta, jobs.side_by_side)
            weights = regression.newton(
                regression.start() if weights is None else weights, _STEPS_TO_CONVERGE
            )
            model = Plrm(bank, classes, int32(np.bincount(labels)), weights)
            criterion, error = regression.value(weights) / len(labels), descent.dev_error(model)
            log.info(
                f"{disjoint.name}, delta {delta:g}: criterion {criterion:.4f} a segment, dev {error:.2f} %"
            )
            machines[disjoint][delta] = model, error
            machines[exp][delta] = descent.run(exp.name, model, criterion, delta)
        for folder, by_delta in machines.items():
            _save_machines(folder, by_delta)
            keep_phones(folder, lang)
            inputs.save(folder)
