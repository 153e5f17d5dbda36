"""Long recordings from a corpus's utterances: turns of varied length, pauses, equal levels and music."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, float32
from phonerec.base.option import option
from phonerec.features.mel import FRAME_SHIFT

_LEVEL = 1640.0  # -26 dB below full scale
_PAUSE_SECONDS, _INTERLUDE_SECONDS = (0.2, 2.0), (3.0, 10.0)
_BED_DECIBELS, _INTERLUDE_DECIBELS, _HISS_DECIBELS = (-20, -12), (-10, 0), (-65, -45)  # against the speech
_FADE_SECONDS = 0.05

Show = list[list[str]]  # the turns of one recording, each with its utterances
Music = Callable[[int, np.random.Generator], Floats]  # gives so many samples


@dataclass(frozen=True)
class AssemblyOptions:
    speakers: int = option(5, "in a recording, on average", least=1)
    utterances_a_turn: float = option(3.0, "on average", least=1)
    most_utterances: int = option(50, "of one speaker in one recording", least=1)
    pause_probability: float = option(0.5, "of a further pause between two turns", least=0, most=1)
    interlude_probability: float = option(0.15, "of music between two turns", least=0, most=1)
    bed_probability: float = option(0.2, "of music under a turn", least=0, most=1)
    seed: int = option(0, "for all choices", least=0)


class Rendered(NamedTuple):
    samples: Floats
    places: dict[str, tuple[int, int]]  # each utterance's first frame, and the frame past its last
    has_music: Array  # for each frame


def plan_shows(by_speaker: Mapping[str, Sequence[str]], options: AssemblyOptions) -> list[Show]:
    """Every utterance is used once. No speaker follows their own turn while another has something left."""
    rng, shows = np.random.default_rng(options.seed), []
    left = {speaker: rng.permutation(by_speaker[speaker]).tolist() for speaker in sorted(by_speaker)}
    while speakers := [speaker for speaker in rng.permutation(list(left)).tolist() if left[speaker]]:
        count = max(round(len(speakers) / options.speakers), 1)
        # Half are dealt round and half at random, so that the number of speakers varies.
        dealt = max(len(speakers) // 2 + 1, count)
        casts = np.append(np.arange(dealt) % count, rng.integers(count, size=len(speakers) - dealt))
        for cast in range(count):
            parts = [
                left[speaker][: options.most_utterances] for speaker in np.array(speakers)[casts == cast]
            ]
            shows.append(_turns(parts, options.utterances_a_turn, rng))
        left = {speaker: keys[options.most_utterances :] for speaker, keys in left.items()}
    return shows


def _turns(parts: list[list[str]], mean_length: float, rng: np.random.Generator) -> Show:
    turns, last = [], -1
    while (sizes := np.array(list(map(len, parts)))).any():
        others = sizes * (np.arange(len(parts)) != last)
        chances = others if others.any() else sizes
        last, length = int(rng.choice(len(parts), p=chances / chances.sum())), rng.geometric(1 / mean_length)
        turns.append(parts[last][:length])
        parts[last] = parts[last][length:]
    return turns


def levelled(samples: Floats, hop: int, decibels: float = 0.0) -> Floats:
    """Whole frames, of which those within 20 dB of the loudest have the standard level, plus `decibels`."""
    frames = np.pad(samples - samples.mean() if len(samples) else samples, (0, -len(samples) % hop))
    power = np.square(frames.reshape(-1, hop), dtype=np.float64).mean(axis=1)
    active = np.sqrt(power[power >= power.max() / 100].mean()) if len(power) else 0.0
    return float32(frames * (_LEVEL * 10 ** (decibels / 20) / max(active, 1.0)))


def render(
    show: Show,
    read: Callable[[str], Floats],
    music: Music | None,
    rate: int,
    options: AssemblyOptions,
    rng: np.random.Generator,
) -> Rendered:
    hop, pieces, has_music, places = round(rate * FRAME_SHIFT), list[Floats](), list[Array](), {}

    def add(samples: Floats, is_music: bool) -> None:
        pieces.append(samples)
        has_music.append(np.full(len(samples) // hop, is_music))

    def duration(seconds: tuple[float, float]) -> int:
        return hop * round(rng.uniform(*seconds) / FRAME_SHIFT)

    def excerpt(source: Music, size: int, decibels: tuple[int, int]) -> Floats:
        ramp = np.minimum(np.arange(size) / (_FADE_SECONDS * rate), 1)
        return float32(levelled(source(size, rng), hop, rng.uniform(*decibels)) * ramp * ramp[::-1])

    for turn in show:
        if music and rng.random() < options.interlude_probability:
            add(excerpt(music, duration(_INTERLUDE_SECONDS), _INTERLUDE_DECIBELS), True)
        if rng.random() < options.pause_probability:
            hiss = rng.standard_normal(duration(_PAUSE_SECONDS), np.float32)
            add(levelled(hiss, hop, rng.uniform(*_HISS_DECIBELS)), False)
        # An utterance without samples still needs a place.
        spoken = [levelled(samples if len(samples := read(key)) else np.zeros(hop), hop) for key in turn]
        start = sum(map(len, has_music))
        for key, samples in zip(turn, spoken, strict=True):
            places[key] = start, (start := start + len(samples) // hop)
        speech = np.concatenate(spoken)
        if music and rng.random() < options.bed_probability:
            add(speech + excerpt(music, len(speech), _BED_DECIBELS), True)
        else:
            add(speech, False)
    return Rendered(np.concatenate(pieces), places, np.concatenate(has_music))
