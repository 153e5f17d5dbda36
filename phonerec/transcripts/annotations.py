"""What a transcript holds beside words: noises, unknown speech, speakers' labels, time stamps and notes."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from enum import StrEnum
from typing import NamedTuple

from phonerec.lang.spelling import is_pause


class Kind(StrEnum):
    WORD = "word"
    UNREADABLE = "unreadable"  # a word for which there is no pronunciation, nor a guess
    UNKNOWN = "unknown"  # speech that the transcriber could not make out
    NOISE = "noise"
    PAUSE = "pause"
    SPEAKER = "speaker"
    TIME = "time"
    NOTE = "note"
    SIGN = "sign"


class Annotation(NamedTuple):
    start: int  # offsets into the text
    end: int
    kind: Kind
    maybe_spoken: tuple[int, int] | None = None  # a part of it that may be words after all


_NOISE = re.compile(
    r"\b(laugh|chuckl|giggl|cough|sigh|breath|inhal|exhal|sneez|sniff|snort|gasp|groan|grunt|yawn|hiccup|"
    r"whistl|applau|cheer|clap|nois|music|silen|paus|static|beep|smack|click|throat|swallow|crosstalk|"
    r"background|ring|cry|cries|sob|hum|vocali[sz])(e|s|es|er|ers|ter|ing|ping|bing|ming|ed|se|ce|y|ation)?\b",
    re.I,
)
_UNKNOWN = re.compile(
    r"[\s?]*+$|(unk|spn|oov|x++)$|.*?\b(unknown|unintelligible|inaudible|indistinct|unclear|"
    r"indiscernible|incomprehensible|mumbl\w{1,3}|foreign|spoken.noise|redacted)\b",
    re.I | re.S,
)
_FEW_WORDS = 4  # a longer remark in brackets may be spoken, whatever it mentions

_STAMP = r"\d{1,3}(?::\d\d){1,2}(?:[.,-]\d{1,3}(?!\d*:))?"
_STAMPS = re.compile(rf"{_STAMP}(?:[ ]?(?:-|\u2013|-->)[ ]?{_STAMP})?")
_WORDED_STAMP = r"(?:\d{1,3}[ ](?:hour|minute)s?[ ]){1,2}\d\d?[ ]seconds?(?:[ ]?\d[\d:]{3,7})?"  # of Teams
_INLINE = re.compile(
    rf"""\(\([^()]{{0,400}}\)\) | (?<!\w)\([^()]{{0,400}}\)(?!\w)
    | \[[^\[\]]{{0,400}}\](?!-(?!\S)) | \{{[^{{}}]{{0,400}}\}} | <(?!\s)[^<>]{{1,400}}>
    | \uff08[^\uff08\uff09]{{0,400}}\uff09 | \u3010[^\u3010\u3011]{{0,400}}\u3011
    | (?P<starred>(?<!\S)\*[^\W\d][^*\n]{{0,40}}\*(?!\w))
    | (?P<event>&=[\w:]{{1,80}})
    | (?P<unknown>(?<![\w.?*])(?:(?i:xxx++|yyy|www(?!\.\w))(?!\w)|(?<!\S)(?:\?{{3,}}+|_{{3,}}+)))
    | (?P<stamp>(?<![\w:])\#?{_STAMPS.pattern}\#?(?![\w:]))
    """,
    re.X,
)
_NAME = r"[^\W_][\w.'\u2019-]{0,30}"
_PARTICLE = "(?:van|von|de[lnr]?|della|d[aiu]|d[ao]s|l[ae]|te[nr]|zu|bin|ibn|al|el|y)"
_FULL_NAME = rf"{_NAME}(?:(?:\ {_PARTICLE}){{0,2}}\ {_NAME}){{0,2}}"
# At the start of a line, after any time stamp: a name and then a colon, or a name and a stamp alone.
_LABEL = re.compile(
    rf"""^[ \t>*\u2013\u2014-]{{0,9}}(?:[\[(\#]?{_STAMPS.pattern}[\])\#]?[ \t\u2013-]{{1,9}})?
    (?P<bracket>\[)?(?P<name>{_FULL_NAME})(?(bracket)\])
    (?:(?:\ ?[\[(][^\[\]()\n]{{1,40}}[\])])?\**[:\uff1a]\**(?!\S)
      |[ \t]{{1,9}}[\[(]?{_STAMP}[\])]?[ \t]{{0,9}}$)""",
    re.X | re.M,
)
# Whatever stands before a worded stamp, on its line or on one of its own, is a name.
_STAMPED_NAME = re.compile(
    rf"^[ \t]*+(?P<name>[^\W\d][^\n]{{0,60}}?)\s++(?P<stamp>{_WORDED_STAMP})[ \t]*+$", re.M
)


def _bracket(match: re.Match[str]) -> Annotation:
    depth = 2 if match[0].startswith("((") else 1
    start, end = match.span()
    inner = match[0][depth:-depth].strip()
    is_short = len(inner.split()) <= _FEW_WORDS
    if is_pause(match[0]) or is_pause(inner) or re.fullmatch(r"\.+|\d*\.\d+|\d+\.", inner):
        return Annotation(start, end, Kind.UNKNOWN if inner.lower() == "spn" else Kind.PAUSE)
    if _STAMPS.fullmatch(inner):
        return Annotation(start, end, Kind.TIME)
    if is_short and _UNKNOWN.match(inner) and (inner or depth == 2):
        return Annotation(start, end, Kind.UNKNOWN)
    if match[0].startswith(("[", "<")) and not inner[:1].isalpha():  # CHAT's codes, and footnotes
        return Annotation(start, end, Kind.NOTE)
    # Round and square brackets also hold asides, doubtful words and overlaps, which are spoken.
    is_tag = match[0].startswith(("{", "<")) or (match[0].startswith("[") and len(inner.split()) == 1)
    if is_tag or (is_short and _NOISE.search(inner)):
        return Annotation(start, end, Kind.NOISE)
    return Annotation(start, end, Kind.NOISE, (start + depth, end - depth))


def _stamp(match: re.Match[str]) -> Annotation | None:
    """3:30 is a time of day within a line, and may be one at its start or end."""
    if not re.fullmatch(r"(?!00?:)\d\d?:\d\d(?: ?[-\u2013] ?\d\d?:\d\d)?", match[0]):
        return Annotation(*match.span(), Kind.TIME)
    before, after = (
        match.string[max(match.start() - 4, 0) : match.start()],
        match.string[match.end() : match.end() + 4],
    )
    is_at_edge = before.rstrip(" \t")[-1:] in ("", "\n") or after.lstrip(" \t")[:1] in ("", "\n")
    return Annotation(*match.span(), Kind.TIME, match.span()) if is_at_edge else None


def _inline(match: re.Match[str]) -> Annotation | None:
    if match["stamp"]:
        return _stamp(match)
    if match["unknown"]:
        return Annotation(*match.span(), Kind.UNKNOWN)
    if match["event"] or match["starred"]:  # stars also stand for emphasis
        return Annotation(*match.span(), Kind.NOISE) if match["event"] or _NOISE.search(match[0]) else None
    return _bracket(match)


def _labels(text: str, is_word: Callable[[str], object]) -> Iterator[Annotation]:
    """A label that comes once and looks like a word, as Note: does, may be spoken."""
    matches = list(_LABEL.finditer(text))
    counts = Counter(match["name"] for match in matches)
    for match in matches:
        name = match["name"]
        words = re.sub(rf"(?<= ){_PARTICLE} ", "", name).split()
        is_sentence = (
            len(words) > 1 and any(word[0].islower() for word in words) and not words[-1].isdecimal()
        )
        if not is_sentence and not name[0].isdecimal() and not is_word(f"{name}:"):
            is_sure = (
                match["bracket"] or name.isupper() or counts[name] > 1 or name.lower().startswith("speaker")
            )
            yield Annotation(*match.span("name"), Kind.SPEAKER, None if is_sure else match.span("name"))


def _stamped_names(text: str) -> Iterator[Annotation]:
    """A sentence may end in a duration too, but then it is long, or ends the text."""
    for match in _STAMPED_NAME.finditer(text) if " second" in text else ():
        is_sentence = (
            sum(word.islower() for word in re.sub(rf"\b{_PARTICLE}\b|\(.*", "", match["name"]).split()) > 1
        )
        if not is_sentence and text[match.end() : match.end() + 200].strip():
            yield Annotation(*match.span("name"), Kind.SPEAKER)
            yield Annotation(*match.span("stamp"), Kind.TIME)


def annotations(text: str, is_word: Callable[[str], object]) -> Iterator[Annotation]:
    """In their order, without overlaps. What `is_word` accepts, such as a lexicon's [noise], is none."""
    labels = [*_labels(text, is_word), *_stamped_names(text)]
    named = {label.start - 1 for label in labels}  # where a bracket would stand
    matches = (one for one in _INLINE.finditer(text) if not is_word(one[0]) and one.start() not in named)
    reached = 0
    for annotation in sorted([*labels, *filter(None, map(_inline, matches))], key=lambda one: one.start):
        if annotation.start >= reached:
            reached = annotation.end
            yield annotation
