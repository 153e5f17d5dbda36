"""Stage 8: each detector trained by MCE, from the baseline. The jobs share out the detectors."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.base.errors import some
from phonerec.base.option import group, option
from phonerec.base.progress import log
from phonerec.detectors.filterbank_detector import FilterbankDetector
from phonerec.detectors.mce import MceOptions
from phonerec.detectors.mce_training import CRITERIA, MceResult, train_detector
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays, nest, unnest
from phonerec.kernels.types import Graph
from phonerec.lang.classes import PhoneClass, named_classes
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.mce.detector_files import plot_filterbanks, save_detectors, write_history
from phonerec.recipe.mce.references import DevSet
from phonerec.recipe.mce.spectra import Spectra
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.runtime.options import conf_lines
from phonerec.runtime.records import Checkpoint, scratch_folder
from phonerec.scoring.detection import MEASURES
from phonerec.workdir.acoustic import check_phones


@dataclass(frozen=True)
class TrainMceOptions:
    detectors: tuple[str, ...] = option(("auto",), "names, phones, features or all; auto is one of each kind")
    iterations: int = option(8, "steps of Rprop, each on new N-best lists", least=0)
    criterion: str = option("accuracy", "dev measure by which the iteration is chosen", choices=CRITERIA)
    least_occurrences: int = option(
        20, "occurrences needed in train; a rarer class keeps its baseline", least=0
    )
    revisit_every: int = option(
        4, "iterations until an utterance whose N-best list lacks the class is decoded again", least=1
    )
    mce: MceOptions = group(MceOptions())
    every: int = option(1, "train on every Nth utterance", least=1)


class _Corpus:
    """The spectra and transcripts of train and dev, which all of a job's detectors share."""

    def __init__(self, train: DataDir, dev: DataDir, lang: Lang, baseline: Path) -> None:
        self._train, self._lang = train, lang
        self.baseline = FilterbankDetector.load(baseline / "final.npz")
        self._train_spectra = Spectra(baseline, train, self.baseline.filterbank.rate)
        self.dev = DevSet(dev, lang, baseline)

    @cached_property
    def _transcripts(self) -> dict[str, Graph]:
        lang, loop = self._lang, self.baseline.loop
        return {
            key: loop.transcript(lang.transcript(self._train, key), lang.pause, lang.has_optional_pause)
            for key in self._train.ids
        }

    def training_utterance(self, key: str) -> tuple[Floats, Graph]:
        return self._train_spectra(key), self._transcripts[key]


def _train_detectors(
    shard: Shard,
    dev: Path,
    lang: Path,
    baseline: Path,
    scratch: Path,
    chosen: list[int],
    rare: list[int],
    num_jobs: int,
    options: TrainMceOptions,
) -> Arrays:
    """Train this job's share of the `chosen` classes on train. Returns an `MceResult` by index."""
    corpus = _Corpus(shard.data, DataDir(dev), Lang(lang), baseline)
    settings = np.array(conf_lines(options))  # which a job in a process of its own has no record of
    keys = sorted(set(shard.data.ids[:: options.every]) - shard.data.misfits())
    results: Arrays = {}
    for index in chosen[shard.number - 1 :: num_jobs]:
        target = corpus.baseline.classes[index]
        checkpoint = Checkpoint(scratch / f"{index}.npz")
        arrays = checkpoint.load()
        if not arrays or not np.array_equal(arrays["settings"], settings):
            arrays = train_detector(
                replace(corpus.baseline, classes=[target]),
                keys,
                corpus.training_utterance,
                corpus.dev.measures,
                0 if index in rare else options.iterations,
                options.revisit_every,
                options.mce,
            ).to_arrays()
            checkpoint.save(arrays | {"settings": settings})
        curve = arrays["history"][:, MEASURES.index(options.criterion)]
        change = f"from {curve[0]:.1f} to {curve.max():.1f} % at iteration {curve.argmax()}"
        log.info(f"{target.name}: {options.criterion} on dev {change}")
        results |= nest(str(index), arrays)
    return results


def _occurrences(data: DataDir, lang: Lang, classes: list[PhoneClass]) -> list[int]:
    """The number of each class's phones in the transcripts, by each word's first pronunciation."""
    phones: list[int] = []
    for key in data.ids:
        for variants in lang.spoken(data, key):
            phones += variants[0]
    return [int(phone_class.members[phones].sum()) for phone_class in classes]


def _choose_classes(classes: list[PhoneClass], counts: list[int], names: tuple[str, ...]) -> list[int]:
    """The indices of the classes that --detectors names.

    `auto` is the commonest phone, and the feature that comes nearest to holding every second phone.
    """
    if names != ("auto",):
        wanted = {(kind, name) for kind, name, _ in named_classes(classes, names)}
        return [index for index, (kind, name, _) in enumerate(classes) if (kind, name) in wanted]
    indices_by_kind: dict[str, list[int]] = {}
    for index, phone_class in enumerate(classes):
        indices_by_kind.setdefault(phone_class.kind, []).append(index)
    half = sum(counts[index] for index in indices_by_kind[classes[0].kind]) / 2
    return sorted(
        min(reversed(indices), key=lambda index: abs(counts[index] - half))  # the last of equals
        for indices in indices_by_kind.values()
    )


def train_mce(
    train: DataDir, dev: DataDir, lang: Lang, baseline: Path, exp: Path, options: TrainMceOptions, jobs: Jobs
) -> None:
    """Train a detector for each class that the options name, from the model and spectra in `baseline`."""
    check_phones(baseline, lang)
    baseline_detector = FilterbankDetector.load(baseline / "final.npz")
    classes = baseline_detector.classes
    counts, dev_counts = _occurrences(train, lang, classes), _occurrences(dev, lang, classes)
    chosen = _choose_classes(classes, counts, options.detectors)
    rare = [index for index in chosen if counts[index] < options.least_occurrences or not dev_counts[index]]
    if rare:
        names = [f"{classes[i].name} ({counts[i]} in train, {dev_counts[i]} in dev)" for i in rare]
        log.warning(f"too rare to train, so the baseline is kept for: {some(names, 60)}")
    with scratch_folder(exp) as scratch:
        num_jobs = min(jobs.count, len(chosen))
        # Common classes take longest. Dealt out in this order, the jobs get about equal work.
        order = sorted(chosen, key=lambda index: -counts[index])
        arguments = dev.path, lang.path, baseline, scratch, order, rare, num_jobs, options
        results = jobs.map_split(num_jobs, exp.name, train, _train_detectors, *arguments)
        trained = {}
        for index in chosen:
            job_result = results[order.index(index) % num_jobs]
            trained[index] = MceResult.from_arrays(unnest(str(index), job_result))
        save_detectors(exp, classes, trained, options.criterion)
        write_history(exp, classes, trained)
        if options.mce.filter_step:
            plot_filterbanks(exp, baseline_detector, trained, options.criterion)
