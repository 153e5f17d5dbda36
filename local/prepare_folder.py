#!/usr/bin/env python3
"""A folder of recordings, each with a transcript of the same name. See docs/your-own-corpus.md."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from phonerec.corpus import (
    ConfDirs,
    Corpus,
    InputError,
    Lexicon,
    Passage,
    Recording,
    Speller,
    Survey,
    Utterance,
    at,
    attribute_tables,
    best_table,
    english_lexicon,
    english_words,
    is_pause,
    log,
    option,
    prepare,
    read_lexicon,
    read_passages,
    survey_folder,
)

SILENCE = "SIL"


@dataclass(frozen=True)
class FolderOptions:
    units: str = option("auto", "what the transcripts hold", choices=("auto", "words", "phones"))
    tier: str = option("", "the TextGrid tier to use; by default it is found by its name")
    speaker: str = option(
        "top", "which folder above a recording names its speaker", choices=("top", "parent")
    )


def own_file(root: Path, name: str) -> Path | None:
    return next((path for path in sorted(root.iterdir()) if path.name.lower() == name), None)


def read_all(survey: Survey, tier: str) -> list[tuple[Recording, str, Passage]]:
    """Each passage with its recording and utterance id."""
    found = []
    for recording in survey.recordings:
        try:
            passages = read_passages(recording.transcripts, tier)
        except InputError as error:
            survey.problems.append(str(error))
            continue
        passages = [p for p in passages if not all(map(is_pause, [*(p.text or ()), *(p.phones or ())]))]
        if not passages:
            survey.left_out[str(recording.audio)] = (
                f"{next(iter(recording.transcripts.values())).name} is empty"
            )
        for number, passage in enumerate(passages, 1):
            found.append(
                (recording, recording.id if passage.end is None else f"{recording.id}-{number:04}", passage)
            )
    return found


def holds_phones(passages: Sequence[Passage], lexicon: Lexicon | None, tables: Sequence[Path]) -> bool:
    """Files that do not say: phones if an attribute table knows nearly all, and no lexicon does."""
    if all(passage.phones for passage in passages) or not all(passage.text for passage in passages):
        return True
    tokens = [token for passage in passages for token in passage.text or () if not is_pause(token)]
    speller = Speller(lexicon or ())
    if 2 * sum(word in speller for word in speller.spell(tokens)) > len(tokens):
        return False
    table, _ = best_table(sorted(set(tokens)), tables)
    known = {token for token in set(tokens) if table.find(token)}
    return sum(token in known for token in tokens) > 0.9 * len(tokens)


def read(root: Path, options: FolderOptions, conf_dirs: ConfDirs) -> Corpus:
    survey = survey_folder(root, speaker_is_parent=options.speaker == "parent")
    if not survey.recordings and not survey.problems:
        raise at(
            root, None, "holds no audio with a .txt, .lab, .phn or .TextGrid of its name. Check --corpus-dir."
        )
    found = read_all(survey, options.tier)
    lexicon_file, attributes, lexicon = own_file(root, "lexicon.txt"), own_file(root, "attributes.txt"), None
    try:
        lexicon = read_lexicon(lexicon_file) if lexicon_file else None
    except InputError as error:
        survey.problems.append(str(error))
    tables = [attributes] if attributes else attribute_tables(conf_dirs, "auto")
    guess = options.units == "auto" and holds_phones([passage for *_, passage in found], lexicon, tables)
    use_phones = options.units == "phones" or guess
    source = "phones" if use_phones else f"words, spelled out by {lexicon_file or 'cmudict'}"
    log.info(f"the transcripts are read as {source}; --units in prepare_folder.conf changes that")

    if use_phones:
        lexicon = {}
    speller = Speller(english_words() if lexicon is None else lexicon)
    sets: dict[str, list[Utterance]] = {"train": [], "dev": [], "test": []}
    for recording, key, (text, phones, start, end) in found:
        if use_phones:
            text, phones = [], [SILENCE if is_pause(phone) else phone for phone in phones or text or ()]
        elif not (
            text := speller.spell([word for word in text or () if word in speller or not is_pause(word)])
        ):
            survey.left_out[str(recording.audio)] = "its transcript has no words"
            continue
        utterance = Utterance(
            key, recording.speaker, recording.audio, text, phones if use_phones else None, start, end
        )
        sets[recording.set or "train"].append(utterance)
    if guess and (worded := [r for r, _, p in found if not p.phones]) and not all(p.text for *_, p in found):
        survey.problems.append(
            f"{worded[0].audio}: has no phone transcript, but other recordings have nothing else. Give all "
            "the same kind, or set --units in prepare_folder.conf."
        )
    words = {word for part in sets.values() for utterance in part for word in utterance.text}
    lexicon = english_lexicon(words) if lexicon is None else lexicon
    noises = sorted(
        {phone for variants in lexicon.values() for phones in variants for phone in phones if is_pause(phone)}
    )
    return Corpus(
        f"folder: {root.name}",
        sets["train"],
        sets["dev"],
        sets["test"],
        lexicon=lexicon,
        noises=noises,
        attributes=attributes,
        problems=survey.problems,
        left_out=survey.left_out,
    )


if __name__ == "__main__":
    prepare(read)
