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
from phonerec.lang.kneser_ney import kneser_ney
from phonerec.lang.lang_dir import WORD_BREAK, Lang
from phonerec.lang.lexicon import Lexicon, read_lexicon, write_lexicon
from phonerec.lang.ngram import END, case_corrections, with_more_words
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
    enabled: bool = option(True, "false leaves words out of every later stage")


def _has_words(train: DataDir, lang: Lang) -> bool:
    """False for a corpus of phones, which has them as its text too, and each as its own pronunciation."""
    if all(variants == [(word,)] for word, variants in lang.lexicon.items()):
        return False
    if train.phone_text is None:
        return True
    for key, phone_text in train.phone_text.items():
        words = train.text[key].split()
        phones = [phone for phone in phone_text.split() if phone != WORD_BREAK]
        if words and words != phones:
            return True
    return False


def _merged_lexicon(lexicon: Lexicon, extra: Lexicon) -> Lexicon:
    return {
        word: list(dict.fromkeys(lexicon.get(word, []) + extra.get(word, []))) for word in lexicon | extra
    }


def _read_users_model(path: Path, vocabulary: Collection[str]) -> Arpa:
    """The model of --arpa, with its words in the lexicon's letter case where only that differs."""
    model = read_arpa(path)
    if corrections := case_corrections(model.words(), vocabulary):
        log.info(f"{len(corrections)} word(s) of {path.name} take the lexicon's letter case")
        model = model.renamed(corrections)
    if (END,) not in model.log_probs:
        raise at(path, None, f"has no unigram for {END}, so no sentence can end. Add one.")
    if not any((word,) in model.log_probs for word in vocabulary):
        raise at(
            path, None, "has no word of the lexicon. Give a model of words, or an --extra-lexicon for these."
        )
    return model


def _report_missing(path: Path, counts: Counter[str], vocabulary: set[str], lm_words: set[str]) -> None:
    """List the words on which the training text (`counts`), the lexicon and the n-gram disagree."""
    problems = {
        "of the training text have no pronunciation": counts.keys() - vocabulary,
        "of the n-gram are not in the lexicon": {
            word for word in lm_words - vocabulary if word.casefold() != _UNKNOWN
        },
        "of the lexicon are not in the n-gram": vocabulary - lm_words,
    }
    rows = []
    for problem, words in problems.items():
        commonest_first = sorted(words, key=lambda word: (-counts[word], word))
        rows += [(word, problem, counts[word]) for word in commonest_first]
        if words:
            log.warning(f"{len(words)} word(s) {problem}: {some(commonest_first)} (all in {path})")
    write_tsv(path, [("word", "problem", "training_count"), *rows])


def prepare_words(train: DataDir, lang: Lang, words: Path, options: WordOptions) -> None:
    """Write the word lang folder `words`. For a corpus without word transcripts it gets no lm.arpa."""
    if words.resolve() == lang.path.resolve():
        raise at(words, None, "is the lang folder of the phones. Name a new folder for the words.")
    if not options.enabled:
        (words / LM_FILE).unlink(missing_ok=True)
        return
    if not _has_words(train, lang):
        (words / LM_FILE).unlink(missing_ok=True)
        log.debug("the corpus has no word transcripts, so word recognition is passed over")
        return

    extra: Lexicon = {}
    if options.extra_lexicon:
        extra = read_lexicon(Path(options.extra_lexicon).expanduser(), lang.phone_ids)
    lexicon = _merged_lexicon(lang.lexicon, extra)
    filler_words = fillers(lexicon, {lang.phones.names[phone] for phone in lang.phones.silences})
    vocabulary = lexicon.keys() - filler_words
    sentences = [[word for word in train.text[key].split() if word not in filler_words] for key in train.ids]
    counts = Counter(word for sentence in sentences for word in sentence)

    if options.arpa:
        model = _read_users_model(Path(options.arpa).expanduser(), vocabulary)
    else:
        # Extra words that the training text lacks get their probability from --extra-mass instead.
        trained_words = sorted(word for word in vocabulary if word in lang.lexicon or word in counts)
        model, fixed_orders = kneser_ney(sentences, trained_words, options.order)
        if fixed_orders:
            orders = ", ".join(map(str, fixed_orders))
            log.info(f"too little text to estimate discounts for order {orders}; fixed ones are used")
    new_words = [word for word in extra if word in vocabulary and (word,) not in model.log_probs]
    if options.extra_mass and new_words:
        model = with_more_words(model, new_words, options.extra_mass)

    lm_words = model.words() - filler_words
    _report_missing(words / "missing.tsv", counts, vocabulary, lm_words)
    for name in "phones.txt", "silence_phones.txt", "attributes.txt":
        copy(lang.path / name, words / name)
    write_lexicon(words / "lexicon.txt", lexicon)
    write_arpa(words / LM_FILE, model)
    log.info(f"{len(vocabulary & lm_words)} words can be recognised; {len(model.log_probs)} n-grams")
