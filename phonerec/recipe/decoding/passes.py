"""A tuned recogniser of one or two passes, run again with landmarks: the landmarks paper's Tables 2 and 3."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import InputError, at
from phonerec.base.progress import log
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import write_tsv
from phonerec.lang.lang_dir import Lang
from phonerec.lang.word_lang import WordLang, open_lang
from phonerec.recipe.decoding.decode import DecodeOptions, decode
from phonerec.recipe.decoding.decode_words import (
    WordDecodeOptions,
    WordRescoreOptions,
    decode_words,
    rescore_words,
)
from phonerec.recipe.decoding.landmark_constraints import LandmarkOptions
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.options import apply, read_conf
from phonerec.search.lattice import Weights
from phonerec.search.viterbi import LatticeOptions
from phonerec.workdir import results
from phonerec.workdir.decode_dir import DecodeDir, WeightOptions, read_weights


class Pass(NamedTuple):
    """One decoding pass of a recogniser."""

    system: Path  # holds the model
    tuned: Path  # holds its decoding, with the options and the weights that dev chose

    def settings(self, dev: DataDir) -> tuple[Weights, float]:
        """The weights, and the power of a network's prior."""
        folder = DecodeDir(self.tuned, dev.path.name)
        return read_weights(folder.path), folder.prior_weight()

    def rescore_options(self) -> WordRescoreOptions:
        return apply(WordRescoreOptions(), read_conf(self.tuned / "conf/rescore_words.conf"))


@dataclass(frozen=True)
class Recogniser:
    """Repeats tuned passes on `sets`, at the options and weights that they were decoded with."""

    sets: list[DataDir]  # dev comes first
    lang: Lang
    passes: list[Pass]
    jobs: Jobs

    @classmethod
    def of(cls, sets: Sequence[DataDir], lang_dir: Path, passes: Sequence[Path], jobs: Jobs) -> "Recogniser":
        """Open a script's arguments. `passes` has a system's folder and its decoding's for each pass."""
        lang = open_lang(lang_dir)
        allowed_lengths = (2, 4) if isinstance(lang, WordLang) else (2,)
        if len(passes) not in allowed_lengths:
            raise InputError(
                "<passes> must be a system and the folder of its decoding, such as exp/mono exp/words_mono. "
                "For words, a second pair may follow, such as exp/tri exp/words_tri."
            )
        return cls(list(dict.fromkeys(sets)), lang, list(map(Pass, passes[::2], passes[1::2])), jobs)

    def _with_tuned_weights(self, pass_: Pass, options: WordDecodeOptions) -> WordDecodeOptions:
        weights, prior_weight = pass_.settings(self.sets[0])
        return replace(options, prior_weights=(prior_weight,), **weights._asdict())

    def first_pass(
        self, exp: Path, guide: LandmarkOptions, lattice: LatticeOptions | None = None
    ) -> DecodeOptions | WordDecodeOptions:
        """Decode into `exp` under the landmarks of `guide`, with a paired test against the tuned pass.

        `lattice` replaces that pass's beams. Returns the options that were used.
        """
        first = self.passes[0]
        dev, *tests = self.sets
        check_new(exp, (folder for pass_ in self.passes for folder in pass_))
        options = replace(first_pass_options(self.lang, first.tuned), guide=guide, tune=False)
        options = replace(options, lattice=lattice or options.lattice)
        if isinstance(options, DecodeOptions):
            weights, prior_weight = first.settings(dev)
            options = replace(
                options,
                ngram_orders=(2,),
                weights=WeightOptions(*weights),
                prior_weights=(prior_weight,),
                baseline=str(first.tuned.absolute()),
            )
            decode(dev, tests, self.lang, exp, options, self.jobs, first.system)
        else:
            assert isinstance(self.lang, WordLang)
            options = self._with_tuned_weights(first, options)
            decode_words(dev, tests, self.lang, first.system, exp, options, self.jobs, first.tuned)
        return options

    def second_pass(self, first: Path, guide: LandmarkOptions) -> list[Path]:
        """Rescore the lattices in `first`, if there is a second pass. Returns the folder of each pass."""
        if len(self.passes) < 2:
            return [first]
        assert isinstance(self.lang, WordLang)
        second = self.passes[1]
        dev, *tests = self.sets
        exp = beside(first, second.system.absolute().name)
        options = replace(self._with_tuned_weights(second, second.rescore_options()), guide=guide, tune=False)
        rescore_words(dev, tests, self.lang, first, second.system, exp, options, self.jobs, second.tuned)
        return [first, exp]

    def write_table(self, path: Path, systems: Sequence[Sequence[Path]]) -> None:
        """Tabulate the baseline and `systems`, which have a folder for each pass, and log the last set."""
        metric = self.lang.metric
        baseline = [pass_.tuned for pass_ in self.passes]
        rows = []
        for data in self.sets:
            for folders in [baseline, *systems]:
                for number, exp in enumerate(folders, 1):
                    folder = DecodeDir(exp, data.path.name)
                    rows.append((folder.set_name, str(number), folder.system, *measures(folder, metric)))
        header = "set", "pass", "system", metric, f"lattice_{metric}", "arcs", "nodes", "seconds"
        write_tsv(path, [header, *rows])
        last_set = [row for row in rows if row[0] == self.sets[-1].path.name]
        by_pass = sorted(last_set, key=lambda row: row[1])
        _log_table([header, *by_pass])


def _log_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        log.info("  ".join(map(str.ljust, row, widths)).rstrip())


def check_new(exp: Path, inputs: Iterable[Path]) -> None:
    """Refuse an output folder that is also one of the `inputs`."""
    if exp.resolve() in map(Path.resolve, inputs):
        raise at(exp, None, "holds a system that is read. Name another folder for the new one.")


def beside(exp: Path, suffix: str) -> Path:
    """The folder EXP_SUFFIX, next to `exp`."""
    return exp.absolute().with_name(f"{exp.absolute().name}_{suffix}")


class Measures(NamedTuple):
    """A decode folder's figures, as they are printed."""

    errors: str  # the error rate, in percent
    lattice_errors: str  # the lattices' oracle error rate
    arcs: str
    nodes: str
    seconds: str


def measures(folder: DecodeDir, metric: str) -> Measures:
    """The figures in the folder's results. `metric` is PER or WER."""
    figures = (
        folder.figure(metric),
        folder.figure(metric, oracle=True),
        *map(folder.figure, ("arcs", "nodes")),
    )
    if not all(figures):
        raise at(
            folder.path / results.FILE, None, f"lacks the {metric} or size of its lattices. Decode again."
        )
    return Measures._make([*figures, folder.seconds()])


def first_pass_options(lang: Lang, tuned: Path) -> DecodeOptions | WordDecodeOptions:
    """The options that `tuned` was decoded with."""
    if isinstance(lang, WordLang):
        return apply(WordDecodeOptions(), read_conf(tuned / "conf/decode_words.conf"))
    return apply(DecodeOptions(), read_conf(tuned / "conf/decode.conf"))
