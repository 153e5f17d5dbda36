#!/usr/bin/env python3
"""Existing Kaldi data folders and a dict folder. See docs/train/corpus.md."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from phonerec.corpus import (
    Corpus,
    DataDir,
    InputError,
    Lexicon,
    PhoneTimeOptions,
    Pipe,
    Speller,
    UnknownWordOptions,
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
    with_unknown_words,
)


@dataclass(frozen=True)
class KaldiOptions(PhoneTimeOptions, UnknownWordOptions):
    train: str = option(
        "", "the data folder to train on, within --corpus-dir; by default the one named train*"
    )
    dev: str = option("", "likewise, dev* or valid*; without one it is split off train")
    test: str = option("", "likewise, test* or eval*; without one it is split off train")
    dict: str = option("", "the dict folder; by default the one that holds lexicon.txt")


def folders_holding(root: Path, *names: str) -> list[Path]:
    """The folders that hold one of these files, where a Kaldi recipe or its data/ would have them."""
    patterns = ("", "*/", "data/*/", "local/*/", "data/local/*/")
    return sorted(
        {path.parent for pattern in patterns for name in names for path in root.glob(pattern + name)}
    )


def choose(root: Path, candidates: Sequence[Path], role: str, given: str) -> Path | None:
    """The folder for `role`: the one `given` by its option, or named exactly so, or the only candidate."""
    if given:
        return root / given
    candidates = [path for path in candidates if path.name.lower() == role] or candidates
    if len(candidates) > 1:
        names = some([str(path.relative_to(root)) for path in candidates])
        raise at(root, None, f"any of {names} might be meant. Set --{role} in prepare_kaldi.conf.")
    return candidates[0] if candidates else None


def anchored(audio: Path | Pipe, folder: Path) -> Path | Pipe:
    """An entry of the wav.scp in `folder`, made independent of the working directory.

    Kaldi's relative paths start at the recipe's folder, which is one of those above the data.
    """
    words = audio.words if isinstance(audio, Pipe) else [re.sub(r":\d+$", "", str(audio)), str(audio)]
    relative = [word for word in words if not word.startswith("/") and len(word) < 250]
    parents = list(folder.parents)
    # The grandparent is tried first: it is the recipe's folder for RECIPE/data/train.
    for base in (*reversed(parents[:2]), folder, *parents[2:3], Path.cwd()):
        if any((base / word).is_file() for word in relative):
            if isinstance(audio, Pipe):
                return Pipe(f"cd {shlex.quote(str(base))} && {audio.command}")
            return base / audio
    return audio


def read_phones(folder: Path | None, name: str) -> list[str]:
    """The phones that a file of the dict folder lists; none if the folder or the file is missing."""
    if not folder or not (folder / name).exists():
        return []
    return [phone for _, line in read_lines(folder / name) for phone in line.split()]


def choose_data_folders(root: Path, options: KaldiOptions) -> dict[str, Path | None]:
    """The data folders of train, dev and test. Only train must exist."""
    candidates = folders_holding(root, "wav.scp")
    folders = {}
    for role, pattern in ("train", "train"), ("dev", "dev|valid"), ("test", "test|eval"):
        named = [path for path in candidates if path != root and re.match(pattern, path.name, re.I)]
        folders[role] = choose(root, named, role, getattr(options, role))
    if not folders["train"]:
        unused = [path for path in candidates if path not in folders.values()]
        folders["train"] = choose(root, unused, "train", "")
    if not folders["train"]:
        raise at(root, None, "holds no folder with a wav.scp to train on. Check --corpus-dir.")
    return folders


def read_dict_lexicon(dictionary: Path, silences: Sequence[str], problems: list[str]) -> Lexicon:
    """The dict folder's lexicon, checked against its phone lists if it has both. Errors go to `problems`."""
    speech = read_phones(dictionary, "nonsilence_phones.txt")
    phones = {*speech, *silences} if speech and silences else None
    name = "lexicon.txt" if (dictionary / "lexicon.txt").exists() else "lexiconp.txt"
    try:
        return read_lexicon(dictionary / name, phones)
    except InputError as error:
        problems.append(str(error))
        return {}


def read_set(folder: Path, speller: Speller, with_times: bool, problems: list[str]) -> list[Utterance]:
    """A data folder's utterances; none if its tables have errors, which go to `problems`."""
    data = DataDir(folder)
    if table_problems := data.problems(with_times):
        problems += table_problems
        return []
    # Without languages, so that a utt2lang that happens to be there does not ask for stage 17.
    return [
        replace(one, audio=anchored(one.audio, folder), text=speller.spell(one.text), language="")
        for one in data.utterances(with_times)
    ]


def read(root: Path, options: KaldiOptions) -> Corpus:
    folders = choose_data_folders(root, options)
    dictionary = choose(root, folders_holding(root, "lexicon.txt", "lexiconp.txt"), "dict", options.dict)
    chosen = folders | {"dict": dictionary}
    log.info(", ".join(f"{role} is {path}" for role, path in chosen.items() if path))

    problems: list[str] = []
    silences = read_phones(dictionary, "optional_silence.txt") + read_phones(dictionary, "silence_phones.txt")
    lexicon = read_dict_lexicon(dictionary, silences, problems) if dictionary else {}
    speller = Speller(lexicon if dictionary else english_words())
    sets = {
        role: read_set(folder, speller, options.phone_times, problems) if folder else []
        for role, folder in folders.items()
    }
    if not dictionary:
        words = {word for utterances in sets.values() for utterance in utterances for word in utterance.text}
        lexicon = english_lexicon(words)
    lexicon_phones = {phone for variants in lexicon.values() for phones in variants for phone in phones}
    silences = silences or sorted(filter(is_pause, lexicon_phones)) or ["SIL"]
    tables = [folder / "attributes.txt" for folder in (dictionary, root) if folder]
    corpus = Corpus(
        f"kaldi: {root.name}",
        sets["train"],
        sets["dev"],
        sets["test"],
        lexicon,
        silence=silences[0],
        noises=silences[1:],
        attributes=next((path for path in tables if path.exists()), None),
        problems=problems,
    )
    return with_unknown_words(corpus, options, is_cmudict=not dictionary)


if __name__ == "__main__":
    prepare(read)
