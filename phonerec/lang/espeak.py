"""Pronunciations by rule, in over a hundred languages, from the program espeak-ng."""

import re
import shutil
import subprocess
from collections.abc import Callable, Iterable, Sequence
from functools import cache

from phonerec.base.errors import InputError
from phonerec.lang.espeak_rules import corrected
from phonerec.lang.lexicon import Lexicon

PROGRAM = "espeak-ng"
Words = list[tuple[str, ...]]  # the phones of each

# It writes a line for each clause, so this clause marks where one text ends and the next begins.
_SEPARATOR = "[[mmmmmmm]].\n\n"
_MARKUP = re.compile(r"[\[\]<>\x00-\x1f\x7f\ud800-\udfff]")  # which it would take for phonemes or commands
_USUAL_VOICE = {"en": "en-us", "fr": "fr-fr", "zh": "cmn", "no": "nb"}


def _run(arguments: Sequence[str], text: str = "") -> str:
    if not (program := shutil.which(PROGRAM)):
        advice = f"Install it (apt install {PROGRAM}, or brew install {PROGRAM})"
        raise InputError(f"{PROGRAM} is not installed. {advice}, or give the pronunciations in a lexicon.")
    done = subprocess.run([program, *arguments], input=text.encode(), capture_output=True)
    if done.returncode:
        reason = " ".join(done.stderr.decode(errors="replace").split())[:200] or f"status {done.returncode}"
        raise InputError(f"{PROGRAM} failed ({reason}). Give the pronunciations in a lexicon.")
    return done.stdout.decode(errors="replace")


@cache
def _voices() -> list[str]:
    return [line.split()[1].lower() for line in _run(["--voices"]).splitlines()[1:] if len(line.split()) > 1]


def language_codes(language: str) -> list[str]:
    """What a code such as pt_BR may mean, the most specific first."""
    code = language.strip().lower().replace("_", "-")
    return [code, code.partition("-")[0]]


def voice_of(language: str) -> str:
    """espeak-ng's name for a language code."""
    for code in language_codes(language):
        if (voice := _USUAL_VOICE.get(code, code)) in _voices():
            return voice
    raise InputError(f"{PROGRAM} has no language '{language[:40]}'. Use one of: {' '.join(_voices())}")


def _words(lines: Sequence[str], voice: str) -> Words | None:
    text = " ".join(lines)
    if "(" in text:  # it has changed to another language's rules
        return None
    words = [corrected(list(filter(None, word.split("_"))), voice) for word in text.split()]
    return None if None in words else list(filter(None, words))


def rule_made_phones(texts: Sequence[str], language: str) -> list[Words | None]:
    """Each text's spoken words; None for one that espeak-ng cannot read by the language's own rules."""
    voice = voice_of(language)
    given = _SEPARATOR + "".join(f"{_MARKUP.sub(' ', text)}\n\n{_SEPARATOR}" for text in texts)
    separator, *lines = _run(
        ["-q", "-b", "1", "-v", voice, "--ipa", "--sep=_", "--stdin"], given
    ).splitlines()
    groups: list[list[str]] = [[]]
    for line in lines:
        if line == separator:
            groups.append([])
        else:
            groups[-1].append(line)
    if len(groups) == len(texts) + 1:
        return [_words(group, voice) for group in groups[:-1]]
    if len(texts) < 2:
        return [None] * len(texts)
    half = len(texts) // 2  # one of them has swallowed or imitated a separator
    return rule_made_phones(texts[:half], language) + rule_made_phones(texts[half:], language)


class RuleG2p:
    """Pronunciations of single words, as `G2p` gives them. Threads may share it."""

    def __init__(self, language: str) -> None:
        self._language = language
        self._known: dict[str, list[tuple[str, ...]]] = {}

    def look_up(self, words: Iterable[str]) -> None:
        """All in one run of the program, which takes far longer to start than to read a word."""
        if new := [word for word in dict.fromkeys(words) if word not in self._known]:
            for word, spoken in zip(new, rule_made_phones(new, self._language), strict=True):
                phones = tuple(phone for part in spoken or () for phone in part)
                # Alone, a word such as Polish w is read as the letter's name.
                sounds = [(phone,) for phone in phones] if len(word) == 1 and word.isalpha() else []
                self._known[word] = list(filter(None, dict.fromkeys([phones, *sounds])))

    def guess(self, words: Iterable[str], is_usable: Callable[[Sequence[str]], object] = bool) -> Lexicon:
        self.look_up(words := list(words))
        return {word: variants for word in words if (variants := list(filter(is_usable, self._known[word])))}
