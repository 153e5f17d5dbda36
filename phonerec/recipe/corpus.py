"""Stage 0: what a local/prepare_NAME.py hands over, and how it is checked and written."""

import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from phonerec.base.errors import InputError, at, raise_together, some
from phonerec.base.option import NoOptions
from phonerec.base.progress import log, track
from phonerec.io.atomic import write_lines
from phonerec.io.audio import audio_info
from phonerec.io.data_dir import Utterance, write_data_dir
from phonerec.io.tables import write_table
from phonerec.lang.lang_dir import WORD_BREAK
from phonerec.lang.lexicon import Lexicon, write_lexicon
from phonerec.recipe.command import CommandLine, command
from phonerec.recipe.download import Download
from phonerec.recipe.step import logged


@dataclass(frozen=True)
class Corpus:
    description: str  # one line, shown above the results
    train: Sequence[Utterance]
    dev: Sequence[Utterance]
    test: Sequence[Utterance]
    lexicon: Lexicon  # for a corpus without words, each phone is a word that spells itself
    silence: str = "SIL"

    @property
    def sets(self) -> dict[str, Sequence[Utterance]]:
        return {"train": self.train, "dev": self.dev, "test": self.test}

    @property
    def utterances(self) -> list[Utterance]:
        return [*self.train, *self.dev, *self.test]


def find(root: Path, pattern: str, corpus: str) -> Path:
    """The shallowest match under `root`, so that any folder above the corpus will do."""
    matches = sorted(root.rglob(pattern), key=lambda path: (len(path.parts), path))
    if not matches:
        raise at(root, None, f"holds no {pattern}. Give the unpacked {corpus} as --corpus-dir.")
    return matches[0]


def _problems(corpus: Corpus) -> Iterator[str]:
    for name, utterances in corpus.sets.items():
        if not utterances:
            yield f"the {name} set is empty. Check --corpus-dir: the corpus may be incomplete."
    first_with_id: dict[str, Utterance] = {}
    for utterance in corpus.utterances:
        if any(name.split() != [name] for name in (utterance.id, utterance.speaker)):
            yield f"{utterance.audio}: id '{utterance.id}' or speaker '{utterance.speaker}' is not one word."
        if (other := first_with_id.setdefault(utterance.id, utterance)) is not utterance:
            yield f"{utterance.audio}: has the id '{utterance.id}', as {other.audio} has. Rename one."
    spelled = (utterance.text for utterance in corpus.utterances if utterance.phones is None)
    if missing := Counter(word for text in spelled for word in text if word not in corpus.lexicon):
        listed = some([f"{word} ({count})" for word, count in missing.most_common()], 20)
        yield f"the lexicon lacks {listed}. Add them, or leave their utterances out."


def write_corpus(name: str, corpus: Corpus, data: Path) -> None:
    """Nothing is written unless the whole corpus is sound."""
    problems, seconds = list(_problems(corpus)), {}
    for utterance in track(corpus.utterances, "checking audio", "file"):
        try:
            seconds[utterance.id] = audio_info(utterance.audio).seconds
        except InputError as error:
            problems.append(str(error))
    raise_together(problems)

    phones = {phone for variants in corpus.lexicon.values() for spoken in variants for phone in spoken}
    phones.update(phone for utterance in corpus.utterances for phone in utterance.phones or ())
    dictionary = data / "local" / "dict"
    write_lexicon(dictionary / "lexicon.txt", corpus.lexicon)
    write_lines(dictionary / "nonsilence_phones.txt", sorted(phones - {corpus.silence, WORD_BREAK}))
    write_lines(dictionary / "silence_phones.txt", [corpus.silence])
    write_lines(dictionary / "optional_silence.txt", [corpus.silence])
    write_table(data / "corpus.txt", {"name": name, "description": corpus.description})
    log.info(corpus.description)
    for part, utterances in corpus.sets.items():
        write_data_dir(data / part, utterances)
        speakers, minutes = {u.speaker for u in utterances}, sum(seconds[u.id] for u in utterances) / 60
        log.info(f"{part}: {len(utterances)} utterances, {len(speakers)} speaker(s), {minutes:.1f} min")


def prepare(
    read: Callable[[Path], Corpus], download: Download | None = None, *, generated: bool = False
) -> None:
    """Run a local/prepare_NAME.py. `read` gets the corpus's folder; if `generated`, one to fill."""

    def main(data: Path) -> None:
        """Stage 0: write <data>/{train,dev,test} and <data>/local/dict."""

    with command():
        name = Path(sys.argv[0]).stem.removeprefix("prepare_")
        line = CommandLine(main, NoOptions())
        line.add_argument("--corpus-dir", type=Path, metavar="DIR", help="where the corpus is")
        arguments, _ = line.parse()
        with logged(arguments.data / "log" / f"prepare_{name}.log"):
            if generated:
                if arguments.corpus_dir:
                    raise InputError(f"{name} is generated, and reads no folder. Leave out --corpus-dir.")
                root = arguments.data / "local" / name
            elif arguments.corpus_dir:
                root = arguments.corpus_dir
                if not root.is_dir():
                    raise at(
                        root,
                        None,
                        f"no such folder. Check --corpus-dir. {download.by_hand if download else ''}",
                    )
            elif download:
                root = download.into_cache(name)
            else:
                raise InputError(f"{name} cannot be downloaded. Say where it is with --corpus-dir DIR.")
            write_corpus(name, read(root.absolute()), arguments.data)
