"""Finding the recordings in a researcher's folder, each with its transcript files, speaker and set."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import InputError
from phonerec.io.audio import AUDIO_SUFFIXES, AudioReader, looks_like_audio
from phonerec.io.ledger import visible_files
from phonerec.lang.passages import TRANSCRIPT_SUFFIXES

_TRANSCRIPT_FOLDER = re.compile(r"te?xt|lab|phn|trans|annot", re.I)
_SET_FOLDERS = {"train": "train", "dev": "dev", "valid": "dev", "validation": "dev", "test": "test"}


class Recording(NamedTuple):
    id: str
    speaker: str
    set: str | None
    audio: Path
    transcripts: dict[str, Path]  # by lower-case suffix


class Survey(NamedTuple):
    recordings: list[Recording]
    problems: list[str]
    left_out: dict[str, str]


def _stem(path: Path) -> str:
    """SA1.WAV.wav and sa1.phn share one."""
    stem = path.stem
    while Path(stem).suffix.lower() in AUDIO_SUFFIXES:
        stem = Path(stem).stem
    return unicodedata.normalize("NFC", stem)


def _as_name(text: str, banned: str) -> str:
    text = unicodedata.normalize("NFC", os.fsencode(text).decode(errors="replace"))
    return "".join(c if c.isprintable() and not re.match(banned, c) else "_" for c in text)


def _one_copy(copies: Sequence[Path]) -> Path:
    """Files of one stem are copies of one recording if they are equally long."""

    def rank(path: Path) -> tuple[int, int]:
        suffix = path.suffix.lower()
        return AUDIO_SUFFIXES.index(suffix) if suffix in AUDIO_SUFFIXES else 0, len(path.name)

    first, *others = sorted(copies, key=rank)
    for other in others:
        if abs(AudioReader().info(other).seconds - AudioReader().info(first).seconds) > 0.2:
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


def _mirrors(audio: Path, transcript: Path, root: Path) -> bool:
    """Whether the paths differ in one folder only, whose name says that it holds transcripts."""
    ours, theirs = audio.parent.relative_to(root).parts, transcript.parent.relative_to(root).parts
    differing = [b for a, b in zip(ours, theirs, strict=False) if a != b]
    return len(ours) == len(theirs) and len(differing) == 1 and bool(_TRANSCRIPT_FOLDER.match(differing[0]))


def _pairs(root: Path, survey: Survey) -> list[tuple[Path, dict[str, Path]]]:
    pairs, lone_transcripts, lone_audio = [], defaultdict(list), defaultdict(list)
    for stem, paths in _by_stem(root):
        transcripts = {
            path.suffix.lower(): path for path in paths if path.suffix.lower() in TRANSCRIPT_SUFFIXES
        }
        rest = [path for path in paths if path.suffix.lower() not in TRANSCRIPT_SUFFIXES]
        copies = [
            p for p in rest if p.suffix.lower() in AUDIO_SUFFIXES or (transcripts and looks_like_audio(p))
        ]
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
    for stem, files in lone_audio.items():
        for audio in files:
            found = [
                each for each in lone_transcripts[stem] if _mirrors(audio, next(iter(each.values())), root)
            ]
            if len(found) == 1:
                pairs.append((audio, found[0]))
                lone_transcripts[stem].remove(found[0])
            else:
                survey.left_out[str(audio)] = "it has no transcript of the same name"
    for transcripts in (each for found in lone_transcripts.values() for each in found):
        path = next(iter(transcripts.values()))
        if not re.match(r"lexicon|attributes|readme|licen[cs]e", path.name.lower()):
            survey.left_out[str(path)] = "it has no audio of the same name"
    return sorted(pairs, key=lambda pair: pair[0])


def _without_wrappers(places: list[tuple[str, ...]], sets: list[str | None]) -> list[tuple[str, ...]]:
    """Drop leading folders that all of a set share, such as wav/, as long as another lies below."""
    while places and all(len(place) > 1 for place in places):
        if len({(part, place[0]) for part, place in zip(sets, places, strict=True)}) > len(set(sets)):
            break
        places = [place[1:] for place in places]
    return places


def survey_folder(root: Path, speaker_is_parent: bool) -> Survey:
    survey = Survey([], [], {})
    pairs = _pairs(root, survey)
    placed, sets, places = [], [], []
    in_sets = any(
        folder.lower() in _SET_FOLDERS for audio, _ in pairs for folder in audio.relative_to(root).parts
    )
    for audio, transcripts in pairs:
        folders = audio.parent.relative_to(root).parts
        part = next((_SET_FOLDERS[f.lower()] for f in folders if f.lower() in _SET_FOLDERS), None)
        if in_sets and not part:
            survey.left_out[str(audio)] = "it lies outside the train, dev and test folders"
            continue
        placed.append((audio, transcripts))
        sets.append(part)
        places.append(tuple(folder for folder in folders if folder.lower() not in _SET_FOLDERS))
    speakers: dict[str, str] = {}
    taken: set[str] = set()
    for (audio, transcripts), part, place in zip(placed, sets, _without_wrappers(places, sets), strict=True):
        folder, below = (
            ("speaker", ()) if not place else (place[-1], ()) if speaker_is_parent else (place[0], place[1:])
        )
        if folder not in speakers:
            # Nothing in a speaker's name may sort before the - that follows it in an id.
            speakers[folder] = _unique(_as_name(folder, r"[\s!-\-/]"), set(speakers.values()))
        key = _unique(_as_name("-".join([speakers[folder], *below, _stem(audio)]), r"\s"), taken)
        taken.add(key)
        survey.recordings.append(Recording(key, speakers[folder], part, audio, transcripts))
    return survey


def _unique(name: str, taken: set[str]) -> str:
    candidate, number = name, 1
    while candidate in taken:
        candidate = f"{name}_{(number := number + 1)}"
    return candidate
