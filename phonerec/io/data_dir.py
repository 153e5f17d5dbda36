"""Kaldi data folders: which audio, speaker and transcript each utterance has."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from phonerec.base.errors import InputError, at, raise_together, some
from phonerec.io import ledger
from phonerec.io.audio import AudioReader, Pipe, Span
from phonerec.io.ctm import PhoneTime, read_phone_times, write_phone_times
from phonerec.io.ratings import RATINGS, RatedWords, read_rating_table, write_rating_table
from phonerec.io.tables import Table, read_table, read_tsv, write_table

# For each kind of features: the index of its frames, and that of its speakers' statistics.
FEATURE_INDEXES = {
    "mfcc": ("feats.scp", "cmvn.scp"),
    **{kind: (f"{kind}.scp", f"{kind}_cmvn.scp") for kind in ("fbank", "plp", "hires")},
}
STAGE_2_TABLES = (*FEATURE_INDEXES["mfcc"], *FEATURE_INDEXES["fbank"], "utt2num_frames")
FEATURE_TABLES = (*(name for pair in FEATURE_INDEXES.values() for name in pair), "utt2num_frames")
ENCODER_TABLE = "encoder.txt"  # names the encoder that made encoder.scp
MISFITS = "misfits.tsv"
LANGUAGES = "utt2lang"
PHONE_TIMES = "phones.ctm"


@dataclass(frozen=True)
class Utterance:
    """One utterance of a corpus.

    `text` holds words of the lexicon. `phones`, where the corpus has them, take their place.
    """

    id: str
    speaker: str
    audio: Path | Pipe
    text: Sequence[str] = ()
    phones: Sequence[str] | None = None
    start: float = 0.0  # seconds, for a part of a recording
    end: float | None = None
    ratings: RatedWords = ()  # of its pronunciation, if listeners have rated it
    language: str = ""  # in a corpus of several
    phone_times: Sequence[PhoneTime] = ()  # in order, and counted from `start`; a gap is a pause

    def __post_init__(self) -> None:
        """A plain string does for a path, and for symbols with spaces between them."""
        for name, convert in ("audio", Path), ("text", str.split), ("phones", str.split):
            if isinstance(value := getattr(self, name), str):
                object.__setattr__(self, name, convert(value))

    @property
    def span(self) -> Span:
        return Span(self.audio, self.start, self.end)

    @property
    def is_segment(self) -> bool:
        return self.start > 0 or self.end is not None

    @property
    def fits_wav_scp(self) -> bool:
        """Whether a wav.scp can hold the file's name: it must not turn into a command, or a second line."""
        unfit = r"[|\s]$|[\x00-\x08\n-\x1f\x85\u2028\u2029\u200b\u2060\ufeff\ud800-\udfff]"
        return isinstance(self.audio, Pipe) or not re.search(unfit, str(self.audio))


def _audio(entry: str) -> Path | Pipe:
    return Pipe(entry[:-1].strip()) if entry.endswith("|") else Path(entry)


@dataclass(frozen=True)
class DataDir:
    """A Kaldi data folder. Each table is read when first used, and checked against utt2spk."""

    path: Path

    @cached_property
    def speakers(self) -> Table:
        """utt2spk: each utterance's speaker."""
        table = read_table(self.path / "utt2spk")
        if not table:
            raise at(table.path, None, "lists no utterances. Run stage 0 again.")
        for key, speaker in table.items():
            if len(speaker.split()) > 1:
                raise table.error(key, "expected 'utterance speaker'. Take the spaces out of the ids.")
        return table

    @cached_property
    def ids(self) -> list[str]:
        """The utterance ids, sorted."""
        return sorted(self.speakers)

    def _covering(self, name: str, *, allow_empty: bool = False, paths: bool = False) -> Table:
        """The table `name`, which must list just the utterances of utt2spk."""
        table = read_table(self.path / name, allow_empty=allow_empty, paths=paths)
        problems = []
        if missing := [key for key in self.ids if key not in table]:
            problems.append(f"{table.path}: lacks {some(missing)}. Add them, or take them out of utt2spk.")
        if extra := [key for key in table if key not in self.speakers]:
            problem = f"utt2spk lacks {some(extra)}. Add them there, or take them out here."
            problems.append(str(table.error(extra[0], problem)))
        raise_together(problems)
        return table

    @cached_property
    def text(self) -> Table:
        """Each utterance's words."""
        return self._covering("text", allow_empty=True)

    @cached_property
    def phone_text(self) -> Table | None:
        """Each utterance's phones, if the corpus has them."""
        if not ledger.exists(self.path / "phone_text"):
            return None
        return self._covering("phone_text", allow_empty=True)

    @cached_property
    def phone_times(self) -> dict[str, list[PhoneTime]]:
        """The start, end and name of each phone, for the utterances that have times."""
        path = self.path / PHONE_TIMES
        return read_phone_times(path, self.speakers) if ledger.exists(path) else {}

    @cached_property
    def ratings(self) -> dict[str, RatedWords]:
        """The ratings of those utterances that have some."""
        table = read_rating_table(self.path / RATINGS) if ledger.exists(self.path / RATINGS) else {}
        return {key: table[key] for key in self.ids if key in table}

    @cached_property
    def languages(self) -> Mapping[str, str]:
        """utt2lang: each utterance's language. Without that file all have the same, whose name is empty."""
        return (
            self._covering(LANGUAGES) if ledger.exists(self.path / LANGUAGES) else dict.fromkeys(self.ids, "")
        )

    @cached_property
    def spans(self) -> dict[str, Span]:
        """Each utterance's audio, from wav.scp and, if there is one, the segments file."""
        if not ledger.exists(self.path / "segments"):
            return {key: Span(_audio(audio)) for key, audio in self._covering("wav.scp", paths=True).items()}
        recordings = read_table(self.path / "wav.scp", paths=True)
        segments = self._covering("segments")
        spans, problems = {}, []
        for key, value in segments.items():
            recording, *times = value.split()
            try:
                start, end = map(float, times)
            except ValueError:
                start = end = math.nan
            is_open_ended = 0 <= start < math.inf and end == -1  # Kaldi's mark for the recording's end
            if not (0 <= start < end < math.inf or is_open_ended):
                problem = "expected 'utterance recording start end', in seconds. Mend it."
                problems.append(str(segments.error(key, problem)))
            elif recording not in recordings:
                problem = f"wav.scp lacks the recording '{recording}'. Add it there."
                problems.append(str(segments.error(key, problem)))
            else:
                spans[key] = Span(_audio(recordings[recording]), start, None if is_open_ended else end)
        raise_together(problems)
        return spans

    def misfits(self) -> set[str]:
        """The utterances that fit their transcripts too badly to be trained on."""
        rows = read_tsv(self.path / MISFITS) if ledger.exists(self.path / MISFITS) else []
        return {row.get("utterance", "") for row in rows}

    def problems(self, with_times: bool = True) -> list[str]:
        """The messages of the errors that reading the tables would raise, each once."""
        problems = []
        times = ["phone_times"] if with_times else []
        for name in ("speakers", "text", "phone_text", "ratings", "languages", "spans", *times):
            try:
                getattr(self, name)
            except InputError as error:
                problems.append(str(error))
        return list(dict.fromkeys(problems))

    def utterances(self, with_times: bool = True) -> list[Utterance]:
        utterances = []
        for key in self.ids:
            audio, start, end = self.spans[key]
            phones = None if self.phone_text is None else self.phone_text[key].split()
            text, ratings = self.text[key].split(), self.ratings.get(key, ())
            speaker, language = self.speakers[key], self.languages[key]
            times = self.phone_times.get(key, ()) if with_times else ()
            utterances.append(
                Utterance(key, speaker, audio, text, phones, start, end, ratings, language, times)
            )
        return utterances

    def num_frames(self) -> list[int] | None:
        """The number of frames of each of `ids`; None until the features exist."""
        if not (self.path / "utt2num_frames").exists():
            return None
        table = read_table(self.path / "utt2num_frames")
        return [int(table[key]) if table.get(key, "").isdecimal() else 0 for key in self.ids]


def by_speaker(speakers: Mapping[str, str], keys: Iterable[str]) -> dict[str, list[str]]:
    """Kaldi's spk2utt for the utterances `keys`, in their order, from utt2spk."""
    groups: dict[str, list[str]] = {}
    for key in keys:
        groups.setdefault(speakers[key], []).append(key)
    return groups


def write_speakers(path: Path, speakers: Mapping[str, str]) -> None:
    """Write utt2spk and spk2utt into the folder `path`."""
    groups = by_speaker(speakers, sorted(speakers))
    write_table(path / "spk2utt", {speaker: " ".join(ids) for speaker, ids in groups.items()})
    write_table(path / "utt2spk", speakers)


def _write_audio_tables(
    path: Path, utterances: Sequence[Utterance], recordings: Mapping[Path | Pipe, str]
) -> None:
    """Write wav.scp, and segments if any utterance is a part of a recording."""
    if unfit := [utterance.audio for utterance in utterances if not utterance.fits_wav_scp]:
        raise InputError(f"{str(unfit[0])!r}: a wav.scp cannot hold this name. Give it a plain UTF-8 one.")
    entries = {u.id: u.audio.absolute() if isinstance(u.audio, Path) else u.audio for u in utterances}
    if not any(utterance.is_segment for utterance in utterances):
        (path / "segments").unlink(missing_ok=True)
        write_table(path / "wav.scp", entries)
        return
    # A recording without a name gets that of its first utterance. Kaldi's validation takes no end of -1.
    names = {entries[key]: recordings.get(entries[key], key) for key in sorted(entries, reverse=True)}
    reader = AudioReader()
    segments = {}
    for u in utterances:
        end = max(reader.info(u.audio).seconds, u.start + 1e-3) if u.end is None else u.end
        segments[u.id] = f"{names[entries[u.id]]} {round(u.start, 6)} {round(end, 6)}"
    write_table(path / "segments", segments)
    write_table(path / "wav.scp", {name: audio for audio, name in names.items()})


def write_data_dir(
    path: Path, utterances: Sequence[Utterance], recordings: Mapping[Path | Pipe, str] | None = None
) -> None:
    """Write a data folder's tables.

    If its audio or speakers change, the feature indexes are removed, so that no later stage uses stale ones.
    `recordings` names the audio that segments are cut from, by its absolute path.
    """

    def sources() -> list[bytes]:
        files = (path / name for name in ("wav.scp", "segments", "utt2spk"))
        return [file.read_bytes() for file in files if file.exists()]

    before = sources()
    _write_audio_tables(path, utterances, recordings or {})
    write_table(path / "text", {u.id: " ".join(u.text) for u in utterances})
    if any(u.phones is not None for u in utterances):
        write_table(path / "phone_text", {u.id: " ".join(u.phones or ()) for u in utterances})
    else:
        (path / "phone_text").unlink(missing_ok=True)
    if times := {u.id: u.phone_times for u in utterances if u.phone_times}:
        write_phone_times(path / PHONE_TIMES, times)
    else:
        (path / PHONE_TIMES).unlink(missing_ok=True)
    if ratings := {u.id: u.ratings for u in utterances if u.ratings}:
        write_rating_table(path / RATINGS, ratings)
    else:
        (path / RATINGS).unlink(missing_ok=True)
    if any(u.language for u in utterances):
        write_table(path / LANGUAGES, {u.id: u.language or "und" for u in utterances})  # ISO's undetermined
    else:
        (path / LANGUAGES).unlink(missing_ok=True)
    write_speakers(path, {u.id: u.speaker for u in utterances})
    if sources() != before:
        for name in *FEATURE_TABLES, ENCODER_TABLE:
            (path / name).unlink(missing_ok=True)
