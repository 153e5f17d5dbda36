"""Stage 8: running detectors on a data folder, and scoring their events."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Ints
from phonerec.base.errors import at
from phonerec.base.progress import log
from phonerec.detectors.filterbank_detector import FilterbankDetector
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io import ledger
from phonerec.io.atomic import write_lines
from phonerec.io.audio import AudioReader
from phonerec.io.ctm import ctm_line
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.io.tables import write_tsv
from phonerec.io.text import read_lines
from phonerec.lang.classes import KINDS, PhoneClass
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.mce.spectra import utterance_spectra
from phonerec.recipe.mce.train_mce import CRITERIA, LIST
from phonerec.runtime.jobs import Jobs, Shard, listed
from phonerec.scoring.detection import MEASURES, Events, weighted_measures
from phonerec.scoring.error_rate import Errors, Reference
from phonerec.scoring.significance import bootstrap_interval, paired_p_value
from phonerec.workdir.decode_dir import DecodeDir
from phonerec.workdir.results import Result, write_results


class _Outcome(NamedTuple):
    target: PhoneClass
    counts: Ints  # utterances x the fields of Events
    spans: Ints  # rows of utterance, start frame, end frame


def _recognise(shard: Shard, lang_dir: Path, files: list[Path]) -> Arrays:
    """For each file's listener, rows of (utterance, phone, start, end) and (utterance, said, heard)."""
    lang, listeners, reader = Lang(lang_dir), list(map(FilterbankDetector.load, files)), AudioReader()
    numbers = {key: number for number, key in enumerate(shard.data.ids)}
    rows: dict[str, list[Array]] = {}
    for path, listener in zip(files, listeners, strict=True):
        if listener.phones != lang.phones:
            raise at(path, None, f"has other phones than {lang_dir / 'phones.txt'}. Train it again.")
    for key in shard:
        reference, spectra = Reference(lang.spoken(shard.data, key)), {}
        for index, listener in enumerate(listeners):
            if (rate := listener.filterbank.rate) not in spectra:
                spectra[rate] = utterance_spectra(reader, shard.data, key, rate)
            segments = listener.recognise(spectra[rate])
            for name, table in (
                ("segments", np.stack(segments, 1)),
                ("pairs", reference.align(segments.symbol)),
            ):
                rows.setdefault(f"{name} {index}", []).append(np.insert(table, 0, numbers[key], axis=1))
    return {name: np.concatenate(tables) for name, tables in rows.items()}


def _outcomes(data: DataDir, lang: Lang, files: list[Path], jobs: Jobs) -> Iterator[_Outcome]:
    results = [r for r in jobs.map(f"detecting in {data.path.name}", data, _recognise, lang.path, files) if r]
    for index, path in enumerate(files):
        segments = np.array(listed(results, f"segments {index}"), int).reshape(-1, 4)
        pairs = np.array(listed(results, f"pairs {index}"), int).reshape(-1, 3)
        by_utterance = np.split(pairs[:, 1:], np.searchsorted(pairs[:, 0], range(1, len(data.ids))))
        for target in FilterbankDetector.load(path).classes:
            counts = np.array([Events.of(part, target.members) for part in by_utterance])
            yield _Outcome(target, counts, segments[target.members[segments[:, 1]]][:, [0, 2, 3]])


def _errors(outcomes: Sequence[_Outcome]) -> list[Errors]:
    """For each utterance. Their rate is 100 less the count-weighted accuracy."""
    pooled = (Events(*row) for row in np.sum([each.counts for each in outcomes], axis=0).tolist())
    return [Errors(each.occurrences, each.substitutions, each.deletions, each.insertions) for each in pooled]


def _averages(
    folder: DecodeDir, outcomes: Sequence[_Outcome], against: tuple[str, Sequence[_Outcome]] | None
) -> Iterator[Result]:
    for kind in KINDS:
        if not (own := [each for each in outcomes if each.target.kind == kind]):
            continue
        averages = weighted_measures([Events(*each.counts.sum(axis=0).tolist()) for each in own])
        results = [
            Result(folder.system, folder.set_name, f"{name}_{kind}", averages[name]) for name in MEASURES
        ]
        low, high = bootstrap_interval(_errors(own))
        results[0] = results[0]._replace(low=100 - high, high=100 - low)
        names = {each.target[:2] for each in own}
        if against and len(same := [each for each in against[1] if each.target[:2] in names]) == len(own):
            results[0] = results[0]._replace(
                baseline=against[0], p_value=paired_p_value(_errors(own), _errors(same))
            )
        line = ", ".join(f"{name} {value:.2f} %" for name, value in averages.items())
        (log.debug if folder.suffix else log.info)(
            f"{folder.system}, {folder.set_name}, {kind} ({len(own)}): {line}"
        )
        yield from results


def _write(folder: DecodeDir, data: DataDir, outcomes: Sequence[_Outcome]) -> None:
    table: list[Sequence[object]] = [
        (
            "kind",
            "name",
            "count",
            "hits",
            "substitutions",
            "deletions",
            "insertions",
            "false_alarms",
            *MEASURES,
        )
    ]
    for each in outcomes:
        events = Events(*each.counts.sum(axis=0).tolist())
        counts = events.occurrences, *events[:4], events.false_alarms
        table.append((*each.target[:2], *counts, *events.measures.values()))
    write_tsv(folder.path / "detectors.tsv", table)
    spans = sorted((*span, each.target.name) for each in outcomes for span in each.spans.tolist())
    write_lines(
        folder.path / "events.ctm",
        (
            ctm_line(data.ids[key], start * FRAME_SHIFT, end * FRAME_SHIFT, name)
            for key, start, end, name in spans
        ),
    )


def _listed_files(folder: Path) -> list[Path]:
    return [folder / name for _, name in read_lines(folder / LIST, compose=False)]


def score_mce(data: DataDir, lang: Lang, baseline: Path, systems: Sequence[Path], jobs: Jobs) -> None:
    """The baseline's table has every class. Its averages are over the classes that the first system has.

    Each system is tested against the one before it.
    """
    plain = list(_outcomes(data, lang, [baseline / "final.npz"], jobs))
    against = {"": (baseline.absolute().name, plain)}
    for exp in systems:
        variants = [f"by_{criterion.lower()}" for criterion in CRITERIA]
        for variant in ["", *(name for name in variants if ledger.exists(exp / name / LIST))]:
            outcomes = list(_outcomes(data, lang, _listed_files(exp / variant), jobs))
            folder = DecodeDir(exp, data.path.name, variant and f"_{variant}")
            if exp == systems[0] and not variant:
                names, first = {each.target[:2] for each in outcomes}, DecodeDir(baseline, data.path.name)
                _write(first, data, plain)
                write_results(first.path, _averages(first, [o for o in plain if o.target[:2] in names], None))
            _write(folder, data, outcomes)
            write_results(folder.path, _averages(folder, outcomes, against.get(variant)))
            against[variant] = folder.system, outcomes
