"""Stage 0: pronunciations for the words that a corpus's lexicon lacks."""

from dataclasses import dataclass, replace
from pathlib import Path

from phonerec.base.errors import InputError
from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.lang.g2p import G2p, english_g2p
from phonerec.lang.lang_dir import phone_named, spellings
from phonerec.lang.lexicon import ARPABET, Lexicon, lexicon_phones, read_lexicon
from phonerec.lang.lexicon_lines import lexicon_entries
from phonerec.lang.spelling import is_pause
from phonerec.recipe.data.corpus import Corpus


@dataclass(frozen=True)
class UnknownWordOptions:
    guess: bool = option(
        True, "guess pronunciations that the lexicon lacks; false leaves those utterances out"
    )
    extra_lexicon: str = option("", "a file of pronunciations that come first, such as corrected guesses")


def read_extra_lexicon(path: Path, lexicon: Lexicon, is_cmudict: bool, encoding: str = "") -> Lexicon:
    """With its phones spelled as those of `lexicon` are, whatever their letter case and stress numbers."""
    known = spellings(lexicon_phones(lexicon).union(ARPABET if is_cmudict else ()))
    extra = {
        word: list(
            dict.fromkeys(tuple(phone_named(one, known) or one for one in phones) for phones in variants)
        )
        for word, variants in read_lexicon(path, encoding=encoding).items()
    }
    for number, word, pronunciation in lexicon_entries(path, encoding=encoding) if known else ():
        if new := [one for one in pronunciation if not phone_named(one, known) and not is_pause(one)]:
            log.warning(
                f"{path}:{number}: '{word}' adds {' '.join(new)} to the phone set. Mend it if that is a slip"
            )
    return extra


def _with_extra_lexicon(corpus: Corpus, path: Path, words: set[str], is_cmudict: bool) -> Corpus:
    """Its entries serve the corpus's words in any letter case."""
    try:
        extra = read_extra_lexicon(path, corpus.lexicon, is_cmudict)
    except InputError as error:
        return replace(corpus, problems=[*corpus.problems, str(error)])
    by_folded = {word.casefold(): variants for word, variants in extra.items()}
    used = {
        word: extra.get(word) or by_folded[word.casefold()] for word in words if word.casefold() in by_folded
    }
    return replace(corpus, lexicon=corpus.lexicon | used)


def with_unknown_words(corpus: Corpus, options: UnknownWordOptions, *, is_cmudict: bool = False) -> Corpus:
    """The corpus with the user's extra lexicon, and with guesses for the words that are still unknown.

    The guesses come from a model of the corpus's lexicon or, if that is part of cmudict, of all cmudict.
    """
    words = {word for utterance in corpus.utterances if utterance.phones is None for word in utterance.text}
    if options.extra_lexicon:
        corpus = _with_extra_lexicon(corpus, Path(options.extra_lexicon).expanduser(), words, is_cmudict)
    unknown = sorted(words - corpus.lexicon.keys())
    if not options.guess or not unknown or corpus.problems:
        return corpus
    g2p = english_g2p() if is_cmudict else G2p.of_words(corpus.lexicon, {corpus.silence, *corpus.noises})
    guessed = g2p.guess(unknown) if g2p else {}
    return replace(corpus, lexicon=corpus.lexicon | guessed, guessed=guessed)
