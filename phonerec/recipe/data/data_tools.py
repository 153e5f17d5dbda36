"""Checking, mending and recombining data folders."""

import shutil
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from phonerec.base.errors import InputError, at, raise_together, some
from phonerec.base.progress import log
from phonerec.io.atomic import copy
from phonerec.io.data_dir import (
    FEATURE_INDEXES,
    FEATURE_TABLES,
    STAGE_2_TABLES,
    DataDir,
    Utterance,
    write_data_dir,
    write_speakers,
)
from phonerec.io.tables import read_table, write_table
from phonerec.io.text import read_lines
from phonerec.recipe.data.corpus_checks import check_audio, naming_problems
from phonerec.recipe.data.splits import in_kaldis_order
from phonerec.runtime.jobs import Jobs

_FRAMES, _BY_SPEAKER = zip(*FEATURE_INDEXES.values(), strict=True)
_BY_UTTERANCE = "utt2spk", "text", "phone_text", "segments", *_FRAMES, "utt2num_frames"


def validate(folder: Path, jobs: Jobs | None) -> int:
    """Raise all that is wrong, or return the number of utterances. With `jobs`, the audio is read too."""
    data, fix = DataDir(folder), "Run utils/fix_data_dir.py."
    raise_together(data.problems())
    utterances, problems = data.utterances(), []
    for name in ("wav.scp", "spk2utt", *_BY_UTTERANCE, *_BY_SPEAKER):
        if not (folder / name).exists():
            problems += [f"{folder / name}: is missing. {fix}"] * (name == "spk2utt")
            continue
        table = read_table(folder / name, allow_empty=True)
        if unsorted := [b for a, b in pairwise(table) if b < a]:
            problems.append(str(table.error(unsorted[0], f"is not sorted. {fix}")))
        owners = data.speakers.keys() if name in _BY_UTTERANCE else set(data.speakers.values())
        if name in FEATURE_TABLES and table.keys() != owners:
            problems.append(f"{table.path}: does not match utt2spk. Run stage 2 again.")
        if name == "spk2utt" and sorted((u, s) for s in table for u in table[s].split()) != sorted(
            data.speakers.items()
        ):
            problems.append(f"{table.path}: does not match utt2spk. {fix}")
    if not in_kaldis_order(utterances):
        problems.append(f"{folder / 'utt2spk'}: sorts differently by speaker. Start each id with SPEAKER-.")
    if jobs:
        problems += dict.fromkeys(heard.problem for heard in check_audio(utterances, jobs) if heard.problem)
    raise_together(problems)
    return len(utterances)


def _without_repeats(path: Path) -> dict[str, str]:
    """A line that stands twice is harmless. A key with two values is not ours to settle."""
    table: dict[str, str] = {}
    for number, line in read_lines(path, compose=path.suffix != ".scp"):
        key, value, *_ = *line.split(None, 1), ""
        if table.setdefault(key, value).split() != value.split():
            raise at(path, number, f"'{key}' already has another value. Keep one of the two.")
    return table


def fix(folder: Path) -> None:
    """Sort the tables, keep the utterances that all of them have, and remake spk2utt."""
    names = [name for name in ("wav.scp", *_BY_UTTERANCE, *_BY_SPEAKER) if (folder / name).exists()]
    tables = {
        name: _without_repeats(folder / name)
        for name in dict.fromkeys(["utt2spk", "wav.scp", "text", *names])
    }
    segments = tables.get("segments")
    audio_of = (
        {key: "".join(value.split()[:1]) for key, value in segments.items()} if segments is not None else {}
    )
    needed = [tables[name].keys() for name in ("utt2spk", "text", "phone_text", "segments") if name in tables]
    everyone = set[str]().union(*needed, () if segments is not None else tables["wav.scp"])
    kept = {
        key
        for key in everyone
        if all(key in keys for keys in needed) and audio_of.get(key, key) in tables["wav.scp"]
    }
    if not kept:
        raise at(folder, None, "no utterance is in all of utt2spk, text and wav.scp. Check their ids.")
    backup = next(path for n in range(1, 9999) if not (path := folder / ".backup" / str(n)).exists())
    backup.mkdir(parents=True)
    for name in (*tables, *["spk2utt"] * (folder / "spk2utt").exists()):
        shutil.copy2(folder / name, backup)
    speakers = {key: tables["utt2spk"][key] for key in kept}
    wanted = {"wav.scp": {audio_of.get(key, key) for key in kept}} | {
        name: set(speakers.values()) for name in _BY_SPEAKER
    }
    for name, table in tables.items():
        write_table(folder / name, {key: table[key] for key in wanted.get(name, kept) & table.keys()})
    write_speakers(folder, speakers)
    dropped = f"; dropped {some(sorted(everyone - kept))}" if everyone - kept else ""
    log.info(f"kept {len(kept)} of {len(everyone)} utterances{dropped}. The old files are in {backup}")


def write_selection(target: Path, utterances: Sequence[Utterance], sources: Sequence[Path]) -> None:
    """A new data folder. It shares the features of `sources`, if they all have them and they agree."""
    if (target / "utt2spk").exists():
        raise at(target, None, "is a data folder already. Name a new one, or delete it first.")
    if not utterances:
        raise InputError(f"{target} would be empty. Choose more utterances.")
    raise_together(list(naming_problems(utterances)))
    write_data_dir(target, utterances)
    log.info(f"{target}: {len(utterances)} utterances, {len({u.speaker for u in utterances})} speaker(s)")
    tables = [name for name in FEATURE_TABLES if all((source / name).exists() for source in sources)]
    if not set(tables) >= set(STAGE_2_TABLES) or not all((s / "conf/mel.conf").exists() for s in sources):
        return
    speakers = [speaker for source in sources for speaker in read_table(source / "cmvn.scp", paths=True)]
    if len(set(speakers)) < len(speakers) or len({(s / "conf/mel.conf").read_bytes() for s in sources}) > 1:
        log.info("the folders share speakers or differ in their features: run steps/make_features.py on it")
        return
    for name in tables:
        table = {
            key: value for source in sources for key, value in read_table(source / name, paths=True).items()
        }
        keys = {u.speaker if name in _BY_SPEAKER else u.id for u in utterances}
        write_table(target / name, {key: table[key] for key in keys & table.keys()})
    copy(sources[0] / "conf/mel.conf", target / "conf/mel.conf")
