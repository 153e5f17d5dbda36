"""TalkBank's CHAT: main lines like `*CHI:<tab>more cookie .`, each with its times in a bullet."""

import re
from pathlib import Path

from phonerec.base.errors import at
from phonerec.transcripts.timed_text import Places, TimedText, blanked

_MAIN_LINE = re.compile(r"^\*([^\s:]{1,40}):(.*(?:\n[ \t].*)*)", re.M)  # an indented line continues it
_BULLET = re.compile(r'[\x15•·](?:%\w{1,9}:"[^"\n]{0,200}"_)?(\d{1,12})_(\d{1,12})-?[\x15•·]')  # milliseconds
# Scopes, terminators and linkers, a word's @ marker, and overlap and intonation signs: none is spoken.
_MARKUP = re.compile(r"""[<>](?![^\[\]]{0,9}\])|(?<!\S)\+[.,/!?"^+<]++|(?<=\w)@[\w:$]++|[⌈⌉⌊⌋↑↓⇗↗→↘⇘≈≋‡„]""")
_OMITTED = re.compile(
    r"(?<!\S)0[^\s\d\[\]]*+(?!\S)"
)  # 0 for an action without speech, 0is for an unsaid word
_INSIDE_WORD = re.compile(r"(?<=[^\W\d])[:^](?=[^\W\d])")  # lengthening, and a pause between syllables
_LONG_EVENT = re.compile(r"&[{}][ln]=\S++")  # its start or its end; the words between are spoken
_ASIDE = re.compile(r"(&\*([^\s:]{1,40}):)\S++")  # a word that another speaker puts in


def _spoken(text: str) -> tuple[str, tuple[tuple[int, int, str], ...]]:
    """The text without markup, and its `TimedText.asides`."""
    text = _OMITTED.sub(
        r"[\g<0>]", _MARKUP.sub(blanked, _LONG_EVENT.sub(blanked, _BULLET.sub(blanked, text)))
    )
    asides = tuple((*match.span(), match[2]) for match in _ASIDE.finditer(text))
    text = _ASIDE.sub(lambda match: match[0][len(match[1]) :].rjust(len(match[0])), text)
    return _INSIDE_WORD.sub("\u00ad", re.sub(r"(?<=\w)\+(?=\w)", "-", text)), asides


def _between_neighbours(texts: list[TimedText]) -> list[TimedText]:
    """An utterance without a bullet lies between the nearest two that have one."""
    latest_start: float | None = None
    ends = []
    for text in reversed(texts):
        ends.append(text.end if text.is_timed else latest_start)
        latest_start = text.start if text.is_timed else latest_start
    filled, reached = [], 0.0
    for text, end in zip(texts, reversed(ends), strict=True):
        if text.is_timed:
            reached = text.end or 0.0
        else:
            text = text._replace(start=reached if end is None else min(reached, end), end=end)
        filled.append(text)
    return filled


def read_chat(content: str, path: Path) -> list[TimedText]:
    places = Places(content)
    texts = []
    for line in _MAIN_LINE.finditer(content):
        place = places(line.start(2))
        times = [(int(start) / 1000, int(end) / 1000) for start, end in _BULLET.findall(line[2])]
        text, asides = _spoken(line[2])
        if "\x15" in text or any(end < start for start, end in times):
            raise at(path, place[0], "a time bullet is damaged, or ends before it starts. Mend it in CLAN.")
        start = min((start for start, _ in times), default=0.0)
        last = max((end for _, end in times), default=None)
        texts.append(TimedText(line[1], start, last, text, *place, asides))
    return _between_neighbours(texts)
