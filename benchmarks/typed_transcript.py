#!/usr/bin/env python3
"""How far the words of a LibriSpeech chapter move when its transcript is typed as a person would type it.

<chapter> is a folder of FLAC files with their .trans.txt; they are joined into one recording. The typed
transcript has letter case, punctuation, digits, abbreviations, speakers' labels, time stamps and noises.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
from unicode_rbnf import RbnfEngine

import phonerec
from phonerec.base.option import option
from phonerec.io.tables import read_table
from phonerec.runtime.command import run_tool

_TOLERANCE = 0.05  # seconds
_ABBREVIATIONS = {"MISTER": "Mr.", "MISSUS": "Mrs.", "DOCTOR": "Dr.", "SAINT": "St.", "CAPTAIN": "Capt."}
_NOISES = "[breath]", "(coughs)", "{NS}", "[background noise]"
_LONGEST_NUMBER = 7  # words


@dataclass(frozen=True)
class Options:
    model: str = option("english", "as `phonerec align` takes it")


def short_forms() -> dict[str, str]:
    """What a typist writes for some strings of words."""
    engine, forms = RbnfEngine.for_language("en"), dict(_ABBREVIATIONS)
    for number in [*range(2, 2100), *range(3000, 100_001, 1000)]:
        ending = "th" if 10 < number % 100 < 14 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
        for rules, form in (
            ("cardinal", ""),
            ("cardinal-verbose", ""),
            ("numbering-year", ""),
            ("ordinal", ending),
        ):
            text = engine.format_number(number, ruleset_names=[f"spellout-{rules}"]).text
            forms[" ".join(re.findall(r"\w+", text)).upper()] = f"{number}{form}"
    return forms


def typed_words(words: list[str], forms: dict[str, str]) -> Iterator[tuple[str, int]]:
    """Each typed word, with the number of plain words that it stands for."""
    while words:
        count = next(
            (n for n in range(min(_LONGEST_NUMBER, len(words)), 0, -1) if " ".join(words[:n]) in forms), 0
        )
        yield (
            (forms[" ".join(words[:count])], count) if count else (words[0].lower().replace("'", "\u2019"), 1)
        )
        words = words[count or 1 :]


def typed_line(words: list[str], number: int, rng: np.random.Generator) -> str:
    parts = [f"[00:{number % 60:02}:00] READER:"] if number % 5 == 0 else []
    for index, word in enumerate(words):
        word = word.capitalize() if not index or rng.random() < 0.08 else word
        parts.append(
            word
            + str(
                rng.choice(["", ",", ";", " \u2014", "...", "?\u201d"], p=[0.86, 0.1, 0.01, 0.01, 0.01, 0.01])
            )
        )
        if rng.random() < 0.01:
            parts.append(str(rng.choice(_NOISES)))
    return " ".join(parts) + "."


def main(chapter: Path, options: Options) -> None:
    texts = read_table(next(chapter.glob("*.trans.txt")))
    samples = np.concatenate([soundfile.read(chapter / f"{key}.flac", dtype="int16")[0] for key in texts])
    forms, rng = short_forms(), np.random.default_rng(0)
    lines = [list(typed_words(text.split(), forms)) for text in texts.values()]
    typed_text = "\n".join(typed_line([word for word, _ in line], n, rng) for n, line in enumerate(lines))
    model = phonerec.load(options.model)
    plain, typed = (model.align(samples, text, rate=16000) for text in (" ".join(texts.values()), typed_text))
    counts = np.array([count for line in lines for _, count in line])
    near = [
        max(abs(word.start - plain.words[end - count].start), abs(word.end - plain.words[end - 1].end))
        <= _TOLERANCE + 1e-6
        for word, count, end in zip(typed.words, counts, counts.cumsum(), strict=True)
    ]
    short = sum(word in forms.values() for line in lines for word, _ in line)
    print(f"{typed.duration / 60:.1f} minutes, {len(near)} words: {short} numbers and abbreviations,")
    print(f"{len(typed.guessed)} guessed words and {len(typed.marks)} marks")
    print(f"start and end within 50 ms of the plain transcript's: {100 * np.mean(near):.2f} %")


if __name__ == "__main__":
    run_tool(main)
