"""The one reader of transcript files. A file's content tells its format, and failing that its suffix."""

import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from phonerec.base.errors import InputError, at
from phonerec.io.eaf import declared_encoding
from phonerec.io.labels import Label, timed_labels
from phonerec.io.praat import as_text_form
from phonerec.io.text import check_printable, check_size, decode_file, read_head, unicode_text
from phonerec.io.textgrid import is_in_another_form, parse_textgrid
from phonerec.transcripts.chat import read_chat
from phonerec.transcripts.elan import read_elan
from phonerec.transcripts.foreign import check_not_foreign
from phonerec.transcripts.recognisers import looks_like_nist, read_nist, read_segments
from phonerec.transcripts.subtitles import TIMING, read_subtitles
from phonerec.transcripts.tiers import ChosenTiers, NamedTier, choose_tiers, says_content
from phonerec.transcripts.timed_tables import read_table, table_layout
from phonerec.transcripts.timed_text import Places, TimedText

# Of a recording's transcript files, the first counts. The last two are only refused by name.
TRANSCRIPT_SUFFIXES = (
    ".textgrid",
    ".eaf",
    ".cha",
    ".vtt",
    ".srt",
    ".stm",
    ".lab",
    ".txt",
    ".tsv",
    ".wrd",
    ".phn",
    ".json",
    ".docx",
    ".rtf",
)
MOST_BYTES, MOST_TIERED_BYTES = 16 << 20, 128 << 20  # a TextGrid or an ELAN file is mostly markup
MOST_LINES = 500_000

_AUDACITY = re.compile(r"(\d{1,9}[.,]\d{6}\t){2}")
_HEAD = 2000  # characters in which a format shows


def _format(head: str, suffix: str) -> str:
    """The usual suffix of the format that a file starts as."""
    head = head.lstrip("\ufeff \t\r\n")
    lines = head.splitlines()
    if re.match(r'File type ?= ?"ooTextFile|"ooTextFile', head):
        return ".textgrid"
    if re.match(r'\{\s*"[^"]*"\s*:|\[\s*\{\s*"', head):
        return ".json"
    if looks_like_nist(head):
        return ".stm"
    if head.startswith(("<?xml", "<ANNOTATION_DOCUMENT", "<!DOCTYPE")):
        return ".eaf"
    if head.startswith("WEBVTT") or any(map(TIMING.match, lines[:4])):
        return ".srt"
    if head.startswith(("@UTF8", "@Begin", "@Font:", "@PID:")):
        return ".cha"
    return ".srt" if suffix == ".vtt" else suffix


def _from_textgrid(content: str, path: Path, wanted: str, has_lines: bool = True) -> ChosenTiers:
    places, grid = Places(content), parse_textgrid(content, path)
    tiers = []
    for tier, offsets in grid.tiers:
        pairs = zip(tier.intervals, offsets, strict=True)
        texts = [TimedText("", *interval, *places(offset * has_lines)) for interval, offset in pairs]
        tiers.append(NamedTier(tier.name, texts))
    return choose_tiers(tiers, wanted, path)._replace(domain=(grid.start, grid.end))


def _of_speakers(texts: list[TimedText], wanted: str, path: Path) -> list[TimedText]:
    """In a file that names speakers and has no tiers, --tier chooses among those."""
    speakers = dict.fromkeys(text.speaker for text in texts if text.speaker)
    if not wanted or not speakers:
        return texts
    names = {name.strip().casefold() for name in (wanted, *wanted.split(","))}
    if not (kept := [text for text in texts if text.speaker.casefold() in names]):
        raise at(path, None, f"has no speaker '{wanted}', but {', '.join(speakers)}. Check --tier.")
    return kept


def _from_table(tiers: list[NamedTier], wanted: str, path: Path) -> ChosenTiers:
    """The first column may only be a speaker's code or a row's number, and is then no tier to choose."""
    starts = [(tier.speaker, start) for tier in tiers for start in {text.start for text in tier.texts}]
    are_tiers = len(tiers) < len(starts) and any(says_content(tier.name) for tier in tiers)  # not utt1, utt2
    if are_tiers or len(set(starts)) < len(starts):
        return choose_tiers(tiers, wanted, path)
    texts = [text._replace(speaker=tier.speaker or tier.name) for tier in tiers for text in tier.texts]
    return _in_order(texts, wanted, path)


def _from_labels(labels: list[Label], lines: list[str]) -> ChosenTiers:
    """Of label files, only Audacity's show that their times are seconds. A point marks no interval."""
    times = {label.line: label.times for label in labels if label.times}
    if len(times) < len(labels) or not all(
        _AUDACITY.match(lines[line - 1]) and start < end for line, (start, end) in times.items()
    ):
        return ChosenTiers([TimedText("", 0.0, None, *label[:3]) for label in labels], [], label_times=times)
    texts = [TimedText("", *times[line], text, line, column) for text, line, column, _ in labels]
    return ChosenTiers(sorted(texts, key=lambda text: text.start), [])


def _in_order(texts: list[TimedText], wanted: str, path: Path) -> ChosenTiers:
    return ChosenTiers(
        sorted(_of_speakers(texts, wanted, path), key=lambda text: (text.start, text.line)), []
    )


def _read(path: Path, tier: str, encoding: str, recording: Path) -> ChosenTiers:
    head = read_head(path, 4 * _HEAD) if path.is_file() else b""
    if is_in_another_form(head):
        check_size(path, MOST_TIERED_BYTES)
        return _from_textgrid(as_text_form(path), path, tier, has_lines=False)
    text_head = unicode_text(head, "ignore")
    check_not_foreign(head, text_head, path)
    form = _format(text_head, path.suffix.lower())
    if form == ".eaf":
        encoding = encoding or declared_encoding(text_head)
    is_marked_up = form in (".textgrid", ".eaf", ".json")
    content = decode_file(path, encoding, MOST_TIERED_BYTES if is_marked_up else MOST_BYTES)
    form = _format(content[:_HEAD], form)  # a pipe has shown no head
    check_printable(content.replace("\x15", " ") if form == ".cha" else content, path)
    if form == ".textgrid":
        return _from_textgrid(content, path, tier)
    if form == ".eaf":
        return choose_tiers(read_elan(content, path, recording), tier, path)
    if form == ".json":
        return _in_order(read_segments(content, path), tier, path)
    if content.count("\n") > MOST_LINES:
        raise at(
            path, None, f"has over {MOST_LINES:,} lines, the limit for a transcript. Check it, or split it."
        )
    if form == ".srt":
        texts = read_subtitles(content, path)
    elif form == ".cha":
        texts = read_chat(content, path)
    elif form == ".stm":
        texts = read_nist(content, path, recording.stem)
    elif layout := table_layout(content):
        return _from_table(read_table(content, path, layout), tier, path)
    elif (labels := timed_labels(content, path)) is not None:
        return _from_labels(labels, content.split("\n"))
    else:
        texts = [TimedText("", 0.0, None, content)]
    return _in_order(texts, tier, path)


def read_transcript(path: Path, tier: str = "", encoding: str = "", recording: Path = Path()) -> ChosenTiers:
    """The texts of a file, in the order of time. `tier` chooses tiers or speakers.

    `recording` matters where a file is about several.
    """
    return _read(path, tier, encoding, recording)._replace(path=path)


def is_transcript(path: Path) -> bool:
    """By its suffix. But JSON beside a recording is often something else."""
    suffix = path.suffix.lower()
    if suffix == ".json":
        with suppress(OSError):
            return bool(re.search(rb'"(text|transcription)"\s*:', read_head(path)))
    return suffix in TRANSCRIPT_SUFFIXES


def preferred(files: Collection[Path], *, phones: bool = False) -> Path:
    """Of one recording's transcript files, the one to read. With `phones`, a .phn comes first.

    An aligner's output comes after all others, since it was made from one of them that may have changed.
    """

    def rank(file: Path) -> int:
        suffix = file.suffix.lower()
        if suffix in (".textgrid", ".eaf") and len(files) > 1:
            with suppress(InputError, OSError):  # reading it again reports that
                if read_transcript(file).is_aligned:
                    return len(TRANSCRIPT_SUFFIXES)
        return -1 if phones and suffix == ".phn" else TRANSCRIPT_SUFFIXES.index(suffix)

    return min(files, key=rank)
