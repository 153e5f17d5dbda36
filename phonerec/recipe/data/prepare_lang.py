"""Stage 1: the lang folder, from a dict folder and the training transcripts."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from phonerec.base.errors import InputError, at
from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.io import ledger
from phonerec.io.arpa import write_arpa
from phonerec.io.atomic import copy_optional, write_lines
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import write_symbols
from phonerec.io.text import read_lines
from phonerec.lang.attributes import attributes_for, best_table, write_attributes
from phonerec.lang.lang_dir import EPSILON, GUESSED, WORD_BREAK, Lang, PronunciationVariants
from phonerec.lang.lexicon import read_lexicon, write_lexicon
from phonerec.lang.ngram import END, START, expected_counts, witten_bell, zerogram

MAX_PHONES = 1000  # a bigram phone loop has the square of this many arcs


@dataclass(frozen=True)
class LangOptions:
    attributes: str = option(
        "auto", "NAME of a table attributes/NAME.txt in a conf folder; auto takes the best fit"
    )
    max_order: int = option(3, "phone n-grams are written up to this order", least=2, most=6)


def _read_phones(path: Path, taken: Sequence[str] = ()) -> list[str]:
    """A dict folder's list of phones, none of which may be among those already `taken`."""
    phones: list[str] = []
    for number, line in read_lines(path):
        for phone in line.split():
            if phone in (EPSILON, WORD_BREAK, START, END):
                raise at(path, number, f"'{phone}' is reserved. Give the phone another name.")
            if phone in phones or phone in taken:
                raise at(path, number, f"'{phone}' is listed twice among the phones. Keep one.")
            phones.append(phone)
    if not phones:
        raise at(path, None, "names no phone. Write one a line.")
    return phones


def attribute_tables(
    conf_dirs: Sequence[Path], name: str, kind: str = "attributes", flag: str = "--attributes"
) -> list[Path]:
    """The table KIND/NAME.txt of the conf folders, or all their tables if `name` is auto.

    Those of later folders come first, and hide earlier ones of their name. `flag` is for the error message.
    """
    tables: dict[str, Path] = {}
    for folder in reversed(conf_dirs):
        for path in sorted(ledger.note_read(folder / kind).glob("*.txt")):
            tables.setdefault(path.stem, path)
    if chosen := [path for stem, path in tables.items() if name in ("auto", stem)]:
        return chosen
    raise InputError(f"no conf folder has {kind}/{name}.txt. Set {flag} to one of: {', '.join(tables)}")


def _write_lang(dictionary: Path, folder: Path, conf_dirs: Sequence[Path], options: LangOptions) -> Lang:
    """Write the lang folder's phones, words, lexicon and attributes from the dict folder `dictionary`."""
    pause = _read_phones(dictionary / "optional_silence.txt")[0]
    silences = list(dict.fromkeys([pause, *_read_phones(dictionary / "silence_phones.txt")]))
    speech = _read_phones(dictionary / "nonsilence_phones.txt", silences)
    lexicon = read_lexicon(dictionary / "lexicon.txt", {*silences, *speech})
    if len(speech) + len(silences) > MAX_PHONES:
        problem = f"lists {len(speech)} phones, and the limit is {MAX_PHONES}. Were words taken for phones?"
        raise at(dictionary / "nonsilence_phones.txt", None, f"{problem} If not, merge rare ones.")

    corpus_table = dictionary / "attributes.txt"
    if ledger.exists(corpus_table) and options.attributes == "auto":
        candidates = [corpus_table]
    else:
        candidates = attribute_tables(conf_dirs, options.attributes)
    table, source = best_table(speech, candidates)
    attributes = attributes_for(speech, silences, table, source)
    for name in "scored_as.txt", GUESSED:
        copy_optional(dictionary / name, folder / name)
    write_symbols(folder / "phones.txt", [EPSILON, *silences, *speech])
    write_symbols(folder / "words.txt", [EPSILON, *sorted(lexicon.keys() - {EPSILON})])
    write_lines(folder / "silence_phones.txt", silences)
    write_lexicon(folder / "lexicon.txt", lexicon)
    write_attributes(folder / "attributes.txt", attributes)
    log.info(f"{len(speech)} phones and {' '.join(silences)}; {len(lexicon)} words; attributes of {source}")
    return Lang(folder)


def _write_ngrams(lang: Lang, train: DataDir, options: LangOptions) -> None:
    """Write phone_Ngram.arpa for every order from 0, with Witten-Bell smoothing and without silence."""
    names = lang.phones.names

    def named(variants: PronunciationVariants) -> list[list[str]]:
        return [[names[phone] for phone in phones] for phones in variants]

    sentences = (list(map(named, lang.spoken(train, key))) for key in train.ids)
    counts = expected_counts(sentences, options.max_order)
    vocabulary = [names[phone] for phone in lang.phones.speech]
    if unseen := [phone for phone in vocabulary if (phone,) not in counts]:
        log.warning(f"no training transcript has {' '.join(unseen)}, so no model can learn them")
    write_arpa(lang.path / "phone_0gram.arpa", zerogram(vocabulary))
    for order in range(1, options.max_order + 1):
        write_arpa(lang.path / f"phone_{order}gram.arpa", witten_bell(counts, vocabulary, order))


def prepare_lang(
    dict_dir: Path, train: DataDir, lang: Path, options: LangOptions, conf_dirs: list[Path]
) -> None:
    _write_ngrams(_write_lang(dict_dir, lang, conf_dirs, options), train, options)
