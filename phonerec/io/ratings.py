"""Listeners' ratings of pronunciation: a data folder's `ratings` table, and the files that corpora have."""

import json
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import InputError, at
from phonerec.io.tables import parse_number, read_table, split_cells, write_table
from phonerec.io.text import read_text

RATINGS = "ratings"  # the table's name in a data folder
BEST_RATING = 2.0  # 0 is wrong or left out, and 1 is right but with a heavy accent

_COLUMNS = "utterance", "word", "phone", "rating"
_WORD_BREAK = "|"
_MOST_TITLE_LINES = 20


class RatedPhone(NamedTuple):
    phone: str  # that should have been said
    rating: float


RatedWords = Sequence[Sequence[RatedPhone]]  # all of an utterance's
_IsPhone = Callable[[str], bool]


def _rating(text: object) -> float:
    """Raises ValueError, with a message for the user."""
    rating = parse_number(str(text))
    if not 0 <= rating <= BEST_RATING:
        raise ValueError(f"'{str(text)[:40]}' is no rating. Write a number from 0, wrong, to 2, right.")
    return rating


def _rated_word(phones: Sequence[str], ratings: Sequence[object], is_phone: _IsPhone) -> list[RatedPhone]:
    if unknown := [phone for phone in phones if phone == _WORD_BREAK or not is_phone(phone)]:
        raise ValueError(f"'{unknown[0][:40]}' is no phone of the corpus. Write the lexicon's symbol.")
    if not phones or len(phones) != len(ratings):
        raise ValueError(f"a word has {len(phones)} phones and {len(ratings)} ratings. Give each phone one.")
    return [RatedPhone(phone, _rating(rating)) for phone, rating in zip(phones, ratings, strict=True)]


def read_rating_table(path: Path) -> dict[str, RatedWords]:
    """A data folder's table, whose lines are like `utterance W 2 IY 1.8 | K 2 AO 0.4 L 2`."""
    table = read_table(path)
    ratings: dict[str, RatedWords] = {}
    for key, value in table.items():
        words = [word.split() for word in re.split(rf"\s{re.escape(_WORD_BREAK)}\s", value)]
        try:
            ratings[key] = [_rated_word(fields[::2], fields[1::2], bool) for fields in words]
        except ValueError as error:
            raise table.error(key, str(error)) from None
    return ratings


def write_rating_table(path: Path, ratings: dict[str, RatedWords]) -> None:
    def line(words: RatedWords) -> str:
        return f" {_WORD_BREAK} ".join(" ".join(f"{phone} {rating:g}" for phone, rating in w) for w in words)

    write_table(path, {key: line(words) for key, words in ratings.items()})


def _read_scores_json(path: Path, is_phone: _IsPhone) -> dict[str, RatedWords]:
    """speechocean762's layout. Its versions give a word's phones as a string or as a list."""
    text = read_text(path)
    try:
        scores = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise at(path, getattr(error, "lineno", None), "is no valid JSON. Get or export it again.") from None
    if not isinstance(scores, dict) or not scores:
        raise at(path, 1, "rates no utterances. Lay it out as speechocean762's scores.json.")

    def error_in(key: str, problem: str) -> InputError:
        return at(path, text.count("\n", 0, max(text.find(f'"{key}"'), 0)) + 1, f"in '{key}', {problem}")

    ratings: dict[str, RatedWords] = {}
    for key, utterance in scores.items():
        words = []
        try:
            for word in utterance["words"] or [{}]:
                phones = word["phones"] if isinstance(word["phones"], str) else " ".join(word["phones"])
                words.append(_rated_word(phones.split(), word["phones-accuracy"], is_phone))
        except (KeyError, TypeError):
            problem = "expected 'words', each with 'phones' and 'phones-accuracy'. Add them."
            raise error_in(key, problem) from None
        except ValueError as error:
            raise error_in(key, str(error)) from None
        ratings[key] = words
    return ratings


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in split_cells(line, delimiter)] if delimiter else line.split()


def _header(lines: Sequence[str], path: Path) -> tuple[int, str, list[str]]:
    """The number of the line that names the columns, its delimiter, and the names. A title may precede it."""
    for number, line in enumerate(lines[:_MOST_TITLE_LINES], 1):
        for delimiter in "\t", ";", ",", "":
            if set(names := _cells(line.casefold(), delimiter)) >= set(_COLUMNS):
                return number, delimiter, names
    raise at(path, 1, f"does not name its columns. Write a first line with these: {', '.join(_COLUMNS)}.")


def _read_rows(path: Path, is_phone: _IsPhone) -> dict[str, RatedWords]:
    """A row for each phone, in the order of speech. A new word begins where the `word` cell changes."""
    lines = read_text(path).split("\n")
    header_line, delimiter, names = _header(lines, path)
    ratings: dict[str, list[list[RatedPhone]]] = {}
    latest_word: dict[str, str] = {}
    for number, line in enumerate(lines[header_line:], header_line + 1):
        if not any(row := _cells(line, delimiter)):
            continue
        key, word, phone, rating = (dict(zip(names, row, strict=False)).get(name, "") for name in _COLUMNS)
        if not (key and word) or len(phone.split()) != 1 or any(row[len(names) :]):
            raise at(path, number, "expected an utterance, a word, one phone and its rating. Mend the row.")
        if latest_word.get(key) != word:
            ratings.setdefault(key, []).append([])
        latest_word[key] = word
        try:
            ratings[key][-1] += _rated_word([phone], [rating], is_phone)
        except ValueError as error:
            raise at(path, number, str(error)) from None
    if not ratings:
        raise at(path, None, "rates no phones. Write a row for each below the names of the columns.")
    return dict(ratings)


def read_ratings(path: Path, is_phone: _IsPhone = bool) -> dict[str, RatedWords]:
    """By utterance, from a scores.json or from a table with the columns utterance, word, phone and rating."""
    return (_read_scores_json if path.suffix.lower() == ".json" else _read_rows)(path, is_phone)
