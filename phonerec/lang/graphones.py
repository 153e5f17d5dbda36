"""Cutting a lexicon's entries into graphones: each letter with the phones that it stands for.

The cuts are not given, so they are learnt by EM on a unigram model of graphones. In "box B AA K S" the
graphones are b:B, o:AA and x:K_S; the e of "lake" has no phone.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints

Graphone = tuple[str, tuple[str, ...]]  # a letter and its phones
Entry = tuple[str, tuple[str, ...]]  # a word's letters, and one pronunciation

_ITERATIONS = 8
_COVERED_SHARE = 0.995  # of the entries; the rest, mostly abbreviations, need more phones for a letter
_FIRST_PENALTY = 0.1  # at the start of EM, for each phone that a graphone has more or fewer than one
_FLOOR = 1e-12  # of a graphone's probability, so that every entry keeps a path


class Segmentation(NamedTuple):
    graphones: list[Graphone]
    sequences: list[Ints]  # for each entry that could be cut, an index into `graphones` for each letter


def _most_phones(entries: Sequence[Entry]) -> int:
    """How many phones one letter may stand for: two in English, and more in a syllabary."""
    needed = [-(-len(phones) // len(letters)) for letters, phones in entries]
    return max(int(np.quantile(needed, _COVERED_SHARE, method="higher")), 2)


def forward_backward(weights: Floats) -> Floats:
    """The posterior of each graphone in entries of one size.

    `weights` is entries x letters x (phones + 1) x lengths, and so is the result. Element [e, i, j, k] is the
    probability of the graphone in which letter i has the k phones from j on, or 0 if the entry has fewer.
    """
    entries, letters, positions, lengths = weights.shape
    forward, backward = np.zeros((2, letters + 1, entries, positions + lengths))
    forward[0, :, 0] = backward[letters, :, positions - 1] = 1
    for i in range(letters):
        for k in range(lengths):
            forward[i + 1, :, k : k + positions] += forward[i, :, :positions] * weights[:, i, :, k]
    posteriors = np.empty_like(weights)
    for i in reversed(range(letters)):
        for k in range(lengths):
            onward = weights[:, i, :, k] * backward[i + 1, :, k : k + positions]
            backward[i, :, :positions] += onward
            posteriors[:, i, :, k] = forward[i, :, :positions] * onward
    total = np.maximum(backward[0, :, 0], np.finfo(float).tiny)  # a very long entry underflows
    return posteriors / total[:, None, None, None]


def best_cuts(log_weights: Floats) -> tuple[Ints, Ints]:
    """Each letter's first phone and number of phones, both entries x letters, on the likeliest path."""
    entries, letters, positions, lengths = log_weights.shape
    remaining = np.full((entries, positions + lengths), -np.inf)
    remaining[:, positions - 1] = 0
    choices = np.empty((letters, entries, positions), int)
    for i in reversed(range(letters)):
        scores = log_weights[:, i] + np.stack([remaining[:, k : k + positions] for k in range(lengths)], 2)
        # Rounded, so that equal paths, as through "ll", are cut alike in every word.
        choices[i], remaining[:, :positions] = scores.round(6).argmax(axis=2), scores.max(axis=2)
    starts, counts = np.zeros((2, entries, letters), int)
    position = np.zeros(entries, int)
    for i in range(letters):
        starts[:, i], counts[:, i] = position, choices[i, np.arange(entries), position]
        position = position + counts[:, i]
    return starts, counts


class _Candidates:
    """Every graphone that some entry could have, numbered. Entries of one size share an array of them."""

    def __init__(self, entries: Sequence[Entry], most_phones: int) -> None:
        letter_ids: dict[str, int] = {}
        string_ids: dict[tuple[str, ...] | None, int] = {None: 0}  # None lies past the entry's end
        by_size: dict[tuple[int, int], list[tuple[list[int], list[int]]]] = defaultdict(list)
        for letters, phones in entries:
            strings = [
                phones[start : start + length] if start + length <= len(phones) else None
                for start in range(len(phones) + 1)
                for length in range(most_phones + 1)
            ]
            by_size[len(letters), len(phones)].append(
                (
                    [letter_ids.setdefault(letter, len(letter_ids)) for letter in letters],
                    [string_ids.setdefault(string, len(string_ids)) for string in strings],
                )
            )
        self._letters, self._strings = list(letter_ids), list(string_ids)
        codes = []
        for size in sorted(by_size):
            letter_rows, string_rows = (np.array(rows) for rows in zip(*by_size[size], strict=True))
            string_rows = string_rows.reshape(len(letter_rows), 1, -1, most_phones + 1)
            codes.append(letter_rows[:, :, None, None] * len(string_ids) + string_rows)
        self._codes = np.unique(np.concatenate([np.unique(group) for group in codes]))
        self.groups = [np.searchsorted(self._codes, group).astype(np.int32) for group in codes]
        lengths = np.array([-1 if string is None else len(string) for string in self._strings])
        self.lengths = lengths[self._codes % len(string_ids)]  # in phones; -1 for no graphone

    def graphone(self, index: int) -> Graphone:
        letter, string = divmod(int(self._codes[index]), len(self._strings))
        return self._letters[letter], self._strings[string] or ()


def segment(entries: Sequence[Entry]) -> Segmentation:
    """The likeliest graphones of each entry. Entries with too many phones for their letters are left out."""
    most_phones = _most_phones(entries)
    candidates = _Candidates([e for e in entries if len(e[1]) <= most_phones * len(e[0])], most_phones)
    exists = candidates.lengths >= 0
    probabilities = exists * _FIRST_PENALTY ** np.abs(candidates.lengths - 1.0)
    for _ in range(_ITERATIONS):
        counts = np.zeros(len(probabilities))
        for group in candidates.groups:
            counts += np.bincount(group.ravel(), forward_backward(probabilities[group]).ravel(), len(counts))
        probabilities = exists * np.maximum(counts / counts.sum(), _FLOOR)

    with np.errstate(divide="ignore"):
        log_probabilities = np.log(probabilities)
    paths = []
    for group in candidates.groups:
        entry, letter = np.indices(group.shape[:2])
        paths.append(group[entry, letter, *best_cuts(log_probabilities[group])])
    used = np.unique(np.concatenate([path.ravel() for path in paths]))
    sequences = [row for path in paths for row in np.searchsorted(used, path)]
    return Segmentation([candidates.graphone(index) for index in used], sequences)
