"""Telling the user which pronunciations were guessed, in a file that can be corrected and given back."""

from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

from phonerec.base.errors import InputError, some
from phonerec.base.progress import log
from phonerec.io.atomic import write_lines
from phonerec.io.text import read_text
from phonerec.lang.lang_dir import GUESSED


def report_guesses(guessed: Iterable[tuple[str, str]], arguments: Namespace) -> None:
    """Add the (word, phones) pairs to the file. A word that it has already may be corrected, so it stays."""
    if not (guessed := list(dict.fromkeys(guessed))):
        return
    path = arguments.guesses or (arguments.output or Path()) / GUESSED
    listed = some([f"{word} ({phones})" for word, phones in guessed])
    try:
        lines = read_text(path).splitlines() if path.exists() else []
        known = {word.casefold() for line in lines for word in line.split()[:1]}
        if added := [f"{word} {phones}" for word, phones in guessed if word.casefold() not in known]:
            write_lines(path, [*lines, *added])
        advice = f"Correct {path} where it is wrong, and give it as --lexicon"
    except (InputError, OSError) as error:
        advice = f"They could not be saved ({error}). Name another file with --guesses"
    log.warning(f"guessed how to pronounce {listed}. {advice}.")
