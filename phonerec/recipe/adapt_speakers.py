"""Stage 12: recognising long recordings in two passes, and again after adapting to each speaker."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from phonerec.base.errors import InputError
from phonerec.base.option import group, option
from phonerec.base.progress import log
from phonerec.io import ledger
from phonerec.io.data_dir import DataDir
from phonerec.io.long_recordings import LongRecordings
from phonerec.io.npz import Arrays, unnest
from phonerec.io.tables import write_tsv
from phonerec.io.text import read_lines
from phonerec.lang.word_lang import WordLang
from phonerec.recipe.acoustic import AcousticModel, check_phones
from phonerec.recipe.adapted_pass import MAP, MLLR, Method, MllrOptions, adapted_pass, write_occupancies
from phonerec.recipe.best_strings import first_pass_options
from phonerec.recipe.decode_dir import DecodeDir, WeightOptions
from phonerec.recipe.decode_words import WordDecodeOptions, first_pass_search, second_pass_search
from phonerec.recipe.decoder import Search
from phonerec.recipe.derived_data import copy_tables
from phonerec.recipe.features import make_features, stage_2_options
from phonerec.recipe.guide import GuideOptions
from phonerec.recipe.jobs import merged
from phonerec.recipe.options import write_conf
from phonerec.recipe.passes import Pass, Recogniser
from phonerec.recipe.records import scratch_folder
from phonerec.recipe.results import Result, write_results
from phonerec.recipe.segment_words import Timeline
from phonerec.scoring.tuning import valley


@dataclass(frozen=True)
class AdaptSpeakersOptions:
    classes: tuple[int, ...] = option(
        (2, 4, 8, 16, 32), "sizes of the regression tree to try on dev", least=1, most=1000
    )
    taus: tuple[float, ...] = option(
        (1.0, 3.0, 10.0, 30.0, 100.0), "weights of MAP's prior to try on dev", above=0
    )
    mllr: MllrOptions = group(MllrOptions())
    suffix: str = option("", "for the names of the systems")


def _rows(arrays: Arrays, method: Method) -> Arrays:
    start = f"{method.name} "
    return {name.removeprefix(start): rows for name, rows in arrays.items() if name.startswith(start)}


class _Run:
    """The passes over one set's breath groups."""

    def __init__(
        self, recogniser: Recogniser, timeline: Timeline, exp: Path, options: AdaptSpeakersOptions
    ) -> None:
        self._lang, self._jobs, self._dev = recogniser.lang, recogniser.jobs, recogniser.sets[0]
        self._first, self._second = recogniser.passes
        self._timeline, self._data, self._exp, self._options = timeline, timeline.groups, exp, options

    def _folder(self, each: Pass, ending: str) -> DecodeDir:
        name = f"{each.system.absolute().name}_{ending}{self._options.suffix}"
        return DecodeDir(self._exp.absolute().parent / name, self._data.path.name)

    def _close(self, folder: DecodeDir, each: Pass, rows: Arrays, baseline: DecodeDir | None) -> None:
        folder.close_lattices(self._jobs.count, self._lang.symbols)
        write_conf(folder.path / "weights.conf", WeightOptions(*each.settings(self._dev)[0]))
        self._timeline.write(folder, rows, baseline)

    def _plain(self, each: Pass, search: Search, baseline: DecodeDir | None) -> DecodeDir:
        folder = self._folder(each, "unadapted")
        results = search(self._data, folder, *each.settings(self._dev))
        self._close(folder, each, unnest("path", merged(results)), baseline)
        return folder

    def unadapted(self, scratch: Path) -> None:
        """Both passes at the weights that dev's own utterances chose, and what adaptation needs of them."""
        lang, jobs, first, second = self._lang, self._jobs, self._first, self._second
        options = replace(first_pass_options(lang, first.tuned), guide=GuideOptions())
        assert isinstance(lang, WordLang) and isinstance(options, WordDecodeOptions)
        search = first_pass_search(lang, first.system, self._data, scratch, options, jobs)
        lattices = self._plain(first, search, None)
        options = replace(second.rescore_options(), guide=GuideOptions())
        folder = self._plain(
            second, second_pass_search(lang, lattices.exp, second.system, options, jobs), lattices
        )
        weights = second.settings(self._dev)[0]
        jobs.map("occupancies", self._data, write_occupancies, folder, weights, second.system, scratch)
        jobs.join(scratch, "occupancy")

    def _adapted(self, scratch: Path, methods: list[Method], folders: list[DecodeDir]) -> Arrays:
        source, weights = self._folder(self._first, "unadapted"), self._second.settings(self._dev)[0]
        shared = self._lang.path, source, self._second, weights, scratch / "occupancy.scp"
        title = f"adapting to {self._data.path.name}"
        return merged(
            self._jobs.map(title, self._data, adapted_pass, *shared, methods, folders, self._options.mllr)
        )

    def choose(self, scratch: Path, sweeps: Sequence[list[Method]]) -> list[Method]:
        """The best of each sweep, or without transcripts its middle."""
        if not self._timeline.is_transcribed or all(len(sweep) == 1 for sweep in sweeps):
            return [sweep[len(sweep) // 2] for sweep in sweeps]
        methods = [method for sweep in sweeps for method in sweep]
        arrays = self._adapted(scratch, methods, [])
        percent = {method: self._timeline.percent(_rows(arrays, method)) for method in methods}
        table = [(method.kind, f"{method.setting:g}", rate) for method, rate in percent.items()]
        write_tsv(self._exp / "sweep.tsv", [("method", "classes_or_tau", "WER"), *table])
        return [sweep[valley([percent[method] for method in sweep])] for sweep in sweeps]

    def adapt(self, scratch: Path, by_tree: Method, by_map: Method) -> None:
        methods = [Method(MLLR, 1), by_tree, by_map]
        folders = [self._folder(self._second, ending) for ending in ("mllr", "mllr_tree", "map")]
        arrays = self._adapted(scratch, methods, folders)
        for method, folder in zip(methods, folders, strict=True):
            self._close(folder, self._second, _rows(arrays, method), self._folder(self._second, "unadapted"))
        settings = zip(folders[1:], ("classes", "tau"), methods[1:], strict=True)
        results = [
            Result(folder.system, folder.set_name, name, method.setting) for folder, name, method in settings
        ]
        write_results(self._exp / f"settings_{self._data.path.name}", results)


def adapt_speakers(
    recogniser: Recogniser, sets: list[LongRecordings], groups: Path, exp: Path, options: AdaptSpeakersOptions
) -> None:
    """The first of `sets` chooses the settings. No transcript reaches an adapted model."""
    dev, lang, jobs = recogniser.sets[0], recogniser.lang, recogniser.jobs
    if len(recogniser.passes) < 2 or len({each.system.absolute().name for each in recogniser.passes}) < 2:
        raise InputError(
            "<passes> must be two pairs with different systems, such as exp/{mono,words_mono,tri,words_tri}."
        )
    for each in recogniser.passes:
        check_phones(each.system, lang)
    log.debug(f"{AcousticModel(recogniser.passes[1].system, dev).gmms.num_gaussians} Gaussians to adapt")
    sweeps = [
        [Method(MLLR, n) for n in sorted(set(options.classes))],
        [Method(MAP, t) for t in sorted(set(options.taus))],
    ]
    for recordings in sets:
        source = groups / recordings.path.name
        if not ledger.exists(source / "utt2spk") or not any(read_lines(source / "utt2spk")):
            log.warning(f"{source} has no speech, so {recordings.path.name} is passed over")
            continue
        copy_tables(source, folder := exp / "data" / source.name)
        make_features(DataDir(folder), stage_2_options(dev), jobs)
        run = _Run(recogniser, Timeline(recordings, DataDir(folder), lang), exp, options)
        with scratch_folder(exp) as scratch:
            run.unadapted(scratch)
            if recordings is not sets[0]:
                sweeps = [[sweep[len(sweep) // 2]] for sweep in sweeps]
            sweeps = [[method] for method in run.choose(scratch, sweeps)]
            run.adapt(scratch, sweeps[0][0], sweeps[1][0])
