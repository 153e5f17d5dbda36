"""Stage 8: running detectors on a data folder, and scoring their events."""

from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Ints
from phonerec.base.errors import at
from phonerec.base.progress import log
from phonerec.detectors.filterbank_detector import FilterbankDetector
from phonerec.detectors.mce_training import CRITERIA
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io import ledger
from phonerec.io.atomic import write_lines
from phonerec.io.audio import AudioReader
from phonerec.io.ctm import ctm_line
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.io.tables import write_tsv
from phonerec.lang.classes import KINDS, PhoneClass
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.mce.detector_files import LIST, listed_detectors, variant_name
from phonerec.recipe.mce.references import aligned_reference
from phonerec.recipe.mce.spectra import utterance_spectra
from phonerec.runtime.jobs import Jobs, Shard, listed
from phonerec.scoring.detection import MEASURES, Events, pooled_errors, weighted_measures
from phonerec.scoring.significance import bootstrap_interval, paired_p_value
from phonerec.workdir.decode_dir import DecodeDir
from phonerec.workdir.results import Result, write_results, write_utterance_counts

_COUNTS = "count", "hits", "substitutions", "deletions", "insertions", "false_alarms"


class _Outcome(NamedTuple):
    """What one class's detector did on a data folder. Utterances are numbered in the folder's order."""

    target: PhoneClass
    counts: Ints  # utterances x the fields of Events
    spans: Ints  # a row for each detected event: utterance, start frame, end frame

    @property
    def class_id(self) -> tuple[str, str]:
        return self.target.kind, self.target.name

    @property
    def events(self) -> Events:
        """The counts over all utterances."""
        return Events(*self.counts.sum(axis=0).tolist())


class _System(NamedTuple):
    name: str
    outcomes: Sequence[_Outcome]


def _recognise(shard: Shard, lang_dir: Path, baseline: Path, files: list[Path]) -> Arrays:
    """Two tables for the detector in files[i].

    "segments i" has rows of (utterance, phone, start frame, end frame), and "pairs i" the string alignment:
    rows of (utterance, reference phone, hypothesis phone).
    """
    lang = Lang(lang_dir)
    aligner, *detectors = map(FilterbankDetector.load, (baseline, *files))
    for path, detector in zip((baseline, *files), (aligner, *detectors), strict=True):
        if detector.phones != lang.phones:
            raise at(path, None, f"has other phones than {lang_dir / 'phones.txt'}. Train it again.")
    reader = AudioReader()
    numbers = {key: number for number, key in enumerate(shard.data.ids)}
    tables: dict[str, list[Array]] = {}
    for key in shard:
        spectra = cache(partial(utterance_spectra, reader, shard.data, key))  # by sample rate
        reference = aligned_reference(aligner, lang, shard.data, key, spectra(aligner.filterbank.rate))
        for index, detector in enumerate(detectors):
            segments = detector.recognise(spectra(detector.filterbank.rate))
            pairs = reference.align(segments.symbol)
            for name, rows in ("segments", np.stack(segments, 1)), ("pairs", pairs):
                tables.setdefault(f"{name} {index}", []).append(np.insert(rows, 0, numbers[key], axis=1))
    return {name: np.concatenate(parts) for name, parts in tables.items()}


def _run_detectors(
    data: DataDir, lang: Lang, baseline: Path, files: list[Path], jobs: Jobs
) -> list[_Outcome]:
    """An outcome for each class of each file. The detector in `baseline` chooses the pronunciations."""
    results = jobs.map(f"detecting in {data.path.name}", data, _recognise, lang.path, baseline, files)
    results = [result for result in results if result]  # a shard may be empty
    outcomes = []
    for index, path in enumerate(files):
        segments = np.array(listed(results, f"segments {index}"), int).reshape(-1, 4)
        pairs = np.array(listed(results, f"pairs {index}"), int).reshape(-1, 3)
        by_utterance = np.split(pairs[:, 1:], np.searchsorted(pairs[:, 0], range(1, len(data.ids))))
        for target in FilterbankDetector.load(path).classes:
            counts = np.array([Events.of(utterance, target.members) for utterance in by_utterance])
            detected = segments[target.members[segments[:, 1]]]
            outcomes.append(_Outcome(target, counts, detected[:, [0, 2, 3]]))
    return outcomes


def _of_same_classes(outcomes: Sequence[_Outcome], others: Sequence[_Outcome]) -> list[_Outcome]:
    """Those of `outcomes` whose class is also among `others`."""
    class_ids = {outcome.class_id for outcome in others}
    return [outcome for outcome in outcomes if outcome.class_id in class_ids]


def _with_significance(accuracy: Result, outcomes: Sequence[_Outcome], against: _System | None) -> Result:
    """The average accuracy with its confidence interval, and a p-value if `against` has the same classes."""
    errors = pooled_errors([outcome.counts for outcome in outcomes])
    low, high = bootstrap_interval(errors)
    accuracy = accuracy._replace(low=100 - high, high=100 - low)
    if against is None:
        return accuracy
    counterparts = _of_same_classes(against.outcomes, outcomes)
    if len(counterparts) != len(outcomes):
        return accuracy
    p_value = paired_p_value(errors, pooled_errors([outcome.counts for outcome in counterparts]))
    return accuracy._replace(baseline=against.name, p_value=p_value)


def _write_averages(
    folder: DecodeDir,
    data: DataDir,
    outcomes: Sequence[_Outcome],
    classes: Sequence[PhoneClass],
    against: _System | None,
) -> None:
    """Write the results: the count-weighted measures of the phone detectors, and of the feature detectors.

    `classes` are all that there are, of which `outcomes` may have a part.
    """
    report = log.debug if folder.suffix else log.info
    results = []
    for kind in KINDS:
        of_kind = [outcome for outcome in outcomes if outcome.target.kind == kind]
        if not of_kind:
            continue
        averages = weighted_measures([outcome.events for outcome in of_kind])
        for name, value in averages.items():
            result = Result(folder.system, folder.set_name, f"{name}_{kind}", value)
            results.append(_with_significance(result, of_kind, against) if name == "accuracy" else result)
        left_out = sum(one.kind == kind for one in classes) - len(of_kind)
        results.append(Result(folder.system, folder.set_name, f"untrained_{kind}", left_out))
        errors = pooled_errors([outcome.counts for outcome in of_kind])
        counts = {key: (one.total, one.length) for key, one in zip(data.ids, errors, strict=True)}
        write_utterance_counts(folder.path, folder.system, folder.set_name, f"accuracy_{kind}", counts)
        summary = ", ".join(f"{name} {value:.2f} %" for name, value in averages.items())
        report(f"{folder.system}, {folder.set_name}, {kind} ({len(of_kind)}): {summary}")
    write_results(folder.path, results)


def _write_events(folder: DecodeDir, data: DataDir, outcomes: Sequence[_Outcome]) -> None:
    """Write each detector's counts and measures to detectors.tsv, and its timed events to events.ctm."""
    table: list[Sequence[object]] = [("kind", "name", *_COUNTS, *MEASURES)]
    spans = []
    for outcome in outcomes:
        events = outcome.events
        errors = events.substitutions, events.deletions, events.insertions, events.false_alarms
        table.append((*outcome.class_id, events.occurrences, events.hits, *errors, *events.measures.values()))
        spans += [(*span, outcome.target.name) for span in outcome.spans.tolist()]
    write_tsv(folder.path / "detectors.tsv", table)
    lines = (
        ctm_line(data.ids[utterance], start * FRAME_SHIFT, end * FRAME_SHIFT, name)
        for utterance, start, end, name in sorted(spans)
    )
    write_lines(folder.path / "events.ctm", lines)


def _score_set(data: DataDir, lang: Lang, baseline: Path, systems: Sequence[Path], jobs: Jobs) -> None:
    """Run and score the detectors of the baseline and of each system, which is tested against the one before.

    The baseline's table has every class. Its averages are over the classes that the first system has.
    """
    baseline_file = baseline / "final.npz"
    baseline_outcomes = _run_detectors(data, lang, baseline_file, [baseline_file], jobs)
    classes = [outcome.target for outcome in baseline_outcomes]
    # By variant: "" for a system's main detectors, or the subfolder of those chosen by another criterion.
    previous = {"": _System(baseline.absolute().name, baseline_outcomes)}
    for exp in systems:
        variants = [name for name in map(variant_name, CRITERIA) if ledger.exists(exp / name / LIST)]
        for variant in "", *variants:
            outcomes = _run_detectors(data, lang, baseline_file, listed_detectors(exp / variant), jobs)
            if exp == systems[0] and not variant:
                baseline_folder = DecodeDir(baseline, data.path.name)
                _write_events(baseline_folder, data, baseline_outcomes)
                _write_averages(
                    baseline_folder, data, _of_same_classes(baseline_outcomes, outcomes), classes, None
                )
            folder = DecodeDir(exp, data.path.name, f"_{variant}" if variant else "")
            _write_events(folder, data, outcomes)
            _write_averages(folder, data, outcomes, classes, previous.get(variant))
            previous[variant] = _System(folder.system, outcomes)


def score_mce(
    dev: DataDir, test: DataDir, lang: Lang, baseline: Path, systems: list[Path], jobs: Jobs
) -> None:
    for data in dict.fromkeys([dev, test]):
        _score_set(data, lang, baseline, systems, jobs)
