#!/usr/bin/env python3
"""Existing Kaldi data folders and a dict folder. See docs/your-own-corpus.md."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from phonerec.corpus import (
    Corpus,
    DataDir,
    InputError,
    Pipe,
    Speller,
    Utterance,
    at,
    english_lexicon,
    english_words,
    is_pause,
    log,
    option,
    prepare,
    read_lexicon,
    read_lines,
    some,
)


@dataclass(frozen=True)
class KaldiOptions:
    train: str = option(
        "", "the data folder to train on, within --corpus-dir; by default the one named train*"
    )
    dev: str = option("", "likewise, dev* or valid*; without one it is split off train")
    test: str = option("", "likewise, test* or eval*; without one it is split off train")
    dict: str = option("", "the dict folder; by default the one that holds lexicon.txt")


def folders_holding(root: Path, *names: str) -> list[Path]:
    patterns = ("", "*/", "data/*/", "local/*/", "data/local/*/")
    return sorted(
        {path.parent for pattern in patterns for name in names for path in root.glob(pattern + name)}
    )


def choose(root: Path, candidates: Sequence[Path], role: str, given: str) -> Path | None:
    if given:
        return root / given
    candidates = [path for path in candidates if path.name.lower() == role] or candidates
    if len(candidates) > 1:
        names = some([str(path.relative_to(root)) for path in candidates])
        raise at(root, None, f"any of {names} might be meant. Set --{role} in prepare_kaldi.conf.")
    return candidates[0] if candidates else None


def anchored(audio: Path | Pipe, folder: Path) -> Path | Pipe:
    """Kaldi's relative paths start at the recipe's folder, which is one of those above the data."""
    words = audio.words if isinstance(audio, Pipe) else [str(audio)]
    relative = [word for word in words if not word.startswith("/") and len(word) < 250]
    for base in (*list(folder.parents)[1::-1], folder, *list(folder.parents)[2:3], Path.cwd()):
        if any((base / word).is_file() for word in relative):
            return (
                Pipe(f"cd {shlex.quote(str(base))} && {audio.command}")
                if isinstance(audio, Pipe)
                else base / audio
            )
    return audio


def read_phones(folder: Path | None, name: str) -> list[str]:
    if not folder or not (folder / name).exists():
        return []
    return [phone for _, line in read_lines(folder / name) for phone in line.split()]


def read(root: Path, options: KaldiOptions) -> Corpus:
    data = folders_holding(root, "wav.scp")
    folders = {}
    for role, pattern in ("train", "train"), ("dev", "dev|valid"), ("test", "test|eval"):
        named = [path for path in data if path != root and re.match(pattern, path.name, re.I)]
        folders[role] = choose(root, named, role, getattr(options, role))
    folders["train"] = folders["train"] or choose(
        root, [p for p in data if p not in folders.values()], "train", ""
    )
    if not folders["train"]:
        raise at(root, None, "holds no folder with a wav.scp to train on. Check --corpus-dir.")
    dictionary = choose(root, folders_holding(root, "lexicon.txt", "lexiconp.txt"), "dict", options.dict)
    log.info(
        ", ".join(f"{role} is {path}" for role, path in (*folders.items(), ("dict", dictionary)) if path)
    )

    problems, lexicon = [], {}
    silences = read_phones(dictionary, "optional_silence.txt") + read_phones(dictionary, "silence_phones.txt")
    if dictionary:
        listed = read_phones(dictionary, "nonsilence_phones.txt")
        name = "lexicon.txt" if (dictionary / "lexicon.txt").exists() else "lexiconp.txt"
        try:
            lexicon = read_lexicon(dictionary / name, {*listed, *silences} if listed and silences else None)
        except InputError as error:
            problems.append(str(error))
    speller = Speller(lexicon if dictionary else english_words())
    sets: dict[str, list[Utterance]] = {role: [] for role in folders}
    for role, folder in folders.items():
        if folder and not (found := DataDir(folder).problems()):
            utterances = DataDir(folder).utterances()
            sets[role] = [
                replace(u, audio=anchored(u.audio, folder), text=speller.spell(u.text)) for u in utterances
            ]
        elif folder:
            problems += found
    if not dictionary:
        lexicon = english_lexicon({word for part in sets.values() for u in part for word in u.text})
    used = {phone for variants in lexicon.values() for phones in variants for phone in phones}
    silences = silences or sorted(filter(is_pause, used)) or ["SIL"]
    attributes = [
        path / "attributes.txt" for path in (dictionary, root) if path and (path / "attributes.txt").exists()
    ]
    return Corpus(
        f"kaldi: {root.name}",
        sets["train"],
        sets["dev"],
        sets["test"],
        lexicon,
        silence=silences[0],
        noises=silences[1:],
        attributes=next(iter(attributes), None),
        problems=problems,
    )


if __name__ == "__main__":
    prepare(read)
