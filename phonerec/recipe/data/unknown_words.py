"""Stage 0: pronunciations for the words that a corpus's lexicon lacks."""

from dataclasses import dataclass, replace
from pathlib import Path

from phonerec.base.errors import InputError
from phonerec.base.option import option
from phonerec.lang.g2p import G2p, english_g2p
from phonerec.lang.lexicon import read_lexicon
from phonerec.recipe.data.corpus import Corpus


@dataclass(frozen=True)
class UnknownWordOptions:
    guess: bool = option(
        True, "guess pronunciations that the lexicon lacks; false leaves those utterances out"
    )
    extra_lexicon: str = option("", "a file of pronunciations that come first, such as corrected guesses")


def _with_extra_lexicon(corpus: Corpus, path: Path, words: set[str]) -> Corpus:
    """Its entries serve the corpus's words in any letter case."""
    try:
        extra = read_lexicon(path)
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
    utterances = [*corpus.train, *corpus.dev, *corpus.test]
    words = {word for utterance in utterances if utterance.phones is None for word in utterance.text}
    if options.extra_lexicon:
        corpus = _with_extra_lexicon(corpus, Path(options.extra_lexicon).expanduser(), words)
    unknown = sorted(words - corpus.lexicon.keys())
    if not options.guess or not unknown or corpus.problems:
        return corpus
    g2p = english_g2p() if is_cmudict else G2p.of_words(corpus.lexicon, {corpus.silence, *corpus.noises})
    guessed = g2p.guess(unknown) if g2p else {}
    return replace(corpus, lexicon=corpus.lexicon | guessed, guessed=guessed)
