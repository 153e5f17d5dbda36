"""A user's list of keywords."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import at, raise_together
from phonerec.io.text import read_lines, without_comment
from phonerec.lang.lang_dir import Lang, PronunciationVariants


class Keyword(NamedTuple):
    words: tuple[str, ...]  # none if it was given as phones alone
    pronunciations: tuple[
        PronunciationVariants, ...
    ]  # for each word; a single entry if it was given as phones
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


def spellings(names: Collection[str]) -> Mapping[str, str]:
    """Each name under itself, and under its case-folded form where no other has that spelling."""
    return {name.casefold(): name for name in sorted(names, reverse=True)} | {name: name for name in names}


def read_keywords(path: Path, lang: Lang) -> list[Keyword]:
    return parse_keywords(read_lines(path), path, lang)


def _respelled(names: Iterable[str], known: Mapping[str, str]) -> tuple[str, ...]:
    """Each name in the letter case that `known`, from `spellings`, has it in. An unknown one stays."""
    return tuple(known.get(name) or known.get(name.casefold(), name) for name in names)


def _phones_problem(phones: Sequence[str], lang: Lang) -> str | None:
    if unknown := [phone for phone in phones or [""] if phone not in lang.phone_ids]:
        return f"{unknown[0]!r} is no phone. Use: {' '.join(lang.phone_ids)}"
    return None


def _words_problem(words: Sequence[str], line: str, lang: Lang) -> str | None:
    unknown = [word for word in words if word not in lang.lexicon]
    if not unknown:
        return None
    if "/" in line:
        return "phones stand between two slashes that end the line. Mend it."
    example = " ".join(lang.phones.names[phone] for phone in lang.phones.speech[:3])
    return f"{unknown[0]!r} is not in the lexicon. Add its phones, like: {line} /{example}/"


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


def parse_keywords(lines: Iterable[tuple[int | None, str]], path: Path | str, lang: Lang) -> list[Keyword]:
    """Keywords from numbered lines: words of the lexicon, or `/phones/`, or `name /phones/`.

    `path` and the numbers are for error messages.
    """
    known_words, known_phones = spellings(lang.lexicon), spellings(lang.phone_ids)
    keywords: dict[str, Keyword] = {}
    problems = []
    for number, line in lines:
        line = without_comment(line)
        if not line:
            continue
        if with_phones := re.fullmatch(r"(.*?\s|)/(.*)/", line):
            words = _respelled(with_phones[1].split(), known_words)
            phones = _respelled(with_phones[2].split(), known_phones)
            problem = _phones_problem(phones, lang)
            if not problem:
                _add_pronunciation(keywords, words, phones, lang)
        else:
            words = _respelled(line.split(), known_words)
            problem = _words_problem(words, line, lang)
            if not problem:
                keywords.setdefault("_".join(words), word_keyword(lang, *words))
        if problem:
            problems.append(str(at(path, number, problem)))
    raise_together(problems)
    if not keywords:
        raise at(path, None, "names no keyword. Write one a line.")
    return list(keywords.values())
