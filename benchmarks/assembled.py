"""Conversations that are put together from LibriSpeech's readers, with short turns."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from english import samples_of

from phonerec.base.arrays import Floats
from phonerec.features.whisper_mel import SAMPLE_RATE, SHIFT
from phonerec.io.rttm import Turn
from phonerec.speakers.assembly import levelled
from phonerec.training.conditions import through_telephone

_SECONDS = 30, 600
_TURN_SECONDS = 1, 15
_GAP_SECONDS = 0, 0.8
_HISS = 8.0  # 46 dB under the speech


class Conversation(NamedTuple):
    samples: Floats
    turns: list[Turn]
    is_telephone: bool


def _log_uniform(bounds: tuple[float, float], rng: np.random.Generator) -> float:
    return float(np.exp(rng.uniform(*np.log(bounds))))


def _power(samples: Floats) -> Floats:
    """Of each frame, over 50 ms."""
    return np.convolve(np.square(samples.reshape(-1, SHIFT)).mean(axis=1), np.ones(5), "same")


def _trimmed(samples: Floats) -> Floats:
    loud = np.flatnonzero((power := _power(samples)) > power.max() / 1000)
    return samples[SHIFT * loud[0] : SHIFT * (loud[-1] + 1)]


def _turns(files: list[Path], rng: np.random.Generator) -> Iterator[Floats]:
    """One reader's, without end. Each stops at the quietest moment of the half second after its length."""
    rest, decibels = np.empty(0, np.float32), rng.uniform(-3, 3)
    while True:
        frames = round(100 * _log_uniform(_TURN_SECONDS, rng))
        while len(rest) < SHIFT * (frames + 100):
            utterance = levelled(samples_of(files[rng.integers(len(files))]), SHIFT, decibels)
            rest = _trimmed(np.concatenate([rest, np.zeros(30 * SHIFT), _trimmed(utterance)]))
        cut = SHIFT * (frames + int(_power(rest)[frames : frames + 50].argmin()))
        yield _trimmed(rest[:cut])
        rest = _trimmed(rest[cut:])


def conversations(readers: list[Path], count: int) -> Iterator[Conversation]:
    """Of 2 to 4 readers, each from one chapter. Every second one goes through a telephone."""
    for number in range(count):
        rng = np.random.default_rng(number)
        cast = [readers[index] for index in rng.choice(len(readers), 2 + number % 3, replace=False)]
        chapters = (sorted(reader.glob("[0-9]*")) for reader in cast)
        voices = [_turns(sorted(own[rng.integers(len(own))].glob("*.flac")), rng) for own in chapters]
        seconds, parts, turns, time, speaker = _log_uniform(_SECONDS, rng), [], list[Turn](), 0.0, -1
        while time < seconds or len(turns) < 2 * len(cast):
            step = 1 if len(turns) < len(cast) else int(rng.integers(1, len(cast)))
            speaker = (speaker + step) % len(cast)
            gap, speech = np.zeros(round(rng.uniform(*_GAP_SECONDS) * SAMPLE_RATE)), next(voices[speaker])
            start, time = time + len(gap) / SAMPLE_RATE, time + (len(gap) + len(speech)) / SAMPLE_RATE
            parts += [gap, speech]
            turns.append(Turn(start, time, cast[speaker].name))
        samples = np.concatenate(parts, dtype=np.float32)
        samples += _HISS * rng.standard_normal(len(samples), np.float32)
        yield Conversation(through_telephone(samples) if number % 2 else samples, turns, bool(number % 2))
