"""Stage 10: the lexicon and the n-gram that words are recognised with."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from phonerec.base.errors import at, some
from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.io.arpa import Arpa, read_arpa, write_arpa
from phonerec.io.atomic import copy
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import write_tsv
from phonerec.lang.kneser_ney import kneser_ney, with_more_words
from phonerec.lang.lang_dir import WORD_BREAK, Lang
from phonerec.lang.lexicon import read_lexicon, write_lexicon
from phonerec.lang.ngram import END, START
from phonerec.lang.word_lang import LM_FILE, fillers

_UNKNOWN = "<unk>"


@dataclass(frozen=True)
class WordOptions:
    order: int = option(3, "of the n-gram that is estimated from the training text", least=1, most=6)
    arpa: str = option("", "an ARPA file to use instead; it may be gzipped")
    extra_lexicon: str = option("", "a file of further words and pronunciations")
    extra_mass: float = option(
        0.1, "of the unigram, shared by those of its words that the n-gram lacks", least=0, below=1
    )


def _has_words(train: DataDir, lang: Lang) -> bool:
    """A corpus of phones has them as its text too, and each as its own pronunciation."""
    if all(variants == [(word,)] for word, variants in lang.lexicon.items()):
        return False
    return train.phone_text is None or any(
        train.text[key].split() not in ([], [p for p in phones.split() if p != WORD_BREAK])
        for key, phones in train.phone_text.items()
    )


def _users_model(path: Path, vocabulary: Collection[str]) -> Arpa:
    """With its words in the lexicon's letter case, where only that differs."""
    model = read_arpa(path)
    listed = {ngram[0] for ngram in model.log_probs if len(ngram) == 1}
    spelling = {word.casefold(): word for word in (*sorted(vocabulary), START, END) if word not in listed}
    renamed = {
        w: spelling.pop(w.casefold())
        for w in sorted(listed)
        if w not in vocabulary and w.casefold() in spelling
    }
    if renamed:
        log.info(f"{len(renamed)} word(s) of {path.name} take the lexicon's letter case")
        model = Arpa._make(
            {tuple(renamed.get(w, w) for w in n): v for n, v in table.items()} for table in model
        )
    if (END,) not in model.log_probs:
        raise at(path, None, f"has no unigram for {END}, so no sentence can end. Add one.")
    if not any((word,) in model.log_probs for word in vocabulary):
        raise at(
            path, None, "has no word of the lexicon. Give a model of words, or an --extra-lexicon for these."
        )
    return model


def _report(folder: Path, problems: dict[str, Counter[str]]) -> None:
    rows = [
        (word, problem, count) for problem, words in problems.items() for word, count in words.most_common()
    ]
    write_tsv(path := folder / "missing.tsv", [("word", "problem", "training_count"), *rows])
    for problem, words in problems.items():
        if words:
            log.warning(
                f"{len(words)} word(s) {problem}: {some([w for w, _ in words.most_common()])} (all in {path})"
            )


def prepare_words(train: DataDir, lang: Lang, folder: Path, options: WordOptions) -> None:
    if folder.resolve() == lang.path.resolve():
        raise at(folder, None, "is the lang folder of the phones. Name a new folder for the words.")
    if not _has_words(train, lang):
        (folder / LM_FILE).unlink(missing_ok=True)
        log.info("the corpus has no word transcripts, so word recognition is passed over")
        return
    extra = (
        read_lexicon(Path(options.extra_lexicon).expanduser(), lang.phone_ids)
        if options.extra_lexicon
        else {}
    )
    lexicon = {
        word: list(dict.fromkeys(lang.lexicon.get(word, []) + extra.get(word, [])))
        for word in lang.lexicon | extra
    }
    silent = fillers(lexicon, {lang.phones.names[phone] for phone in lang.phones.silences})
    vocabulary = lexicon.keys() - silent
    sentences = [[word for word in train.text[key].split() if word not in silent] for key in train.ids]
    counts = Counter(word for sentence in sentences for word in sentence)

    if options.arpa:
        model = _users_model(Path(options.arpa).expanduser(), vocabulary)
    else:
        model, fixed = kneser_ney(
            sentences, sorted(w for w in vocabulary if w in lang.lexicon or w in counts), options.order
        )
        if fixed:
            orders = ", ".join(map(str, fixed))
            log.info(f"too little text to estimate discounts for order {orders}; fixed ones are used")
    if options.extra_mass and (new := [w for w in extra if w in vocabulary and (w,) not in model.log_probs]):
        model = with_more_words(model, new, options.extra_mass)

    modelled = {ngram[0] for ngram in model.log_probs if len(ngram) == 1} - silent
    problems = {
        "of the training text have no pronunciation": counts.keys() - vocabulary,
        "of the n-gram are not in the lexicon": {
            w for w in modelled - vocabulary if w.casefold() != _UNKNOWN
        },
        "of the lexicon are not in the n-gram": vocabulary - modelled,
    }
    _report(
        folder,
        {problem: Counter({w: counts[w] for w in sorted(words)}) for problem, words in problems.items()},
    )
    for name in "phones.txt", "silence_phones.txt", "attributes.txt":
        copy(lang.path / name, folder / name)
    write_lexicon(folder / "lexicon.txt", lexicon)
    write_arpa(folder / LM_FILE, model)
    log.info(f"{len(vocabulary & modelled)} words can be recognised; {len(model.log_probs)} n-grams")
