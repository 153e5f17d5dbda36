"""A user's list of keywords."""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import at, raise_together
from phonerec.io.text import read_lines, without_comment
from phonerec.lang.lang_dir import Lang, PronunciationVariants, spellings
from phonerec.lang.spelling import Speller

Word = tuple[str, PronunciationVariants]  # with none if it is unknown


class Keyword(NamedTuple):
    words: tuple[str, ...]  # none if it was given as phones alone
    pronunciations: tuple[PronunciationVariants, ...]  # of each word; one entry if it was given as phones
    name: str

    @property
    def length(self) -> int:
        """The number of phones, by each word's first pronunciation."""
        return sum(len(variants[0]) for variants in self.pronunciations)


def word_keyword(lang: Lang, *words: str) -> Keyword:
    """The keyword that is these words of the lexicon, in all their pronunciations."""
    return Keyword(words, tuple(map(lang.variants, words)), "_".join(words))


def long_words(lang: Lang, least_phones: int) -> list[str]:
    """The words whose first pronunciation has at least `least_phones` phones, sorted."""
    return sorted(word for word, variants in lang.lexicon.items() if len(variants[0]) >= least_phones)


def read_keywords(path: Path, lang: Lang) -> list[Keyword]:
    """For the recipe, whose keywords must be words of the lexicon, or else have their phones given."""
    speller = Speller(lang.lexicon)

    def read_words(line: str) -> list[Word]:
        return [
            (word, lang.variants(word) if word in speller else ()) for word in speller.spell(line.split())
        ]

    def read_phones(symbols: Sequence[str]) -> list[str | None]:
        return list(map(lang.phone_named, symbols))

    return parse_keywords(read_lines(path), path, lang, read_words, read_phones)


def _words_problem(words: Sequence[Word], line: str, lang: Lang) -> str | None:
    unknown = [word for word, variants in words if not variants]
    if words and not unknown:
        return None
    if "/" in line:
        return "phones stand between two slashes that end the line. Mend it."
    return (
        f"{[*unknown, line][0]!r} is not in the lexicon. Add its phones, like: {line} /{lang.example_phones}/"
    )


def _add_pronunciation(
    keywords: dict[str, Keyword], words: tuple[str, ...], phones: Sequence[str], lang: Lang
) -> None:
    """Lines of one name give its variants. They replace the lexicon's for a phrase of several words."""
    name = "_".join(words or phones)
    variant = tuple(lang.phone_ids[phone] for phone in phones)
    earlier: PronunciationVariants = ()
    if name in keywords and len(keywords[name].pronunciations) == 1:
        earlier = keywords[name].pronunciations[0]
    variants = tuple(dict.fromkeys([*earlier, variant]))
    keywords[name] = Keyword(words, (variants,), name)


def parse_keywords(
    lines: Iterable[tuple[int | None, str]],
    path: Path | str,
    lang: Lang,
    read_words: Callable[[str], list[Word]],
    read_phones: Callable[[Sequence[str]], list[str | None]],
) -> list[Keyword]:
    """Keywords from numbered lines: words, or `/phones/`, or `name /phones/`.

    `path` and the numbers are for error messages. `read_phones` gives None for a symbol that is no phone.
    """
    known_words = spellings(lang.lexicon)
    keywords: dict[str, Keyword] = {}
    problems = []
    for number, line in lines:
        line = without_comment(line)
        if not line:
            continue
        problem = None
        if with_phones := re.fullmatch(r"(.*?\s|)/(.*)/", line):
            names = tuple(
                known_words.get(name) or known_words.get(name.casefold(), name)
                for name in with_phones[1].split()
            )
            symbols = with_phones[2].split() or [""]
            phones = read_phones(symbols)
            if all(phones):
                _add_pronunciation(keywords, names, list(filter(None, phones)), lang)
            else:
                problem = f"{symbols[phones.index(None)]!r} is no phone. {lang.phones_advice}"
        else:
            # A slash before or after a word is half of a pair.
            words = [] if re.search(r"(?<!\S)/|/(?!\S)", line) else read_words(line)
            if not (problem := _words_problem(words, line, lang)):
                names, variants = zip(*words, strict=True)
                keywords.setdefault("_".join(names), Keyword(names, variants, "_".join(names)))
        if problem:
            problems.append(str(at(path, number, problem)))
    raise_together(problems)
    if not keywords:
        raise at(path, None, "names no keyword. Write one a line.")
    return list(keywords.values())
