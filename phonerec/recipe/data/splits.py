"""Dividing utterances in a way that depends on their names alone."""

import hashlib
from collections.abc import Collection, Iterable, Sequence

from phonerec.base.errors import InputError
from phonerec.base.progress import log
from phonerec.io.data_dir import Utterance

MIN_SPEAKERS = 5  # with fewer, holding two out would cost too much of the speech


def shuffled(names: Iterable[str]) -> list[str]:
    """The distinct names in the order of their hashes: adding names does not reorder the others."""
    return sorted(set(names), key=lambda name: hashlib.sha256(name.encode()).digest())


def hold_out(utterances: Sequence[Utterance], count: int, share: float = 0.1) -> list[list[Utterance]]:
    """The remaining utterances, then `count` held-out parts of about `share` each.

    The parts are whole speakers, if there are enough.
    """
    speakers = {utterance.speaker for utterance in utterances}
    by_speaker = len(speakers) >= MIN_SPEAKERS
    names = shuffled(speakers if by_speaker else (utterance.id for utterance in utterances))
    size = max(round(share * len(names)), 1)
    if len(names) <= count * size:
        raise InputError(f"{len(utterances)} usable utterance(s) are too few to split. Add more speech.")
    if not by_speaker:
        log.warning(
            f"only {len(speakers)} speaker(s), so the split is by utterance, and the error rates will be "
            "lower than a new speaker's"
        )
    part_of = {name: index // size + 1 for index, name in enumerate(names[: count * size])}
    parts: list[list[Utterance]] = [[] for _ in range(count + 1)]
    for utterance in utterances:
        parts[part_of.get(utterance.speaker if by_speaker else utterance.id, 0)].append(utterance)
    return parts


def in_kaldis_order(utterances: Collection[Utterance]) -> bool:
    """Whether utt2spk sorts by utterance and by speaker at once, as Kaldi requires. 1x and 13a do not."""
    speakers = [utterance.speaker for utterance in sorted(utterances, key=lambda utterance: utterance.id)]
    return speakers == sorted(speakers)
