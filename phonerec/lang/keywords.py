"""A user's list of keywords."""

import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import at, raise_together
from phonerec.io.text import read_lines, without_comment
from phonerec.lang.lang_dir import Lang, PronunciationVariants


class Keyword(NamedTuple):
    words: tuple[str, ...]  # none if it was given as phones alone
    places: tuple[PronunciationVariants, ...]
    name: str

    @property
    def length(self) -> int:
        """In phones, by the first pronunciations."""
        return sum(len(place[0]) for place in self.places)


def word_keyword(lang: Lang, *words: str) -> Keyword:
    return Keyword(words, tuple(map(lang.variants, words)), "_".join(words))


def long_words(lang: Lang, least_phones: int) -> list[str]:
    """Those whose first pronunciation has at least so many phones."""
    return sorted(word for word, variants in lang.lexicon.items() if len(variants[0]) >= least_phones)


def spellings(names: Collection[str]) -> Mapping[str, str]:
    """Each name under itself, and under its case-folded form where no other has that spelling."""
    return {name.casefold(): name for name in sorted(names, reverse=True)} | {name: name for name in names}


def read_keywords(path: Path, lang: Lang) -> list[Keyword]:
    return parse_keywords(read_lines(path), path, lang)


def parse_keywords(lines: Iterable[tuple[int | None, str]], path: Path | str, lang: Lang) -> list[Keyword]:
    """A line is words of the lexicon, or phones between slashes, or a name and then such phones."""
    known_words, known_phones = spellings(lang.lexicon), spellings(lang.phone_ids)
    keywords: dict[str, Keyword] = {}
    problems = []
    for number, line in lines:
        if not (line := without_comment(line)):
            continue
        spelled = re.fullmatch(r"(.*?\s|)/(.*)/", line)
        given, symbols = (spelled[1].split(), spelled[2].split()) if spelled else (line.split(), [])
        words = tuple(known_words.get(word) or known_words.get(word.casefold(), word) for word in given)
        phones = [known_phones.get(name) or known_phones.get(name.casefold(), name) for name in symbols]
        if spelled and (unknown := [name for name in phones or [""] if name not in lang.phone_ids]):
            problems.append(
                f"{at(path, number, repr(unknown[0]))} is no phone. Use: {' '.join(lang.phone_ids)}"
            )
        elif spelled:
            name, variant = "_".join(words or phones), tuple(lang.phone_ids[phone] for phone in phones)
            earlier = keywords[name].places[0] if name in keywords and len(keywords[name].places) == 1 else ()
            keywords[name] = Keyword(words, (tuple(dict.fromkeys([*earlier, variant])),), name)
        elif "/" in line and not set(words) <= lang.lexicon.keys():
            problems.append(
                str(at(path, number, "phones stand between two slashes that end the line. Mend it."))
            )
        elif unknown := [word for word in words if word not in lang.lexicon]:
            example = f"{line} /{' '.join(lang.phones.names[phone] for phone in lang.phones.speech[:3])}/"
            problems.append(
                f"{at(path, number, repr(unknown[0]))} is not in the lexicon. Add its phones, like: {example}"
            )
        else:
            keywords.setdefault("_".join(words), word_keyword(lang, *words))
    raise_together(problems)
    if not keywords:
        raise at(path, None, "names no keyword. Write one a line.")
    return list(keywords.values())
