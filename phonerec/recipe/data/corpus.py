"""Stage 0: what a local/prepare_NAME.py hands over, and how it is written."""

import sys
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from phonerec.base.errors import InputError, at, raise_together
from phonerec.base.option import NoOptions
from phonerec.base.progress import log
from phonerec.io import ledger
from phonerec.io.atomic import copy, write_lines
from phonerec.io.data_dir import Utterance, write_data_dir
from phonerec.io.tables import write_table, write_tsv
from phonerec.lang.lang_dir import GUESSED, WORD_BREAK
from phonerec.lang.lexicon import Lexicon, lexicon_phones, write_lexicon
from phonerec.recipe.data.audio_jobs import copy_channel
from phonerec.recipe.data.corpus_checks import SETS, check_corpus
from phonerec.recipe.data.phone_times import PhoneTimeOptions, report_phone_times, with_known_phones
from phonerec.runtime.download import Download
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.records import scratch_folder
from phonerec.runtime.step import ConfDirs, run_step

Downloader = Callable[[Any], Path]


@dataclass(frozen=True)
class Corpus:
    """What a prepare script returns. A dev or test set that is left empty is split off `train`."""

    description: str  # one line, shown above the results
    train: Sequence[Utterance]
    dev: Sequence[Utterance] = ()
    test: Sequence[Utterance] = ()
    lexicon: Lexicon = field(default_factory=dict)  # not needed if every utterance has `phones`
    silence: str = "SIL"
    noises: Sequence[str] = ()  # further phones that are not scored
    # A folding of phones for scoring, such as TIMIT's 48 to 39. If it names silence, silence is scored.
    scored_as: Mapping[str, str] = field(default_factory=dict)
    attributes: Path | None = None  # a table of the corpus's own
    problems: Sequence[str] = ()  # found while reading, to be reported with all others
    left_out: Mapping[str, str] = field(default_factory=dict)  # files that were passed over, and why
    guessed: Lexicon = field(default_factory=dict)  # those entries of `lexicon` that are guesses
    normalised: Sequence[tuple[str, int, int, str, str]] = ()  # the rows of normalised.tsv
    channel: int | None = None  # of the audio, from 1; None mixes them
    track: int | None = None  # of a video's audio, from 1; None is its default

    @property
    def utterances(self) -> list[Utterance]:
        return [*self.train, *self.dev, *self.test]

    def with_each(self, change: Callable[[Utterance], Utterance]) -> "Corpus":
        """The corpus with `change` applied to the utterances of all sets."""
        train, dev, test = (list(map(change, part)) for part in (self.train, self.dev, self.test))
        return replace(self, train=train, dev=dev, test=test)


def find(root: Path, pattern: str, corpus: str) -> Path:
    """The shallowest match under `root`, so that any folder above the corpus will do."""
    matches = sorted(root.rglob(pattern), key=lambda path: (len(path.parts), path))
    if not matches:
        raise at(root, None, f"holds no {pattern}. Give the unpacked {corpus} as --corpus-dir.")
    return matches[0]


def _phones_without_breaks(utterance: Utterance) -> list[str]:
    return [phone for phone in utterance.phones or () if phone != WORD_BREAK]


def _with_text(utterance: Utterance) -> Utterance:
    """An utterance without words has its phones as its text."""
    return utterance if utterance.text else replace(utterance, text=_phones_without_breaks(utterance))


def _write_dictionary(corpus: Corpus, phones: set[str], folder: Path) -> None:
    """Write a Kaldi dict folder. Without a lexicon, each of the corpus's `phones` is a word."""
    silences = list(dict.fromkeys([corpus.silence, *corpus.noises]))
    write_lexicon(folder / "lexicon.txt", corpus.lexicon or {phone: [(phone,)] for phone in phones})
    write_lines(folder / "nonsilence_phones.txt", sorted(phones - set(silences)))
    write_lines(folder / "silence_phones.txt", silences)
    write_lines(folder / "optional_silence.txt", [corpus.silence])
    if corpus.guessed:
        write_lexicon(folder / GUESSED, corpus.guessed)
        log.info(f"guessed how {len(corpus.guessed)} word(s) are pronounced; {folder / GUESSED} lists them")
    else:
        (folder / GUESSED).unlink(missing_ok=True)
    if corpus.scored_as:
        write_table(folder / "scored_as.txt", corpus.scored_as)
    else:
        (folder / "scored_as.txt").unlink(missing_ok=True)
    if corpus.attributes:
        copy(corpus.attributes, folder / "attributes.txt")
    else:
        (folder / "attributes.txt").unlink(missing_ok=True)


def _with_one_channel(corpus: Corpus, data: Path, jobs: Jobs) -> Corpus:
    """The corpus on copies of its recordings' chosen track and channel, since a wav.scp cannot name one."""
    sources = list(dict.fromkeys(utterance.audio for utterance in corpus.utterances))
    with scratch_folder(data) as scratch:
        paths, problems = copy_channel(
            sources, corpus.channel or 0, corpus.track or 0, data / "local/channel", scratch, jobs
        )
    raise_together([*corpus.problems, *problems])
    copies = dict(zip(sources, paths, strict=True))
    return corpus.with_each(lambda utterance: replace(utterance, audio=copies[utterance.audio]))


def write_corpus(name: str, corpus: Corpus, data: Path, jobs: Jobs) -> None:
    """Write data/{train,dev,test} and data/local. No table is written unless the whole corpus is sound."""
    if corpus.channel or corpus.track:
        corpus = _with_one_channel(corpus, data, jobs)
    sets = dict(zip(SETS, (corpus.train, corpus.dev, corpus.test), strict=True))
    checked = check_corpus(sets, corpus.lexicon, corpus.problems, corpus.left_out, data, jobs)

    local = data / "local"
    usable = [utterance for utterances in checked.sets.values() for utterance in utterances]
    phones = lexicon_phones(corpus.lexicon).union(*map(_phones_without_breaks, usable))
    _write_dictionary(corpus, phones, local / "dict")
    write_tsv(local / "left_out.tsv", [("what", "why"), *checked.left_out.items()])
    write_tsv(local / "missing_words.tsv", [("word", "count"), *checked.missing_words.most_common()])
    write_tsv(
        local / "normalised.tsv", [("file", "line", "column", "written", "taken as"), *corpus.normalised]
    )
    if corpus.normalised:
        log.info(
            f"{len(corpus.normalised)} numbers, noises and the like; {local / 'normalised.tsv'} lists them"
        )
    if checked.left_out:
        log.warning(f"{len(checked.left_out)} left out; {local / 'left_out.tsv'} names all")
    write_table(data / "corpus.txt", {"name": name, "description": " ".join(corpus.description.split())})
    log.info(corpus.description)

    final_sets = with_known_phones(checked.sets, {*phones, corpus.silence, *corpus.noises}, corpus.silence)
    for set_name, utterances in final_sets.items():
        write_data_dir(data / set_name, list(map(_with_text, utterances)))
        speakers = {utterance.speaker for utterance in utterances}
        minutes = sum(checked.seconds[utterance.id] for utterance in utterances) / 60
        log.info(f"{set_name}: {len(utterances)} utterances, {len(speakers)} speaker(s), {minutes:.1f} min")
    report_phone_times(final_sets)


def _corpus_root(
    name: str, corpus_dir: Path | None, download: Download | Downloader | None, options: Any
) -> Path:
    """The folder that --corpus-dir names, or else the download in the cache."""
    if corpus_dir:
        if not corpus_dir.is_dir():
            advice = download.by_hand if isinstance(download, Download) else ""
            raise at(corpus_dir, None, f"no such folder. Check --corpus-dir. {advice}")
        return corpus_dir
    if not download:
        raise InputError(f"{name} cannot be downloaded. Say where it is with --corpus-dir DIR.")
    return download.into_cache(name) if isinstance(download, Download) else download(options)


def prepare(
    read: Callable[..., Corpus], download: Download | Downloader | None = None, *, generated: bool = False
) -> None:
    """Run a local/prepare_NAME.py. `read` gets the corpus's folder; if `generated`, one to fill.

    It may also take `options`, annotated with a dataclass of them, and `conf_dirs`. Where the options
    decide what is downloaded, `download` is a function of them that returns the folder.
    """
    name = Path(sys.argv[0]).stem.removeprefix("prepare_")
    parameters = typing.get_type_hints(read)

    def main(data: Path, corpus_dir: Path | None, options: Any, conf_dirs: ConfDirs, jobs: Jobs) -> None:
        """Stage 0: write <data>/{train,dev,test} and <data>/local/dict."""
        if generated:
            if corpus_dir:
                raise InputError(f"{name} is generated, and reads no folder. Leave out --corpus-dir.")
            root = data / "local" / name
        else:
            root = ledger.note_read(_corpus_root(name, corpus_dir, download, options))
        offered = {"options": options, "conf_dirs": conf_dirs}
        extras = {key: value for key, value in offered.items() if key in parameters}
        corpus = read(root.absolute(), **extras)
        if isinstance(options, PhoneTimeOptions) and not options.phone_times:
            corpus = corpus.with_each(lambda utterance: replace(utterance, phone_times=()))
        write_corpus(name, corpus, data, jobs)

    products = [*(f"{part}/{table}" for part in SETS for table in ("text", "wav.scp")), "local/dict/*.txt"]
    run_step(main, "data", parameters.get("options", NoOptions)(), "prepare", products)
