"""Stage 8: each detector trained by MCE, from the baseline. The jobs share out the detectors."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from phonerec.base.errors import some
from phonerec.base.option import group, option
from phonerec.base.progress import log, stop_if_asked
from phonerec.detectors.filterbank_detector import FilterbankDetector
from phonerec.detectors.mce import Ascent, Gradient, MceOptions
from phonerec.io.atomic import write_lines
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays, nest, unnest
from phonerec.io.tables import write_tsv
from phonerec.kernels.types import Graph
from phonerec.lang.classes import PhoneClass, named_classes
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.mce.spectra import Spectra
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.runtime.options import conf_lines
from phonerec.runtime.records import Checkpoint, scratch_folder
from phonerec.scoring.detection import MEASURES, Events
from phonerec.scoring.error_rate import Reference
from phonerec.workdir.acoustic import check_phones

CRITERIA = "accuracy", "F"
LIST = "detectors.txt"


@dataclass(frozen=True)
class TrainMceOptions:
    detectors: tuple[str, ...] = option(("auto",), "names, phones, features or all; auto is one of each kind")
    iterations: int = option(8, "steps of Rprop, each on new N-best lists", least=0)
    criterion: str = option("accuracy", "by which dev chooses the iteration", choices=CRITERIA)
    least_occurrences: int = option(20, "in train; a rarer class keeps its baseline", least=0)
    revisit_every: int = option(
        4, "iterations until an utterance whose lists lack the class is decoded again", least=1
    )
    mce: MceOptions = group(MceOptions())


class _Speech:
    """Train and dev, as all of a job's detectors need them."""

    def __init__(self, train: DataDir, dev: DataDir, lang: Lang, baseline: Path) -> None:
        self.train, self.dev, self.lang = train, dev, lang
        self.baseline = FilterbankDetector.load(baseline / "final.npz")
        self.spectra = {data: Spectra(baseline, data, self.baseline.filterbank.rate) for data in (train, dev)}

    @cached_property
    def transcripts(self) -> dict[str, Graph]:
        lang, loop = self.lang, self.baseline.loop
        return {
            key: loop.transcript(lang.transcript(self.train, key), lang.pause, lang.has_optional_pause)
            for key in self.train.ids
        }

    @cached_property
    def _references(self) -> dict[str, Reference]:
        return {key: Reference(self.lang.spoken(self.dev, key)) for key in self.dev.ids}

    def on_dev(self, listener: FilterbankDetector) -> dict[str, float]:
        spectra = self.spectra[self.dev]
        pairs = [
            each.align(listener.recognise(spectra(key)).symbol) for key, each in self._references.items()
        ]
        return Events.of(np.concatenate(pairs), listener.classes[0].members).measures


def _train_detector(speech: _Speech, target: PhoneClass, iterations: int, options: TrainMceOptions) -> Arrays:
    """The best listener by each criterion, and a row of dev measures for each iteration."""
    listener = replace(speech.baseline, classes=[target])
    ascent, best = Ascent(listener, options.mce), dict.fromkeys(CRITERIA, listener)
    history, objectives, keys = [speech.on_dev(listener)], [], speech.train.ids
    for iteration in range(iterations):
        is_whole = iteration % options.revisit_every == 0
        gradient, bearing = Gradient(ascent.listener, target.members, options.mce), []
        for key in speech.train.ids if is_whole else keys:
            stop_if_asked()
            if gradient.add(speech.spectra[speech.train](key), speech.transcripts[key]):
                bearing.append(key)
        keys = bearing if is_whole else keys
        objectives.append(gradient.objective / max(gradient.utterances, 1) if is_whole else np.nan)
        ascent.step(gradient)
        measures = speech.on_dev(ascent.listener)
        for criterion in CRITERIA:
            if measures[criterion] > max(earlier[criterion] for earlier in history):
                best[criterion] = ascent.listener
        history.append(measures)
    arrays = {"history": np.array([list(row.values()) for row in history])}
    arrays["objectives"] = np.array([*objectives, np.nan])
    for criterion in CRITERIA:
        arrays |= nest(criterion, best[criterion].to_arrays())
    return arrays


def _train(
    shard: Shard,
    dev: Path,
    lang: Path,
    baseline: Path,
    scratch: Path,
    chosen: list[int],
    rare: list[int],
    count: int,
    options: TrainMceOptions,
) -> Arrays:
    speech = _Speech(shard.data, DataDir(dev), Lang(lang), baseline)
    results: Arrays = {}
    settings = np.array(conf_lines(options))  # which a job in a process of its own has no record of
    for index in chosen[shard.number - 1 :: count]:
        target, checkpoint = speech.baseline.classes[index], Checkpoint(scratch / f"{index}.npz")
        if not (arrays := checkpoint.load()) or not np.array_equal(arrays["settings"], settings):
            arrays = _train_detector(speech, target, options.iterations * (index not in rare), options)
            checkpoint.save(arrays | {"settings": settings})
        column = arrays["history"][:, MEASURES.index(options.criterion)]
        line = f"{column[0]:.1f} to {column.max():.1f} % at iteration {column.argmax()}"
        log.info(f"{target.name}: {options.criterion} on dev from {line}")
        results |= nest(str(index), arrays)
    return results


def _occurrences(train: DataDir, lang: Lang, classes: list[PhoneClass]) -> list[int]:
    """By each word's first pronunciation."""
    phones = [phone for key in train.ids for place in lang.spoken(train, key) for phone in place[0]]
    return [int(each.members[phones].sum()) for each in classes]


def _chosen(classes: list[PhoneClass], counts: list[int], names: tuple[str, ...]) -> list[int]:
    """`auto` is the commonest phone, and the feature that comes nearest to holding every second phone."""
    if names != ("auto",):
        wanted = [each[:2] for each in named_classes(classes, names, "--detectors")]
        return [index for index, each in enumerate(classes) if each[:2] in wanted]
    half = sum(count for count, each in zip(counts, classes, strict=True) if each.kind == classes[0].kind) / 2
    nearest_last = sorted(range(len(classes)), key=lambda index: -abs(counts[index] - half))
    return sorted({classes[index].kind: index for index in nearest_last}.values())


def _file_stems(classes: list[PhoneClass]) -> list[str]:
    """KIND/NAME, made safe for any file system, also one that ignores case."""
    names = (
        re.sub(r'^\.|[/\\%:*?"<>|]', lambda found: f"%{ord(found[0]):02X}", each.name) for each in classes
    )
    stems = [f"{each.kind}/{name}" for each, name in zip(classes, names, strict=True)]
    uses = Counter(map(str.casefold, stems))
    return [f"{stem}%{index}" if uses[stem.casefold()] > 1 else stem for index, stem in enumerate(stems)]


def _save(
    exp: Path, baseline: FilterbankDetector, trained: dict[int, Arrays], options: TrainMceOptions
) -> None:
    """The detectors by the other criterion cost no further training, so they are kept too."""
    stems = _file_stems(baseline.classes)
    for criterion in CRITERIA:
        folder = exp if criterion == options.criterion else exp / f"by_{criterion.lower()}"
        for index, arrays in trained.items():
            FilterbankDetector.from_arrays(unnest(criterion, arrays)).save(folder / f"{stems[index]}.npz")
        write_lines(folder / LIST, (f"{stems[index]}.npz" for index in trained))
    (exp / f"by_{options.criterion.lower()}" / LIST).unlink(missing_ok=True)
    rows = [
        (*baseline.classes[index][:2], iteration, "" if np.isnan(objective) else f"{objective:.4f}", *row)
        for index, arrays in trained.items()
        for iteration, (objective, row) in enumerate(
            zip(arrays["objectives"], arrays["history"], strict=True)
        )
    ]
    write_tsv(exp / "history.tsv", [("kind", "name", "iteration", "J", *MEASURES), *rows])
    if options.mce.filter_step:
        from phonerec.plots.filterbanks import plot_filterbank

        for index, arrays in trained.items():
            learned = FilterbankDetector.from_arrays(unnest(options.criterion, arrays)).filterbank
            plot_filterbank(
                exp / f"{stems[index]}.png", baseline.classes[index].name, learned, baseline.filterbank
            )


def train_mce(
    train: DataDir, dev: DataDir, lang: Lang, baseline: Path, exp: Path, options: TrainMceOptions, jobs: Jobs
) -> None:
    check_phones(baseline, lang)
    listener = FilterbankDetector.load(baseline / "final.npz")
    counts, dev_counts = (_occurrences(data, lang, listener.classes) for data in (train, dev))
    chosen = _chosen(listener.classes, counts, options.detectors)
    if rare := [
        index for index in chosen if counts[index] < options.least_occurrences or not dev_counts[index]
    ]:
        names = [f"{listener.classes[i].name} ({counts[i]} in train, {dev_counts[i]} in dev)" for i in rare]
        log.warning(f"too rare to train, so the baseline is kept for: {some(names, 60)}")
    with scratch_folder(exp) as scratch:
        count = min(jobs.count, len(chosen))
        # Common classes take longest. Dealt out in this order, the jobs get about equal work.
        order = sorted(chosen, key=lambda index: -counts[index])
        paths = dev.path, lang.path, baseline, scratch
        results = jobs.map_split(count, exp.name, train, _train, *paths, order, rare, count, options)
        trained = {index: unnest(str(index), results[order.index(index) % count]) for index in chosen}
        _save(exp, listener, trained, options)
