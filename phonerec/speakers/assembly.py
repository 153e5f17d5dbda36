"""Long recordings from a corpus's utterances: turns of varied length, pauses, equal levels and music."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, float32
from phonerec.base.option import option
from phonerec.features.mel import FRAME_SHIFT

_LEVEL = 1640.0  # RMS of speech, 26 dB below full scale
_PAUSE_SECONDS = 0.2, 2.0
_INTERLUDE_SECONDS = 3.0, 10.0
# Ranges of levels, relative to the speech. A bed is music under a turn, and an interlude music between two.
_BED_DECIBELS = -20, -12
_INTERLUDE_DECIBELS = -10, 0
_HISS_DECIBELS = -65, -45
_FADE_SECONDS = 0.05

Show = list[list[str]]  # the turns of one recording, each with its utterances
Music = Callable[[int, np.random.Generator], Floats]  # a random excerpt of the given number of samples


@dataclass(frozen=True)
class AssemblyOptions:
    speakers: int = option(5, "speakers in a recording, on average", least=1)
    utterances_a_turn: float = option(3.0, "mean number of utterances in a turn", least=1)
    most_utterances: int = option(50, "most utterances of one speaker in one recording", least=1)
    pause_probability: float = option(
        0.5, "probability of a further pause between two turns", least=0, most=1
    )
    interlude_probability: float = option(0.15, "probability of music between two turns", least=0, most=1)
    bed_probability: float = option(0.2, "probability of music under a turn", least=0, most=1)
    seed: int = option(0, "random seed", least=0)


class Rendered(NamedTuple):
    """The audio of one show."""

    samples: Floats
    spans: dict[str, tuple[int, int]]  # each utterance's first frame, and the frame past its last
    has_music: Array  # a boolean for each frame


def plan_shows(by_speaker: Mapping[str, Sequence[str]], options: AssemblyOptions) -> list[Show]:
    """Share out each speaker's utterance ids among recordings and turns. Every utterance is used once."""
    rng = np.random.default_rng(options.seed)
    unused = {speaker: rng.permutation(by_speaker[speaker]).tolist() for speaker in sorted(by_speaker)}
    shows: list[Show] = []
    while True:
        speakers = [speaker for speaker in rng.permutation(list(unused)).tolist() if unused[speaker]]
        if not speakers:
            return shows
        num_shows = max(round(len(speakers) / options.speakers), 1)
        # Half are dealt round and half at random, so that the number of speakers varies.
        num_dealt = max(len(speakers) // 2 + 1, num_shows)
        at_random = rng.integers(num_shows, size=len(speakers) - num_dealt)
        show_of_speaker = np.append(np.arange(num_dealt) % num_shows, at_random)
        for show in range(num_shows):
            cast = np.array(speakers)[show_of_speaker == show]
            utterances = [unused[speaker][: options.most_utterances] for speaker in cast]
            shows.append(_turns(utterances, options.utterances_a_turn, rng))
        unused = {speaker: keys[options.most_utterances :] for speaker, keys in unused.items()}


def _turns(unused: list[list[str]], mean_length: float, rng: np.random.Generator) -> Show:
    """Turns that use up each speaker's list. No speaker follows their own turn while another has any left."""
    turns = []
    speaker = -1
    while any(unused):
        remaining = np.array(list(map(len, unused)))
        of_others = remaining * (np.arange(len(unused)) != speaker)
        chances = of_others if of_others.any() else remaining
        speaker = int(rng.choice(len(unused), p=chances / chances.sum()))
        length = rng.geometric(1 / mean_length)
        turns.append(unused[speaker][:length])
        unused[speaker] = unused[speaker][length:]
    return turns


def levelled(samples: Floats, hop: int, decibels: float = 0.0) -> Floats:
    """`samples` without DC offset, padded to whole frames of `hop` samples, and scaled.

    The frames within 20 dB of the loudest get the standard level, plus `decibels`.
    """
    centred = samples - samples.mean() if len(samples) else samples
    padded = np.pad(centred, (0, -len(samples) % hop))
    power = np.square(padded.reshape(-1, hop), dtype=np.float64).mean(axis=1)
    active_rms = np.sqrt(power[power >= power.max() / 100].mean()) if len(power) else 0.0
    return float32(padded * (_LEVEL * 10 ** (decibels / 20) / max(active_rms, 1.0)))


def render(
    show: Show,
    read: Callable[[str], Floats],
    music: Music | None,
    rate: int,
    options: AssemblyOptions,
    rng: np.random.Generator,
) -> Rendered:
    """Join a show's utterances with pauses and music. `read` gives an utterance's samples at `rate` Hz."""
    hop = round(rate * FRAME_SHIFT)
    chunks: list[Floats] = []
    has_music: list[Array] = []
    spans = {}

    def add(samples: Floats, *, with_music: bool) -> None:
        chunks.append(samples)
        has_music.append(np.full(len(samples) // hop, with_music))

    def random_size(seconds: tuple[float, float]) -> int:
        return hop * round(rng.uniform(*seconds) / FRAME_SHIFT)

    def excerpt(source: Music, size: int, decibels: tuple[int, int]) -> Floats:
        fade_in = np.minimum(np.arange(size) / (_FADE_SECONDS * rate), 1)
        return float32(levelled(source(size, rng), hop, rng.uniform(*decibels)) * fade_in * fade_in[::-1])

    def utterance(key: str) -> Floats:
        samples = read(key)
        return levelled(samples if len(samples) else np.zeros(hop), hop)  # an empty one still needs a span

    for turn in show:
        if music and rng.random() < options.interlude_probability:
            add(excerpt(music, random_size(_INTERLUDE_SECONDS), _INTERLUDE_DECIBELS), with_music=True)
        if rng.random() < options.pause_probability:
            hiss = rng.standard_normal(random_size(_PAUSE_SECONDS), np.float32)
            add(levelled(hiss, hop, rng.uniform(*_HISS_DECIBELS)), with_music=False)

        utterances = [utterance(key) for key in turn]
        start = sum(map(len, has_music))
        for key, samples in zip(turn, utterances, strict=True):
            end = start + len(samples) // hop
            spans[key] = start, end
            start = end

        speech = np.concatenate(utterances)
        if music and rng.random() < options.bed_probability:
            add(speech + excerpt(music, len(speech), _BED_DECIBELS), with_music=True)
        else:
            add(speech, with_music=False)
    return Rendered(np.concatenate(chunks), spans, np.concatenate(has_music))
