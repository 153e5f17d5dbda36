"""Checking, mending and recombining data folders."""

import shutil
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

from phonerec.base.errors import InputError, at, raise_together, some
from phonerec.base.progress import log
from phonerec.io.atomic import copy, write_lines
from phonerec.io.data_dir import (
    FEATURE_INDEXES,
    FEATURE_TABLES,
    LANGUAGES,
    PHONE_TIMES,
    STAGE_2_TABLES,
    DataDir,
    Utterance,
    write_data_dir,
    write_speakers,
)
from phonerec.io.ratings import RATINGS
from phonerec.io.tables import read_table, write_table
from phonerec.io.text import read_lines
from phonerec.recipe.data.corpus_checks import audio_problems, check_audio, naming_problems
from phonerec.recipe.data.splits import in_kaldis_order
from phonerec.runtime.jobs import Jobs

# The tables of a data folder, by what their keys are.
_FRAME_INDEXES, _BY_SPEAKER = zip(*FEATURE_INDEXES.values(), strict=True)
_LABELS = "text", "phone_text", RATINGS, LANGUAGES
_BY_UTTERANCE = "utt2spk", *_LABELS, "segments", *_FRAME_INDEXES, "utt2num_frames"
_RUN_FIX = "Run utils/fix_data_dir.py."


def _table_problems(data: DataDir, name: str) -> Iterator[str]:
    """Messages if a table is unsorted or disagrees with utt2spk. Only spk2utt has to exist."""
    path = data.path / name
    if not path.exists():
        if name == "spk2utt":
            yield f"{path}: is missing. {_RUN_FIX}"
        return
    table = read_table(path, allow_empty=True)
    if unsorted := [key for previous, key in pairwise(table) if key < previous]:
        yield str(table.error(unsorted[0], f"is not sorted. {_RUN_FIX}"))
    if name in FEATURE_TABLES:
        expected_keys = data.speakers.keys() if name in _BY_UTTERANCE else set(data.speakers.values())
        if table.keys() != expected_keys:
            yield f"{table.path}: does not match utt2spk. Run stage 2 again."
    if name == "spk2utt":
        utt2spk = [(key, speaker) for speaker, keys in table.items() for key in keys.split()]
        if sorted(utt2spk) != sorted(data.speakers.items()):
            yield f"{table.path}: does not match utt2spk. {_RUN_FIX}"


def validate(folder: Path, jobs: Jobs | None) -> int:
    """Raise all that is wrong, or return the number of utterances. With `jobs`, the audio is read too."""
    data = DataDir(folder)
    raise_together(data.problems())
    utterances = data.utterances()
    problems: list[str] = []
    for name in ("wav.scp", "spk2utt", *_BY_UTTERANCE, *_BY_SPEAKER):
        problems += _table_problems(data, name)
    if not in_kaldis_order(utterances):
        problems.append(f"{folder / 'utt2spk'}: sorts differently by speaker. Start each id with SPEAKER-.")
    if jobs:
        with TemporaryDirectory() as scratch:
            problems += audio_problems(check_audio(utterances, Path(scratch), jobs))
    raise_together(problems)
    return len(utterances)


def _without_repeats(path: Path) -> dict[str, str]:
    """A table in which a line may stand twice. A key with two values is an error, for the user to settle."""
    table: dict[str, str] = {}
    for number, line in read_lines(path, compose=path.suffix != ".scp"):
        key, value, *_ = *line.split(None, 1), ""
        if table.setdefault(key, value).split() != value.split():
            raise at(path, number, f"'{key}' already has another value. Keep one of the two.")
    return table


def _back_up(folder: Path, names: Iterable[str]) -> Path:
    """Copy those of the files that exist into a new folder .backup/N, and return that."""
    number = 1
    while (folder / ".backup" / str(number)).exists():
        number += 1
    backup = folder / ".backup" / str(number)
    backup.mkdir(parents=True)
    for name in names:
        if (folder / name).exists():
            shutil.copy2(folder / name, backup)
    return backup


def fix(data: Path) -> None:
    """Sort the tables, keep the utterances that all of them have, and remake spk2utt."""
    optional = [name for name in (*_BY_UTTERANCE, *_BY_SPEAKER) if (data / name).exists()]
    names = dict.fromkeys(["utt2spk", "wav.scp", "text", *optional])
    tables = {name: _without_repeats(data / name) for name in names}

    if "segments" in tables:
        recording_of = {key: "".join(value.split()[:1]) for key, value in tables["segments"].items()}
    else:
        recording_of = {key: key for key in tables["wav.scp"]}
    key_sets = [set(tables[name]) for name in ("utt2spk", "text", "phone_text") if name in tables]
    all_keys = set(recording_of).union(*key_sets)
    with_audio = {key for key, recording in recording_of.items() if recording in tables["wav.scp"]}
    kept = with_audio.intersection(*key_sets)
    if not kept:
        raise at(data, None, "no utterance is in all of utt2spk, text and wav.scp. Check their ids.")

    lines = read_lines(data / PHONE_TIMES) if (data / PHONE_TIMES).exists() else ()
    timed = dict.fromkeys(line for _, line in lines if line.split()[0] in kept)

    backup = _back_up(data, [*tables, "spk2utt", PHONE_TIMES])
    if (data / PHONE_TIMES).exists():
        write_lines(data / PHONE_TIMES, sorted(timed, key=lambda line: line.split()[0]))
    speakers = {key: tables["utt2spk"][key] for key in kept}
    for name, table in tables.items():
        if name == "wav.scp":
            keys = {recording_of[key] for key in kept}
        elif name in _BY_SPEAKER:
            keys = set(speakers.values())
        else:
            keys = kept
        write_table(data / name, {key: table[key] for key in keys & table.keys()})
    write_speakers(data, speakers)
    dropped = f"; dropped {some(sorted(all_keys - kept))}" if all_keys - kept else ""
    log.info(f"kept {len(kept)} of {len(all_keys)} utterances{dropped}. The old files are in {backup}")


def _share_features(target: Path, utterances: Sequence[Utterance], sources: Sequence[Path]) -> None:
    """Index the features of `sources` in `target`, if all have them, made alike, and share no speaker."""
    names = [name for name in FEATURE_TABLES if all((source / name).exists() for source in sources)]
    mel_confs = [source / "conf/mel.conf" for source in sources]
    if not set(names) >= set(STAGE_2_TABLES) or not all(path.exists() for path in mel_confs):
        return
    speakers = [speaker for source in sources for speaker in read_table(source / "cmvn.scp", paths=True)]
    if len(set(speakers)) < len(speakers) or len({path.read_bytes() for path in mel_confs}) > 1:
        log.info("the folders share speakers or differ in their features: run steps/make_features.py on it")
        return
    for name in names:
        table: dict[str, str] = {}
        for source in sources:
            table.update(read_table(source / name, paths=True))
        keys = {utterance.speaker if name in _BY_SPEAKER else utterance.id for utterance in utterances}
        write_table(target / name, {key: table[key] for key in keys & table.keys()})
    copy(mel_confs[0], target / "conf/mel.conf")


def write_selection(target: Path, utterances: Sequence[Utterance], sources: Sequence[Path]) -> None:
    """Write a new data folder of `utterances`. It shares the features of `sources` where it can."""
    if any((target / name).exists() for name in ("wav.scp", PHONE_TIMES, *_BY_UTTERANCE)):
        raise at(target, None, "is a data folder already. Name a new one, or delete it first.")
    if not utterances:
        raise InputError(f"{target} would be empty. Choose more utterances.")
    raise_together(list(naming_problems(utterances)))
    write_data_dir(target, utterances)
    speakers = {utterance.speaker for utterance in utterances}
    log.info(f"{target}: {len(utterances)} utterances, {len(speakers)} speaker(s)")
    _share_features(target, utterances, sources)
