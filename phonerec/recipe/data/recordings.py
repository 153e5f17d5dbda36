"""Finding the recordings in a researcher's folder, each with its transcript files, speaker and set."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import InputError
from phonerec.io.audio import AUDIO_SUFFIXES, AudioReader, looks_like_audio
from phonerec.io.ledger import visible_files
from phonerec.transcripts.reader import is_transcript

_TRANSCRIPT_FOLDER = re.compile(r"te?xt|lab|phn|trans|annot", re.I)
_SET_FOLDERS = {"train": "train", "dev": "dev", "valid": "dev", "validation": "dev", "test": "test"}
# Text files that belong to no audio.
_NO_TRANSCRIPT = re.compile(
    r"lexicon|attributes|readme|licen[cs]e|guessed_lex|(speakers|chapters|books)\.txt|.*\.(tsv|json|docx|rtf)$"
)
_COPY_TOLERANCE = 0.2  # seconds by which two copies of a recording may differ


class Recording(NamedTuple):
    id: str
    speaker: str
    set: str | None  # train, dev or test, if it lies in such a folder
    audio: Path
    transcripts: dict[str, Path]  # by lower-case suffix


class Survey(NamedTuple):
    recordings: list[Recording]
    problems: list[str]  # error messages
    left_out: dict[str, str]  # the reason, by file


def _stem(path: Path) -> str:
    """A file's name without its suffix and any audio suffixes: SA1.WAV.wav and SA1.PHN share one."""
    stem = path.stem
    while Path(stem).suffix.lower() in AUDIO_SUFFIXES:
        stem = Path(stem).stem
    return unicodedata.normalize("NFC", stem)


def _as_name(text: str, banned: str) -> str:
    """A file name as an id: _ replaces what is unprintable, or matches the pattern `banned`."""
    text = unicodedata.normalize("NFC", os.fsencode(text).decode(errors="replace"))
    return "".join(char if char.isprintable() and not re.match(banned, char) else "_" for char in text)


def as_id(text: str) -> str:
    return _as_name(text, r"\s")


def as_speaker(text: str) -> str:
    """Nothing in a speaker's name may sort before the - that follows it in an id."""
    return _as_name(text, r"[\s!-\-/]")


def _one_copy(copies: Sequence[Path]) -> Path:
    """The preferred one of audio files that share a stem. They must be equally long, to count as copies."""

    def rank(path: Path) -> tuple[int, int]:
        suffix = path.suffix.lower()
        return AUDIO_SUFFIXES.index(suffix) if suffix in AUDIO_SUFFIXES else 0, len(path.name)

    first, *others = sorted(copies, key=rank)
    for other in others:
        if abs(AudioReader().info(other).seconds - AudioReader().info(first).seconds) > _COPY_TOLERANCE:
            raise InputError(
                f"{other}: shares a transcript with {first.name}, but differs in length. Rename one."
            )
    return first


def _by_stem(root: Path) -> Iterator[tuple[str, list[Path]]]:
    """The files of one folder and stem. Case counts only where it alone tells two files apart."""
    groups: dict[tuple[Path, str], list[Path]] = defaultdict(list)
    for path in visible_files(root):
        groups[path.parent, _stem(path).casefold()].append(path)
    for (_, stem), paths in groups.items():
        if len({path.name.casefold() for path in paths}) == len(paths):
            yield stem, paths
        else:
            for spelling in dict.fromkeys(map(_stem, paths)):
                yield spelling, [path for path in paths if _stem(path) == spelling]


def _mirrors(audio: Path, transcripts: dict[str, Path], root: Path) -> bool:
    """Whether their paths differ in one folder only, whose name says that it holds transcripts."""
    audio_folders = audio.parent.relative_to(root).parts
    text_folders = next(iter(transcripts.values())).parent.relative_to(root).parts
    if len(audio_folders) != len(text_folders):
        return False
    differing = [name for name, other in zip(text_folders, audio_folders, strict=True) if name != other]
    return len(differing) == 1 and bool(_TRANSCRIPT_FOLDER.match(differing[0]))


def _audio_and_transcripts(paths: Sequence[Path]) -> tuple[list[Path], dict[str, Path]]:
    """Sort the files of one stem. Beside a transcript, audio is known by its content too."""
    transcripts = {path.suffix.lower(): path for path in paths if is_transcript(path)}
    others = [path for path in paths if path.suffix.lower() not in transcripts]
    audio = [
        path
        for path in others
        if path.suffix.lower() in AUDIO_SUFFIXES or (transcripts and looks_like_audio(path))
    ]
    return audio, transcripts


def _pairs(root: Path, survey: Survey) -> list[tuple[Path, dict[str, Path]]]:
    """Each audio file with its transcripts, sorted. What has no partner is noted in `survey`."""
    pairs = []
    lone_audio = defaultdict(list)
    lone_transcripts = defaultdict(list)
    for stem, paths in _by_stem(root):
        copies, transcripts = _audio_and_transcripts(paths)
        try:
            if copies and transcripts:
                pairs.append((_one_copy(copies), transcripts))
            elif copies:
                lone_audio[stem].append(_one_copy(copies))
            elif transcripts:
                lone_transcripts[stem].append(transcripts)
        except InputError as error:
            survey.problems.append(str(error))

    # Transcripts may lie in a tree of their own: wav/anna/1.wav and txt/anna/1.txt.
    for stem, audio_files in lone_audio.items():
        for audio in audio_files:
            matches = [candidate for candidate in lone_transcripts[stem] if _mirrors(audio, candidate, root)]
            if len(matches) == 1:
                pairs.append((audio, matches[0]))
                lone_transcripts[stem].remove(matches[0])
            else:
                survey.left_out[str(audio)] = "it has no transcript of the same name"

    for transcripts in chain.from_iterable(lone_transcripts.values()):
        path = next(iter(transcripts.values()))
        if not _NO_TRANSCRIPT.match(path.name.lower()):
            survey.left_out[str(path)] = "it has no audio of the same name"
    return sorted(pairs, key=lambda pair: pair[0])


def _without_wrappers(folder_paths: list[tuple[str, ...]], sets: list[str | None]) -> list[tuple[str, ...]]:
    """Drop leading folders that all of a set share, such as wav/, as long as another lies below."""
    while folder_paths and all(len(folders) > 1 for folders in folder_paths):
        top_folders = {(name, folders[0]) for name, folders in zip(sets, folder_paths, strict=True)}
        if len(top_folders) > len(set(sets)):
            break
        folder_paths = [folders[1:] for folders in folder_paths]
    return folder_paths


def set_of(folders: Sequence[str]) -> str | None:
    """The set that the first of the folders named like one stands for."""
    return next((_SET_FOLDERS[name.lower()] for name in folders if name.lower() in _SET_FOLDERS), None)


def _speaker_folder(folders: tuple[str, ...], speaker_is_parent: bool) -> tuple[str, tuple[str, ...]]:
    """The folder that names a recording's speaker, and the folders below it."""
    if not folders:
        return "speaker", ()
    if speaker_is_parent:
        return folders[-1], ()
    return folders[0], folders[1:]


def survey_folder(root: Path, speaker_is_parent: bool) -> Survey:
    """The recordings below `root` that have transcripts, with ids of the form SPEAKER-FOLDERS-STEM.

    The speaker is the top folder or, if `speaker_is_parent`, the recording's own. Set folders do not count.
    """
    survey = Survey([], [], {})
    pairs = _pairs(root, survey)
    has_set_folders = any(set_of(audio.relative_to(root).parts) for audio, _ in pairs)
    kept_pairs, sets, folder_paths = [], [], []
    for audio, transcripts in pairs:
        folders = audio.parent.relative_to(root).parts
        set_name = set_of(folders)
        if has_set_folders and not set_name:
            survey.left_out[str(audio)] = "it lies outside the train, dev and test folders"
            continue
        kept_pairs.append((audio, transcripts))
        sets.append(set_name)
        folder_paths.append(tuple(folder for folder in folders if folder.lower() not in _SET_FOLDERS))
    folder_paths = _without_wrappers(folder_paths, sets)

    speakers: dict[str, str] = {}  # by folder name
    keys: set[str] = set()
    for (audio, transcripts), set_name, folders in zip(kept_pairs, sets, folder_paths, strict=True):
        folder, below = _speaker_folder(folders, speaker_is_parent)
        if folder not in speakers:
            speakers[folder] = unique(as_speaker(folder), set(speakers.values()))
        name = "-".join([speakers[folder], *below, _stem(audio)])
        key = unique(as_id(name), keys)
        keys.add(key)
        survey.recordings.append(Recording(key, speakers[folder], set_name, audio, transcripts))
    return survey


def unique(name: str, taken: set[str]) -> str:
    """`name`, or else the first of NAME_2, NAME_3 and so on that is not taken."""
    candidate = name
    number = 1
    while candidate in taken:
        number += 1
        candidate = f"{name}_{number}"
    return candidate
