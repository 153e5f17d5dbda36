"""Speech cut out of its sentence, slowed and spliced, so that a network cannot lean on words.

An edit is a list of source frames, one for each 10 ms of the result. It gives both the sound and the labels.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, float32, int32, runs
from phonerec.base.option import option
from phonerec.features.whisper_mel import SHIFT, WINDOW
from phonerec.models.transitions import Segments
from phonerec.training.augment import stretched

PAUSE = -1  # in an edit

_SEARCH = 100  # samples to either side, which covers a period at 80 Hz
_GRAIN = float32(np.hanning(2 * SHIFT + 1)[:-1])
_BEFORE_PAUSE = 2.0  # how much likelier a word is taken there, where it is most like one said alone
_WEAK = 0.1  # the weight of a vowel without primary stress
_GROWTH = 1.0, 2.0, 2.0  # of a slowed phone's thirds, as the parameters of a Dirichlet distribution
_EDGE = 2.0  # frames at each end that keep their pace, since their grains hold some of the neighbour
_AGAIN = 0.15  # the weight of a vowel that has been cut out already
_HELD_FRAMES = 40, 160
_TIGHT = 0.2  # share of the edges with hardly any pause


@dataclass(frozen=True)
class CutOptions:
    phrase_share: float = option(0.15, "share of the cuts that are two or three words", least=0, most=1)
    splice_share: float = option(
        0.3, "share that are spliced into strings that are no words", least=0, most=1
    )
    held_share: float = option(
        0.03, "share that are one sustained vowel; the rest are words", least=0, most=1
    )
    slow_share: float = option(0.75, "share of all that are slowed", least=0, most=1)
    most_slowing: float = option(3.0, "factor by which their vowels grow, at the most", least=1, most=10)
    list_share: float = option(
        0.3, "share of the utterances whose cuts are encoded together", least=0, most=1
    )


class Utterance(NamedTuple):
    """Its aligned phones, without pauses. The other arrays have an entry for each."""

    phones: Segments
    word: Ints
    weight: Floats  # of a vowel: how likely a cut is made around it. 0 for a consonant


class Edit(NamedTuple):
    frames: Floats  # of the source, or PAUSE
    gains: Floats


def vowel_weights(phones: Segments, by_phone: Array, is_weak: Array | bool) -> Floats:
    """Long and stressed vowels are the clear ones. `by_phone` has a factor for each id, 0 for a consonant."""
    return by_phone[phones.symbol] * np.minimum(phones.end - phones.start, 16) ** 2.0 * _WEAK**is_weak


def _spliced(utterance: Utterance, vowel: int, rng: np.random.Generator) -> list[int]:
    """A syllable or two. At least one consonant beside the first vowel comes from elsewhere."""
    consonants, weights = np.flatnonzero(utterance.weight == 0).tolist(), utterance.weight
    if not consonants:
        return [vowel]
    rows = [int(rng.choice(consonants)), vowel, int(rng.choice(consonants))]
    if (side := int(rng.integers(-1, 2))) and vowel + side in consonants:
        rows[1 + side] = vowel + side
    if rng.random() < 0.25:
        rows += [int(rng.choice(len(weights), p=weights / weights.sum())), int(rng.choice(consonants))]
    return rows[int(rng.random() < 0.15) : len(rows) - int(rng.random() < 0.15)]


def _slowed(start: int, end: int, factor: float, rng: np.random.Generator) -> Floats:
    """A phone's frames. Its thirds grow unevenly, since slow speech may draw out a target or a transition."""
    length = end - start
    size, edge = round(length * factor), min(_EDGE, length / 4)
    knots = np.array([0, *np.linspace(edge, length - edge, 4), length])
    growth = (size - length) * np.cumsum([0, 0, *rng.dirichlet(_GROWTH), 0])
    places = np.interp(np.arange(size) + 0.5, knots + growth, knots)
    return start + (places - 0.5).clip(0, length - 1)


def _edit(utterance: Utterance, vowel: int, options: CutOptions, rng: np.random.Generator) -> Edit:
    (_, start, end), word, weight = utterance
    slowing = options.most_slowing ** rng.uniform(0.25, 1) if rng.random() < options.slow_share else 1.0
    shares = np.cumsum([options.phrase_share, options.splice_share, options.held_share])
    kind = np.searchsorted(shares, rng.random())
    if kind == 0:
        count = int(rng.integers(2, 4))
        first = word[vowel] - rng.integers(count)
        rows, slowing = np.flatnonzero((word >= first) & (word < first + count)).tolist(), slowing**0.5
    elif kind == 1:
        rows = _spliced(utterance, vowel, rng)
    elif kind == 2:
        rows, slowing = [vowel], rng.uniform(*_HELD_FRAMES) / (end[vowel] - start[vowel])
    else:
        rows = np.flatnonzero(word == word[vowel]).tolist()
    powers = (1 if row == vowel else 0.5 if weight[row] else 0.25 for row in rows)
    parts = (
        _slowed(start[row], end[row], slowing**power, rng) for row, power in zip(rows, powers, strict=True)
    )
    frames = np.concatenate(list(parts))
    place = np.arange(len(frames)) + 1
    gains = np.minimum(place / rng.uniform(1, 3), place[::-1] / rng.uniform(1, 7)).clip(max=1)
    pauses = [int(rng.integers(3) if rng.random() < _TIGHT else rng.integers(3, 30)) for _ in range(2)]
    return Edit(np.pad(frames, pauses, constant_values=PAUSE), np.pad(gains, pauses))


def random_edits(
    utterance: Utterance, frames: int, options: CutOptions, rng: np.random.Generator
) -> list[Edit]:
    """Cuts of about so many `frames` in all; none if the utterance has no vowel."""
    (_, start, end), word, weight = utterance
    if not weight.any():
        return []
    ends_phrase = np.append(start[1:] > end[:-1], True)
    # Short words, since a word list is made of them.
    weight = weight * _BEFORE_PAUSE ** np.bincount(word, ends_phrase)[word]
    weight /= np.maximum(np.bincount(word, utterance.weight > 0)[word], 1)
    edits: list[Edit] = []
    while not edits or sum(len(edit.frames) for edit in edits) < frames:
        vowel = int(rng.choice(len(weight), p=weight / weight.sum()))
        edits.append(_edit(utterance, vowel, options, rng))
        weight[vowel] *= _AGAIN
    return edits


def edited_samples(samples: Floats, edits: Sequence[Edit]) -> Floats:
    """The edits end to end, by waveform-similarity overlap-add (Verhelst and Roelands, 1993).

    Each grain is taken near its frame, where it best continues the one before, so the pitch stays.
    """
    frames, gains = map(np.concatenate, zip(*edits, strict=True))
    size, margin = len(_GRAIN), WINDOW // 2 - SHIFT
    padded = np.pad(float32(samples), (_SEARCH, _SEARCH + 2 * WINDOW))
    output, following = np.zeros(SHIFT * len(frames) + WINDOW - SHIFT, np.float32), -WINDOW
    for index, (frame, gain) in enumerate(zip(frames.tolist(), gains.tolist(), strict=True)):
        if frame == PAUSE:
            following = -WINDOW
            continue
        place = round(frame * SHIFT) + margin + _SEARCH
        if abs(place - following) <= _SEARCH:
            place = following
        elif following >= 0:
            near = padded[place - _SEARCH : place + _SEARCH + size]
            place += int(np.correlate(near, padded[following : following + size]).argmax()) - _SEARCH
        output[SHIFT * index + margin :][:size] += gain * _GRAIN * padded[place : place + size]
        following = place + SHIFT
    return output


def edited_labels(labels: Ints, frames: Ints, pauses: Sequence[Ints]) -> Ints:
    """The source's `labels`, frames x heads, at these `frames` of it. `pauses` are each head's."""
    edited = labels[frames.clip(max=len(labels) - 1)]
    for first, past in runs(frames == PAUSE):
        edited[first:past] = np.column_stack([stretched(pause, past - first) for pause in pauses])
    return int32(edited)
