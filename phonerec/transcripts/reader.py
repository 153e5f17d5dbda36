"""The one reader of transcript files. A file's content tells its format, and failing that its suffix."""

import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from phonerec.base.errors import InputError, at
from phonerec.io.labels import timed_labels
from phonerec.io.text import check_printable, decode_file, read_head, unicode_encoding
from phonerec.io.textgrid import check_not_binary, parse_textgrid
from phonerec.transcripts.chat import read_chat
from phonerec.transcripts.elan import read_elan
from phonerec.transcripts.fave import read_fave, table_delimiter
from phonerec.transcripts.subtitles import TIMING, read_subtitles
from phonerec.transcripts.tiers import ChosenTiers, NamedTier, choose_tiers
from phonerec.transcripts.timed_text import Places, TimedText

# Of a recording's transcript files, the first counts.
TRANSCRIPT_SUFFIXES = ".textgrid", ".eaf", ".cha", ".vtt", ".srt", ".lab", ".txt", ".tsv", ".wrd", ".phn"
MOST_BYTES, MOST_TIERED_BYTES = 16 << 20, 128 << 20  # a TextGrid or an ELAN file is mostly markup
MOST_LINES = 500_000

_HEAD = 2000  # characters in which a format shows


def _format(head: str, suffix: str) -> str:
    """The usual suffix of the format that a file starts as."""
    head = head.lstrip("\ufeff \t\r\n")
    lines = head.splitlines()
    if re.match(r'File type ?= ?"ooTextFile|"ooTextFile', head):
        return ".textgrid"
    if head.startswith(("<?xml", "<ANNOTATION_DOCUMENT", "<!DOCTYPE")):
        return ".eaf"
    if head.startswith("WEBVTT") or any(map(TIMING.match, lines[:4])):
        return ".srt"
    if head.startswith(("@UTF8", "@Begin", "@Font:", "@PID:")):
        return ".cha"
    return ".srt" if suffix == ".vtt" else suffix


def _textgrid_tiers(content: str, path: Path) -> list[NamedTier]:
    places = Places(content)
    tiers = []
    for tier, offsets in parse_textgrid(content, path):
        pairs = zip(tier.intervals, offsets, strict=True)
        texts = [
            TimedText("", max(start, 0), end, text, *places(offset)) for (start, end, text), offset in pairs
        ]
        tiers.append(NamedTier(tier.name, texts))
    return tiers


def _of_speakers(texts: list[TimedText], wanted: str, path: Path) -> list[TimedText]:
    """In a file that names speakers and has no tiers, --tier chooses among those."""
    speakers = dict.fromkeys(text.speaker for text in texts if text.speaker)
    if not wanted or not speakers:
        return texts
    names = {name.strip().casefold() for name in (wanted, *wanted.split(","))}
    if not (kept := [text for text in texts if text.speaker.casefold() in names]):
        raise at(path, None, f"has no speaker '{wanted}', but {', '.join(speakers)}. Check --tier.")
    return kept


def read_transcript(path: Path, tier: str = "", encoding: str = "") -> ChosenTiers:
    """The texts of a file, in the order of time. `tier` chooses tiers or speakers.

    A label file's times are ignored, since it does not say what unit they have.
    """
    head = read_head(path, 4 * _HEAD) if path.is_file() else b""
    check_not_binary(head, path)
    text_head = head.decode(unicode_encoding(head), "ignore")
    form = _format(text_head, path.suffix.lower())
    if form == ".eaf" and (declared := re.search(r"""encoding=["']([\w-]{1,30})""", text_head[:200])):
        encoding = encoding or declared[1]
    is_tiered = form in (".textgrid", ".eaf")
    content = decode_file(path, encoding, MOST_TIERED_BYTES if is_tiered else MOST_BYTES)
    form = _format(content[:_HEAD], form)  # a pipe has shown no head
    check_printable(content.replace("\x15", " ") if form == ".cha" else content, path)
    if form == ".textgrid":
        return choose_tiers(_textgrid_tiers(content, path), tier, path)
    if form == ".eaf":
        return choose_tiers(read_elan(content, path), tier, path)
    if content.count("\n") > MOST_LINES:
        raise at(
            path, None, f"has over {MOST_LINES:,} lines, the limit for a transcript. Check it, or split it."
        )
    if form == ".srt":
        texts = read_subtitles(content, path)
    elif form == ".cha":
        texts = read_chat(content, path)
    elif delimiter := table_delimiter(content):
        texts = read_fave(content, path, delimiter)
    elif (labels := timed_labels(content, path)) is not None:
        texts = [TimedText("", 0.0, None, *label) for label in labels]
    else:
        texts = [TimedText("", 0.0, None, content)]
    return ChosenTiers(sorted(_of_speakers(texts, tier, path), key=lambda text: text.start), [])


def preferred(files: Collection[Path], *, phones: bool = False) -> Path:
    """Of one recording's transcript files, the one to read. With `phones`, a .phn comes first.

    An aligner's TextGrid comes after all others, since it was made from one of them that may have changed.
    """

    def rank(file: Path) -> int:
        suffix = file.suffix.lower()
        if suffix == ".textgrid" and len(files) > 1:
            with suppress(InputError, OSError):  # reading it again reports that
                if read_transcript(file).is_aligned:
                    return len(TRANSCRIPT_SUFFIXES)
        return -1 if phones and suffix == ".phn" else TRANSCRIPT_SUFFIXES.index(suffix)

    return min(files, key=rank)
