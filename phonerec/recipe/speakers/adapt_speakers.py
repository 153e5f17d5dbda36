"""Stage 12: recognising long recordings in two passes, and again after adapting to each speaker."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from phonerec.base.errors import InputError
from phonerec.base.option import group, option
from phonerec.base.progress import log
from phonerec.io.data_dir import DataDir
from phonerec.io.long_recordings import LongRecordings
from phonerec.io.npz import Arrays
from phonerec.io.tables import write_tsv
from phonerec.io.text import read_lines
from phonerec.lang.word_lang import WordLang
from phonerec.recipe.data.make_features import make_features
from phonerec.recipe.decoding.decode_words import WordDecodeOptions, first_pass_search, second_pass_search
from phonerec.recipe.decoding.landmark_constraints import LandmarkOptions
from phonerec.recipe.decoding.passes import Pass, Recogniser, first_pass_options
from phonerec.recipe.speakers.adapted_pass import (
    MAP,
    MLLR,
    AdaptationOptions,
    Method,
    adapted_pass,
    write_occupancies,
)
from phonerec.recipe.speakers.segment_words import Timeline
from phonerec.runtime.jobs import merged
from phonerec.runtime.options import write_conf
from phonerec.runtime.records import scratch_folder
from phonerec.scoring.tuning import smoothed_argmin
from phonerec.search.lattice import Weights
from phonerec.search.transcription import transcribe
from phonerec.workdir.acoustic import check_phones, read_gmms
from phonerec.workdir.decode_dir import DecodeDir, WeightOptions
from phonerec.workdir.derived_data import copy_tables
from phonerec.workdir.features import stage_2_options
from phonerec.workdir.results import Result, write_results

_ADAPTED = "mllr", "mllr_tree", "map"


@dataclass(frozen=True)
class AdaptSpeakersOptions:
    classes: tuple[int, ...] = option(
        (2, 4, 8, 16, 32), "sizes of the regression tree to try on dev", least=1, most=1000
    )
    taus: tuple[float, ...] = option(
        (1.0, 3.0, 10.0, 30.0, 100.0), "weights of MAP's prior to try on dev", above=0
    )
    weight_factors: tuple[float, ...] = option(
        (0.4, 0.5, 0.6, 0.7, 0.85, 1.0, 1.2, 1.4),
        "of a pass's n-gram weight, to try on dev",
        above=0,
    )
    rounds: int = option(2, "of adaptation; each but the last is global MLLR, and guides the next", least=1)
    adaptation: AdaptationOptions = group(AdaptationOptions())
    suffix: str = option("", "for the names of the systems")


class _Run:
    """Takes one set after the other. The first chooses the settings, if it has transcripts."""

    def __init__(self, recogniser: Recogniser, exp: Path, options: AdaptSpeakersOptions) -> None:
        assert isinstance(recogniser.lang, WordLang)
        self._lang, self._jobs, self._dev = recogniser.lang, recogniser.jobs, recogniser.sets[0]
        self._first, self._second = recogniser.passes
        self._exp, self._options = exp, options
        self._weights: dict[str, Weights] = {}
        self._sweeps = [
            [Method(MLLR, 1)],
            [Method(MLLR, classes) for classes in sorted(set(options.classes))],
            [Method(MAP, tau) for tau in sorted(set(options.taus))],
        ]

    def _folder(self, each: Pass, ending: str, timeline: Timeline) -> DecodeDir:
        name = f"{each.system.absolute().name}_{ending}{self._options.suffix}"
        return DecodeDir(self._exp.absolute().parent / name, timeline.groups.path.name)

    def _close(self, folder: DecodeDir, each: Pass, timeline: Timeline, baseline: DecodeDir | None) -> None:
        """From lattices to hypotheses. An adapted model earns more trust, so each has its own weights."""
        folder.close_lattices(self._jobs.count, self._lang.symbols)
        lattices, tuned = dict(folder.lattices()), each.settings(self._dev)[0]

        def paths(weights: Weights) -> Arrays:
            return {
                key: transcribe(lattice, weights, self._lang.symbols) for key, lattice in lattices.items()
            }

        if timeline.is_for_tuning:
            tried = [
                tuned._replace(lm_weight=round(f * tuned.lm_weight, 2))
                for f in sorted(self._options.weight_factors)
            ]
            self._weights[folder.system] = tried[
                smoothed_argmin([timeline.percent(paths(weights)) for weights in tried])
            ]
        weights = self._weights.get(folder.system, tuned)
        write_conf(folder.path / "weights.conf", WeightOptions(*weights))
        timeline.write(folder, paths(weights), baseline)

    def _unadapted(self, timeline: Timeline, scratch: Path) -> list[DecodeDir]:
        lang, jobs, first, second, data = self._lang, self._jobs, self._first, self._second, timeline.groups
        folders = [self._folder(each, "unadapted", timeline) for each in (first, second)]
        options = replace(first_pass_options(lang, first.tuned), guide=LandmarkOptions())
        assert isinstance(options, WordDecodeOptions)
        first_pass_search(lang, first.system, data, scratch, options, jobs)(
            data, folders[0], *first.settings(self._dev)
        )
        self._close(folders[0], first, timeline, None)
        options = replace(second.rescore_options(), guide=LandmarkOptions())
        second_pass_search(lang, folders[0].exp, second.system, options, jobs)(
            data, folders[1], *second.settings(self._dev)
        )
        self._close(folders[1], second, timeline, folders[0])
        return folders

    def _choose(self, timeline: Timeline, search: Callable[[list[Method], list[DecodeDir]], Arrays]) -> None:
        methods = list(dict.fromkeys(method for sweep in self._sweeps for method in sweep))
        found, percent = search(methods, []), {}
        for method in methods:
            start = f"{method.name} "
            paths = {name.removeprefix(start): rows for name, rows in found.items() if name.startswith(start)}
            percent[method] = timeline.percent(paths)
        table = [(method.kind, f"{method.setting:g}", rate) for method, rate in percent.items()]
        write_tsv(self._exp / "sweep.tsv", [("method", "classes_or_tau", "WER"), *table])
        self._sweeps = [
            [sweep[smoothed_argmin([percent[method] for method in sweep])]] for sweep in self._sweeps
        ]

    def recognise(self, timeline: Timeline, scratch: Path) -> None:
        jobs, data, second, options = self._jobs, timeline.groups, self._second, self._options.adaptation
        (source, unadapted), weights = self._unadapted(timeline, scratch), second.settings(self._dev)[0]

        def adapt_to(folder: DecodeDir) -> None:
            arguments = folder, weights, options.posterior_scale, second.system, scratch
            jobs.map("occupancies", data, write_occupancies, *arguments)
            jobs.join(scratch, "occupancy")

        def search(methods: list[Method], folders: list[DecodeDir]) -> Arrays:
            shared = self._lang.path, source, second, weights, scratch / "occupancy.scp"
            return merged(
                jobs.map(
                    f"adapting to {data.path.name}", data, adapted_pass, *shared, methods, folders, options
                )
            )

        adapt_to(unadapted)
        for _ in range(self._options.rounds - 1):
            search([Method(MLLR, 1)], [between := DecodeDir(scratch, data.path.name)])
            adapt_to(between)
        if timeline.is_for_tuning and max(map(len, self._sweeps)) > 1:
            self._choose(timeline, search)
        methods = [sweep[len(sweep) // 2] for sweep in self._sweeps]
        search(methods, folders := [self._folder(second, ending, timeline) for ending in _ADAPTED])
        for folder in folders:
            self._close(folder, second, timeline, unadapted)
        settings = zip(folders[1:], ("classes", "tau"), methods[1:], strict=True)
        results = [
            Result(folder.system, folder.set_name, name, method.setting) for folder, name, method in settings
        ]
        write_results(self._exp / f"settings_{data.path.name}", results)


def adapt_speakers(
    recogniser: Recogniser, sets: list[LongRecordings], groups: Path, exp: Path, options: AdaptSpeakersOptions
) -> None:
    """The first of `sets` is dev. No transcript reaches an adapted model."""
    if len({each.system.absolute().name for each in recogniser.passes}) < 2:
        raise InputError(
            "<passes> must be two pairs of different systems: exp/{mono,words_mono,tri,words_tri}."
        )
    for each in recogniser.passes:
        check_phones(each.system, recogniser.lang)
    read_gmms(recogniser.passes[1].system)  # a network is refused before any search
    run = _Run(recogniser, exp, options)
    for recordings in sets:
        if not any(read_lines((source := groups / recordings.path.name) / "utt2spk")):
            log.warning(f"no speech was found in {recordings.path}, so it is passed over")
            continue
        copy_tables(source, folder := exp / "data" / source.name)
        make_features(data := DataDir(folder), stage_2_options(recogniser.sets[0]), recogniser.jobs)
        is_for_tuning = recordings is sets[0] and recordings.is_transcribed
        with scratch_folder(exp) as scratch:
            run.recognise(Timeline(recordings, data, recogniser.lang, is_for_tuning), scratch)
