"""Stage 0 on a folder: every passage of every recording, with its id, speaker and set."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import InputError, some
from phonerec.base.progress import log
from phonerec.io.audio import MAX_SECONDS, AudioReader
from phonerec.io.ctm import PhoneTime
from phonerec.io.ownership import is_known, is_unchanged
from phonerec.recipe.data.layouts import IndexedRecording, indexed_recordings
from phonerec.recipe.data.recordings import (
    Recording,
    Survey,
    as_id,
    as_speaker,
    set_of,
    survey_folder,
    unique,
)
from phonerec.transcripts.annotations import Kind, annotations
from phonerec.transcripts.passages import WHOLE_UP_TO, SpeakerPassage, passages_of, read_recording
from phonerec.transcripts.reader import preferred
from phonerec.transcripts.tiers import ChosenTiers, has_speech
from phonerec.transcripts.timed_phones import TimedPhone, timed_phones
from phonerec.transcripts.timed_text import TimedText

_MOST_NOTES = 3  # choices of tiers that are printed; the log has all


class NamedPassage(NamedTuple):
    id: str  # of the utterance that it becomes
    speaker: str
    set: str | None
    audio: Path
    transcript: Path
    passage: SpeakerPassage
    phone_times: Sequence[PhoneTime] = ()  # from the passage's start


def _without_our_output(recording: Recording) -> dict[str, Path]:
    """Its transcripts, less what `phonerec align` made of one of them, unless only that cuts it up.

    A TextGrid stays if it may have been corrected, and the transcript has not changed since.
    """
    transcripts = recording.transcripts
    grid = transcripts.get(".textgrid")
    if not grid or (source := preferred(transcripts.values())) == grid:
        return transcripts
    is_ours = is_known(grid) or b'mismatches"' in grid.read_bytes()
    adds_nothing = is_ours and (is_unchanged(grid) or grid.stat().st_mtime < source.stat().st_mtime)
    if adds_nothing and AudioReader().info(recording.audio).seconds <= MAX_SECONDS:
        return {suffix: path for suffix, path in transcripts.items() if path != grid}
    return transcripts


def _with_labelled_speakers(passages: list[SpeakerPassage]) -> Iterator[SpeakerPassage]:
    """Subtitles name a speaker by a label such as ANNA:, which holds until the next."""
    label = ""
    for passage in passages:
        for text in passage.texts if passage.end is not None else ():
            labels = (one for one in annotations(text.text, lambda _: False) if one.kind == Kind.SPEAKER)
            label = next((text.text[one.start : one.end] for one in labels), label)
        yield passage._replace(speaker=passage.speaker or label)


def _timed_phones(choice: ChosenTiers, audio: Path) -> dict[str, list[TimedPhone]]:
    """By speaker."""
    if not choice.label_times and not any(text.is_timed for text in choice.phones or choice.texts):
        return {}
    rate, seconds = AudioReader().info(audio)
    try:
        phones = timed_phones(choice, seconds, rate)
    except InputError as error:
        raise InputError(f"{error} Or set --phone-times=false in prepare_folder.conf.") from None
    by_speaker: dict[str, list[TimedPhone]] = {}
    for phone in phones:
        by_speaker.setdefault(phone.speaker, []).append(phone)
    return by_speaker


def _times_within(passage: SpeakerPassage, by_speaker: dict[str, list[TimedPhone]]) -> list[PhoneTime]:
    """Those of the speaker's phones whose middle lies in the passage."""
    phones = by_speaker.get((passage.phones or passage.texts)[0].speaker, [])
    start, end = passage.start, math.inf if passage.end is None else passage.end
    first, last = (
        bisect_left(phones, 2 * time, key=lambda one: one.start + one.end) for time in (start, end)
    )
    return [(max(one.start - start, 0), min(one.end, end) - start, one.label) for one in phones[first:last]]


def _of_recording(
    recording: Recording, tier: str, encoding: str, with_times: bool, notes: list[str]
) -> Iterator[NamedPassage]:
    """A speaker whom the transcript names is the same person throughout the speaker's folder."""
    transcripts = _without_our_output(recording)
    choice = read_recording(transcripts, tier, encoding, recording.audio)
    if choice.domain and choice.domain[0]:
        choice = choice.on_recording(AudioReader().info(recording.audio).seconds)
    notes += filter(None, [choice.tiers_note])
    passages = [
        passage
        for passage in _with_labelled_speakers(passages_of(choice, WHOLE_UP_TO))
        if any(map(has_speech, (*passage.texts, *passage.phones)))
    ]
    if not passages:
        return
    phones = _timed_phones(choice, recording.audio) if with_times else {}
    has_several = len({passage.speaker for passage in passages}) > 1
    transcript = preferred(transcripts.values())
    for number, passage in enumerate(passages, 1):
        speaker, key = recording.speaker, recording.id
        if passage.speaker and (has_several or speaker == "speaker"):
            speaker = as_speaker(passage.speaker if speaker == "speaker" else f"{speaker}_{passage.speaker}")
            key = speaker + key.removeprefix(recording.speaker)
        if passage.end is not None or len(passages) > 1:
            key += f"-{number:04}"
        times = _times_within(passage, phones)
        yield NamedPassage(key, speaker, recording.set, recording.audio, transcript, passage, times)


def _of_index(recording: IndexedRecording, root: Path, keys: set[str]) -> NamedPassage:
    audio, speaker, set_name, text, index, line = recording
    folders = index.parent.relative_to(root).parts
    speaker = as_speaker(speaker or (folders[-1] if folders else "speaker"))
    name = audio.stem if audio.stem.startswith(f"{speaker}-") else f"{speaker}-{audio.stem}"
    keys.add(key := unique(as_id(name), keys))
    passage = SpeakerPassage("", 0.0, None, [TimedText("", 0.0, None, text, line)], [])
    set_name = set_name or set_of([folder.partition("-")[0] for folder in folders])  # as in dev-clean
    return NamedPassage(key, speaker, set_name, audio, index, passage)


def folder_passages(
    root: Path, speaker_is_parent: bool, tier: str, encoding: str, with_times: bool
) -> tuple[list[NamedPassage], Survey]:
    """The passages with speech. The survey has what is damaged, and what is left out."""
    survey = survey_folder(root, speaker_is_parent)
    passages: list[NamedPassage] = []
    notes: list[str] = []
    for recording in survey.recordings:
        try:
            found = list(_of_recording(recording, tier, encoding, with_times, notes))
        except InputError as error:
            survey.problems.append(str(error))
            continue
        if not found:
            survey.left_out[str(recording.audio)] = (
                f"{next(iter(recording.transcripts.values())).name} is empty"
            )
        passages += found
    for number, sentence in enumerate(notes):
        (log.info if number < _MOST_NOTES else log.debug)(sentence)

    indexed, indexes = indexed_recordings(root, encoding, survey.problems, survey.left_out)
    if indexes:
        log.info(f"reading the transcripts in {some([str(index.relative_to(root)) for index in indexes], 3)}")
    taken, keys = {recording.audio for recording in survey.recordings}, {passage.id for passage in passages}
    listed = [_of_index(recording, root, keys) for recording in indexed if recording.audio not in taken]
    if not any(
        passage.set == "train" for passage in (*passages, *listed)
    ):  # a lone dev-clean is for training
        listed = [passage._replace(set=None) for passage in listed]
    for path in (*indexes, *(passage.audio for passage in listed)):
        survey.left_out.pop(str(path), None)
    return passages + listed, survey
