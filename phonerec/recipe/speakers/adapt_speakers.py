"""Stage 12: recognising long recordings in two passes, and again after adapting to each speaker."""

from dataclasses import dataclass, replace
from itertools import chain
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
from phonerec.recipe.data.make_features import FeatureOptions, make_features
from phonerec.recipe.decoding.decode_words import WordDecodeOptions, first_pass_search, second_pass_search
from phonerec.recipe.decoding.decoder import Decoding
from phonerec.recipe.decoding.landmark_constraints import LandmarkOptions
from phonerec.recipe.decoding.passes import Pass, Recogniser, first_pass_options
from phonerec.recipe.speakers.adapted_pass import AdaptationOptions, adapted_pass, write_occupancies
from phonerec.recipe.speakers.segment_words import Timeline
from phonerec.runtime.jobs import Jobs, merged
from phonerec.runtime.options import write_conf
from phonerec.runtime.records import scratch_folder
from phonerec.scoring.tuning import smoothed_argmin
from phonerec.search.lattice import Weights
from phonerec.search.transcription import transcribe
from phonerec.training.unsupervised_adaptation import MAP, MLLR, Method
from phonerec.workdir.acoustic import check_phones, read_gmms
from phonerec.workdir.decode_dir import DecodeDir, WeightOptions
from phonerec.workdir.derived_data import copy_tables
from phonerec.workdir.features import stage_2_options
from phonerec.workdir.results import Result, write_results

_ADAPTED = "mllr", "mllr_tree", "map"  # the endings of the adapted systems' names
_GLOBAL_MLLR = Method(MLLR, 1)


@dataclass(frozen=True)
class AdaptSpeakersOptions:
    classes: tuple[int, ...] = option(
        (2, 4, 8, 16, 32), "numbers of MLLR regression classes to try on dev", least=1, most=1000
    )
    taus: tuple[float, ...] = option(
        (1.0, 3.0, 10.0, 30.0, 100.0), "weights of MAP's prior to try on dev", above=0
    )
    weight_factors: tuple[float, ...] = option(
        (0.4, 0.5, 0.6, 0.7, 0.85, 1.0, 1.2, 1.4),
        "factors on a pass's LM weight, to try on dev",
        above=0,
    )
    rounds: int = option(
        2, "adaptation rounds; each but the last is global MLLR, whose lattices supervise the next", least=1
    )
    adaptation: AdaptationOptions = group(AdaptationOptions())
    suffix: str = option("", "added to the names of the systems")


class _AdaptingRecogniser:
    """Recognises one set after the other. The first tunes the settings, if it has transcripts."""

    def __init__(self, recogniser: Recogniser, exp: Path, options: AdaptSpeakersOptions) -> None:
        assert isinstance(recogniser.lang, WordLang)
        self._lang = recogniser.lang
        self._jobs = recogniser.jobs
        self._dev = recogniser.sets[0]
        self._first, self._second = recogniser.passes
        self._exp = exp
        self._options = options
        self._tuned_weights: dict[str, Weights] = {}  # by system
        # The candidates for each of _ADAPTED. Tuning leaves one of each.
        self._sweeps = [
            [_GLOBAL_MLLR],
            [Method(MLLR, classes) for classes in sorted(set(options.classes))],
            [Method(MAP, tau) for tau in sorted(set(options.taus))],
        ]

    def _folder(self, decoding_pass: Pass, ending: str, timeline: Timeline) -> DecodeDir:
        name = f"{decoding_pass.system.absolute().name}_{ending}{self._options.suffix}"
        return DecodeDir(self._exp.absolute().parent / name, timeline.groups.path.name)

    def _weights(self, decoding_pass: Pass) -> Weights:
        """The weights that dev's utterances chose for the pass."""
        return decoding_pass.settings(self._dev)[0]

    def _write_hypotheses(
        self, folder: DecodeDir, decoding_pass: Pass, timeline: Timeline, baseline: DecodeDir | None
    ) -> None:
        """Write and score the best paths of the lattices in `folder`.

        An adapted acoustic model earns more trust, so each system has its LM weight tuned again.
        """
        symbols = self._lang.symbols
        folder.close_lattices(self._jobs.count, symbols)
        lattices = dict(folder.lattices())

        def best_paths(weights: Weights) -> Arrays:
            return {key: transcribe(lattice, weights, symbols) for key, lattice in lattices.items()}

        start = self._weights(decoding_pass)
        if timeline.is_for_tuning:
            factors = sorted(self._options.weight_factors)
            candidates = [start._replace(lm_weight=round(factor * start.lm_weight, 2)) for factor in factors]
            error_rates = [timeline.error_rate(best_paths(weights)) for weights in candidates]
            self._tuned_weights[folder.system] = candidates[smoothed_argmin(error_rates)]
        weights = self._tuned_weights.get(folder.system, start)
        write_conf(folder.path / "weights.conf", WeightOptions(*weights))
        timeline.write(folder, best_paths(weights), baseline)

    def _first_pass(self, timeline: Timeline, scratch: Path) -> DecodeDir:
        first, data = self._first, timeline.groups
        folder = self._folder(first, "unadapted", timeline)
        options = replace(first_pass_options(self._lang, first.tuned), guide=LandmarkOptions())
        assert isinstance(options, WordDecodeOptions)
        search = first_pass_search(self._lang, first.system, data, scratch, options, self._jobs)
        search(data, Decoding(folder, *first.settings(self._dev)))
        self._write_hypotheses(folder, first, timeline, None)
        return folder

    def _unadapted_second_pass(self, timeline: Timeline, first_pass: DecodeDir) -> DecodeDir:
        second = self._second
        folder = self._folder(second, "unadapted", timeline)
        options = replace(second.rescore_options(), guide=LandmarkOptions())
        search = second_pass_search(self._lang, first_pass.exp, second.system, options, self._jobs)
        search(timeline.groups, Decoding(folder, *second.settings(self._dev)))
        self._write_hypotheses(folder, second, timeline, first_pass)
        return folder

    def _write_occupancies(self, data: DataDir, supervision: DecodeDir, scratch: Path) -> None:
        """Make the lattices in `supervision` those that the next adapted pass adapts to."""
        scale = self._options.adaptation.posterior_scale
        arguments = supervision, self._weights(self._second), scale, self._second.system, scratch
        self._jobs.map("occupancies", data, write_occupancies, *arguments)
        self._jobs.join(scratch, "occupancy")

    def _tune_methods(self, timeline: Timeline, candidates: list[Method], best_paths: Arrays) -> None:
        """Keep the best method of each sweep, by `adapted_pass`'s `best_paths`, and write sweep.tsv."""
        error_rates = {}
        for method in candidates:
            prefix = f"{method.name} "
            paths = {
                name.removeprefix(prefix): rows
                for name, rows in best_paths.items()
                if name.startswith(prefix)
            }
            error_rates[method] = timeline.error_rate(paths)
        table = [(method.kind, f"{method.setting:g}", rate) for method, rate in error_rates.items()]
        write_tsv(self._exp / "sweep.tsv", [("method", "classes_or_tau", "WER"), *table])
        for sweep in self._sweeps:
            best = smoothed_argmin([error_rates[method] for method in sweep])
            sweep[:] = [sweep[best]]

    def recognise(self, timeline: Timeline, scratch: Path) -> None:
        """Decode one set without adaptation, and then with each of _ADAPTED."""
        data, second = timeline.groups, self._second
        first_pass = self._first_pass(timeline, scratch)
        unadapted = self._unadapted_second_pass(timeline, first_pass)

        def decode(methods: list[Method], folders: list[DecodeDir]) -> Arrays:
            inputs = self._lang.path, first_pass, second, self._weights(second), scratch / "occupancy.scp"
            arguments = *inputs, methods, folders, self._options.adaptation
            return merged(self._jobs.map(f"adapting to {data.path.name}", data, adapted_pass, *arguments))

        self._write_occupancies(data, unadapted, scratch)
        for _ in range(self._options.rounds - 1):
            intermediate = DecodeDir(scratch, data.path.name)
            decode([_GLOBAL_MLLR], [intermediate])
            self._write_occupancies(data, intermediate, scratch)

        if timeline.is_for_tuning and any(len(sweep) > 1 for sweep in self._sweeps):
            candidates = list(dict.fromkeys(chain.from_iterable(self._sweeps)))
            self._tune_methods(timeline, candidates, decode(candidates, []))

        methods = [sweep[len(sweep) // 2] for sweep in self._sweeps]  # the middle one, if it was not tuned
        folders = [self._folder(second, ending, timeline) for ending in _ADAPTED]
        decode(methods, folders)
        for folder in folders:
            self._write_hypotheses(folder, second, timeline, unadapted)

        settings = zip(folders[1:], ("classes", "tau"), methods[1:], strict=True)  # global MLLR has none
        results = [
            Result(folder.system, folder.set_name, name, method.setting) for folder, name, method in settings
        ]
        write_results(self._exp / f"settings_{data.path.name}", results)


def adapt_speakers(
    long_dev: LongRecordings,
    long_test: LongRecordings,
    groups: Path,
    dev: DataDir,
    words: Path,
    passes: list[Path],
    exp: Path,
    options: AdaptSpeakersOptions,
    jobs: Jobs,
) -> None:
    """Decode the breath groups of each set, which are in `groups`, before and after speaker adaptation.

    `long_dev` chooses the settings. Adaptation is unsupervised: no transcript reaches an adapted model.
    """
    recogniser = Recogniser.of([dev], words, passes, jobs)
    systems = [decoding_pass.system for decoding_pass in recogniser.passes]
    if len({system.absolute().name for system in systems}) < 2:
        raise InputError(
            "<passes> must be two pairs of different systems: exp/{mono,words_mono,tri,words_tri}."
        )
    for system in systems:
        check_phones(system, recogniser.lang)
    read_gmms(systems[1])  # a network is refused before any search

    adapting = _AdaptingRecogniser(recogniser, exp, options)
    for recordings in [long_dev] if long_test.path == long_dev.path else [long_dev, long_test]:
        source = groups / recordings.path.name
        if not any(read_lines(source / "utt2spk")):
            log.warning(f"no speech was found in {recordings.path}, so it is passed over")
            continue
        folder = exp / "data" / source.name
        copy_tables(source, folder)
        data = DataDir(folder)
        make_features([data], FeatureOptions(stage_2_options(dev)), jobs)
        is_for_tuning = recordings is long_dev and recordings.is_transcribed
        with scratch_folder(exp) as scratch:
            adapting.recognise(Timeline(recordings, data, recogniser.lang, is_for_tuning), scratch)
