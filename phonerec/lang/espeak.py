"""Pronunciations by rule, in over a hundred languages, from the program espeak-ng."""

import re
import shutil
import subprocess
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import chain

from phonerec.base.errors import InputError
from phonerec.lang.espeak_rules import corrected
from phonerec.lang.lexicon import Lexicon

PROGRAM = "espeak-ng"
Words = list[tuple[str, ...]]  # the phones of each

# It writes a line for each clause, so this clause marks where one text ends and the next begins.
_SEPARATOR = "[[mmmmmmm]].\n\n"
_TONES = re.compile(r"[\dɜ]")  # which a tonal voice changes with the neighbours
_MARKUP = re.compile(r"[\[\]<>\x00-\x1f\x7f\ud800-\udfff]")  # which it would take for phonemes or commands
_FLAG = re.compile(r"\(([\w-]+)\)")  # where it changes to another language's rules, and back
# Its voice cmn reads the pinyin of its own dictionary as English.
_USUAL_VOICE = {"en": "en-us", "cmn": "cmn-latn-pinyin"}
_CHINESE = "cmn", "yue", "hak"
_HAN = re.compile("[\u3005\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003ffff]")
_UNVOWELLED_ARABIC = re.compile("[\u0621-\u064a]{3,}")
_MISREAD_SCRIPTS = {"Thai": re.compile("[\u0e00-\u0e7f]"), "Burmese": re.compile("[\u1000-\u109f]")}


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
def _voices() -> dict[str, str]:
    """By each one's own code, and by the aliases that it lists. Of those, the lowest priority number wins."""
    rows = [line.lower().split() for line in _run(["--voices"]).splitlines()[1:] if len(line.split()) > 1]
    aliases = sorted(
        (-int(priority), alias, row[1])
        for row in rows
        for alias, priority in re.findall(r"\(([\w-]+) (\d+)\)", " ".join(row[5:]))
    )
    return {row[1]: row[1] for row in rows} | {
        alias: voice for _, alias, voice in aliases if not any(row[1] == alias for row in rows)
    }


def language_codes(language: str) -> list[str]:
    """What a code such as pt_BR may mean, the most specific first."""
    parts = language.strip().lower().replace("_", "-").split("-")
    return ["-".join(parts[:count]) for count in range(len(parts), 0, -1)]


def voice_of(language: str) -> str:
    """espeak-ng's name for a language code."""
    codes = language_codes(language)
    if not (voice := next(filter(None, map(_voices().get, codes)), "")):
        listed = " ".join(dict.fromkeys(_voices().values()))
        raise InputError(f"{PROGRAM} has no language '{language[:40]}'. Use one of: {listed}")
    usual = _USUAL_VOICE.get(codes[0]) or _USUAL_VOICE.get(voice, "")
    return _voices().get(usual, voice)


def _words(lines: Sequence[str], voice: str, with_loans: bool) -> Words | None:
    own, *flagged = _FLAG.split(" ".join(lines))
    if flagged and not with_loans:
        return None
    words = [corrected(word.split("_"), voice) for word in own.split()]
    for flag, text in zip(flagged[::2], flagged[1::2], strict=True):
        language = voice if flag in language_codes(voice) else flag
        words += [corrected(word.split("_"), language) for word in text.split()]
    return None if None in words else list(filter(None, words))


def rule_made_phones(texts: Sequence[str], language: str, *, with_loans: bool = False) -> list[Words | None]:
    """Each text's spoken words; None for one that espeak-ng cannot read by the language's own rules.

    `with_loans` allows another language's rules too, as for the English words of French.
    """
    voice = voice_of(language)
    given = _SEPARATOR + "".join(f"{_MARKUP.sub(' ', text)}\n\n{_SEPARATOR}" for text in texts)
    separator, *lines = _run(
        ["-q", "-b", "1", "-v", voice, "--ipa", "--sep=_", "--stdin"], given
    ).splitlines()
    groups: list[list[str]] = [[]]
    for line in lines:
        if _TONES.sub("", line) == _TONES.sub("", separator):
            groups.append([])
        else:
            groups[-1].append(line)
    if len(groups) == len(texts) + 1:
        return [_words(group, voice, with_loans) for group in groups[:-1]]
    if len(texts) < 2:
        return [None] * len(texts)
    halves = texts[: len(texts) // 2], texts[len(texts) // 2 :]  # one has swallowed or imitated a separator
    return [words for half in halves for words in rule_made_phones(half, language, with_loans=with_loans)]


class RuleG2p:
    """Pronunciations of single words, as `G2p` gives them. Threads may share it."""

    def __init__(self, language: str) -> None:
        self._language = language
        self._known: dict[str, list[tuple[str, ...]]] = {}

    def why_unreadable(self, word: str) -> str:
        """The reason, if espeak-ng would make nonsense of the word."""
        if _HAN.search(word) and not voice_of(self._language).startswith(_CHINESE):
            return f"{PROGRAM} reads Chinese characters only as Chinese, so Japanese must be in kana"
        if _UNVOWELLED_ARABIC.fullmatch(word) and voice_of(self._language) == "ar":
            return (
                f"{PROGRAM} cannot supply the short vowels of Arabic, so the text must have its vowel marks"
            )
        scripts = (name for name, letters in _MISREAD_SCRIPTS.items() if letters.search(word))
        return next((f"{PROGRAM} reads {name} letter by letter, and wrongly" for name in scripts), "")

    def look_up(self, words: Iterable[str]) -> None:
        """All in one run of the program, which takes far longer to start than to read a word."""
        new = [word for word in dict.fromkeys(words) if word not in self._known]
        # It may spell out a word in capitals.
        forms = {word: [word, *[word.capitalize()] * (len(word) > 1 and word.isupper())] for word in new}
        texts = [form for word in new for form in forms[word]]
        spoken = rule_made_phones(texts, self._language, with_loans=True) if texts else []
        phones = {text: tuple(chain(*(said or ()))) for text, said in zip(texts, spoken, strict=True)}
        for word in new:
            variants = [phones[form] for form in forms[word]]
            # Alone, a word such as Polish w is read as the letter's name.
            if len(word) == 1 and word.lower() != word.upper():
                variants += [(phone,) for phone in phones[word]]
            self._known[word] = (
                [] if self.why_unreadable(word) else list(filter(None, dict.fromkeys(variants)))
            )

    def guess(self, words: Iterable[str], is_usable: Callable[[Sequence[str]], object] = bool) -> Lexicon:
        self.look_up(words := list(words))
        return {word: variants for word in words if (variants := list(filter(is_usable, self._known[word])))}
