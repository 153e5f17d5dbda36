"""Telling the user which pronunciations were guessed, in a file that can be corrected and given back."""

from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from phonerec.base.errors import InputError, some
from phonerec.base.progress import log
from phonerec.io import ownership
from phonerec.io.atomic import write_lines
from phonerec.io.text import read_text
from phonerec.lang.lang_dir import GUESSED
from phonerec.lang.lexicon import read_lexicon
from phonerec.runtime.command import explain

_OURS, _CORRECTED = "guesses", "corrected guesses"  # origins

_Guesses = Sequence[tuple[str, str]]  # of a word and its phones
_IsPronunciation = Callable[[Sequence[str]], object]


def _word_of(line: str) -> str:
    return "".join(line.split()[:1]).casefold()


def _add_to_users_file(path: Path, guesses: _Guesses, encoding: str, is_valid: _IsPronunciation) -> list[str]:
    """All its lines stay. Returns the words for which it has other pronunciations."""
    lexicon = {word.casefold(): variants for word, variants in read_lexicon(path, encoding=encoding).items()}
    if 2 * sum(bool(is_valid(variants[0])) for variants in lexicon.values()) < len(lexicon):
        raise InputError(f"{path} is no lexicon of this model's phones. Move it away.")
    if added := [f"{word} {phones}" for word, phones in guesses if word.casefold() not in lexicon]:
        lines = read_text(path, compose=False, encoding=encoding).splitlines()
        with ownership.guarding(overwrite=True, origin=_CORRECTED):
            write_lines(path, [*lines, *added])
    known = [(word, tuple(phones.split())) for word, phones in guesses if word.casefold() in lexicon]
    return list(dict.fromkeys(word for word, phones in known if phones not in lexicon[word.casefold()]))


def _renew(path: Path, guesses: _Guesses) -> None:
    """In a file that only phonerec has written, a word's new guesses take the place of its earlier ones."""
    words = {word.casefold() for word, _ in guesses}
    earlier = read_text(path).splitlines() if path.is_file() else []
    kept = [line for line in earlier if _word_of(line) not in words]
    with ownership.guarding(overwrite=False, origin=_OURS):
        write_lines(path, [*kept, *(f"{word} {phones}" for word, phones in guesses)])


def report_guesses(
    guessed: Iterable[tuple[str, str]], arguments: Namespace, is_pronunciation: _IsPronunciation
) -> None:
    """Save the (word, phones) pairs, and say where."""
    if not (guesses := list(dict.fromkeys(guessed))):
        return
    path = arguments.guesses or (arguments.output or Path()) / GUESSED
    advice = f"Correct {path} where it is wrong, and give it as --lexicon."
    try:
        if not ownership.why_kept(path, _OURS):
            _renew(path, guesses)
        elif others := _add_to_users_file(path, guesses, arguments.encoding, is_pronunciation):
            problem = f"{path} keeps its other pronunciation of {some(others)}, which was not used."
            advice = f"{problem} Give it as --lexicon to use that, or name another file with --guesses."
    except (InputError, OSError) as error:
        advice = f"They were not saved: {explain(error)[0]} Or name another file with --guesses."
    listed = some([f"{word} ({phones})" for word, phones in guesses])
    log.warning(f"guessed how to pronounce {listed}. {advice}")
