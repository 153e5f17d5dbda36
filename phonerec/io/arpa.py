"""Back-off n-gram models in ARPA form."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import at
from phonerec.io.atomic import write_lines
from phonerec.io.text import read_text

Ngram = tuple[str, ...]

_SPACES = re.compile("[ \t]+")  # a no-break space is part of a word


class Arpa(NamedTuple):
    """Log probabilities and back-off weights by n-gram. Logarithms are to base 10, as in the file."""

    log_probs: dict[Ngram, float]
    back_offs: dict[Ngram, float]

    def words(self) -> set[str]:
        return {ngram[0] for ngram in self.log_probs if len(ngram) == 1}

    def renamed(self, names: Mapping[str, str]) -> "Arpa":
        """The model with a new name for each word in `names`."""
        return Arpa(
            *({tuple(map(names.get, key, key)): value for key, value in part.items()} for part in self)
        )


def _parse_ngram(path: Path, number: int, line: str, order: int) -> tuple[Ngram, list[float]]:
    """A line's n-gram; and its log probability, followed by its back-off weight if it has one."""
    fields = _SPACES.split(line)
    try:
        values = [float(field) for field in fields[:1] + fields[order + 1 :]]
    except ValueError:
        values = [math.nan]
    are_numbers = all(value < math.inf for value in values)  # -inf is a probability of 0
    if not order or len(fields) <= order or len(values) > 2 or not are_numbers:
        problem = f"expected a log probability, {order} symbol(s) and an optional back-off weight."
        raise at(path, number, f"{problem} Mend the line.")
    return tuple(fields[1 : order + 1]), values


def _composed(model: Arpa) -> Arpa:
    """The model with its words in NFC, as lexicons are, but for those that would then merge with another."""
    words = model.words()
    spelling = {}
    for word in sorted(word for word in words if not unicodedata.is_normalized("NFC", word)):
        if (composed := unicodedata.normalize("NFC", word)) not in words:
            spelling[word] = composed
            words.add(composed)
    return model.renamed(spelling) if spelling else model


def read_arpa(path: Path) -> Arpa:
    """As in Kaldi, there may be fewer n-grams than the header declares, but not more."""
    numbered = enumerate(read_text(path, compose=False).split("\n"), 1)
    lines = [(number, line.strip(" \t")) for number, line in numbered if line.strip()]
    # A preamble may quote the keywords, so the model starts at the last line that is one by itself.
    starts = [index for index, (_, line) in enumerate(lines) if line == "\\data\\"]
    if not starts:
        raise at(path, None, "has no \\data\\ line. Give an n-gram model in ARPA form.")
    model = Arpa({}, {})
    declared: dict[int, tuple[int, int]] = {}  # by order: the header's count, and its line
    order = 0
    for number, line in lines[starts[-1] + 1 :]:
        if line == "\\end\\":
            break
        if section := re.fullmatch(r"\\(\d{1,2})-grams:", line):
            order = int(section[1])
        elif not order and (count := re.fullmatch(r"ngram\s+(\d{1,2})\s*=\s*(\d{1,12})", line)):
            declared[int(count[1])] = int(count[2]), number
        else:
            ngram, values = _parse_ngram(path, number, line, order)
            model.log_probs[ngram] = values[0]
            if len(values) == 2:
                model.back_offs[ngram] = values[1]
    else:
        raise at(path, lines[-1][0], "ends without \\end\\, so it is cut short. Copy it again.")
    counts = Counter(map(len, model.log_probs))
    for order, (expected, number) in declared.items():
        if counts[order] > expected:
            raise at(
                path, number, f"declares {expected} {order}-grams but has {counts[order]}. Mend the count."
            )
    if not counts[1]:
        raise at(path, None, "has no unigrams. Give an n-gram model in ARPA form.")
    return _composed(model)


def write_arpa(path: Path, model: Arpa) -> None:
    counts = sorted(Counter(map(len, model.log_probs)).items())
    lines = ["\\data\\", *(f"ngram {order}={count}" for order, count in counts)]
    for order, _ in counts:
        lines += ["", f"\\{order}-grams:"]
        for ngram in sorted(ngram for ngram in model.log_probs if len(ngram) == order):
            back_off = f"\t{model.back_offs[ngram]:.6f}" if ngram in model.back_offs else ""
            lines.append(f"{model.log_probs[ngram]:.6f}\t{' '.join(ngram)}{back_off}")
    write_lines(path, [*lines, "", "\\end\\"])
