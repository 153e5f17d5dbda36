"""One speaker's short files, encoded together so that each has the others for context."""

import math
import os
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, offsets
from phonerec.base.errors import InputError
from phonerec.encoders.encoder import ROW_SAMPLES, Encoder, at_full_scale, num_rows
from phonerec.features.whisper_mel import SAMPLE_RATE
from phonerec.io.sound import Sound
from phonerec.recognizer.chunks import Chunk, samples_of, sound_chunks
from phonerec.recognizer.inputs import Audio, File, sound_of

SHORT_SECONDS = 5.0  # a longer file is its own context
_GROUP_SECONDS = 14.0  # about what the encoder takes at once
_GAP = SAMPLE_RATE // 10  # samples between two files


class Speaker:
    """What `Model.speaker` returns. Neighbours in the order of the files are encoded together."""

    def __init__(
        self, encoder: Encoder, files: Iterable[File], channel: int | None, track: int | None
    ) -> None:
        self.encoder, self._channel, self._track = encoder, channel, track
        self._files = list(dict.fromkeys(Path(file).absolute() for file in files))
        seconds = {file: sound.seconds for file in self._files if (sound := self._short_sound(file))}
        ends = np.cumsum([length + _GAP / SAMPLE_RATE for length in seconds.values()])
        total = float(ends[-1]) if len(ends) else 1.0
        numbers = np.ceil(ends * math.ceil(total / _GROUP_SECONDS) / total - 1e-9).astype(int)
        self._group_of = dict(zip(seconds, numbers.tolist(), strict=True))
        self._encoded = lru_cache(maxsize=4)(self._encode)

    def _short_sound(self, file: Path) -> Sound | None:
        """None also for a file that cannot be read, which is reported when its own turn comes."""
        with suppress(InputError, OSError):
            if file.is_file():  # a stream can be read only once
                sound = sound_of(file, None, SAMPLE_RATE, self._channel, self._track)
                return sound if sound.seconds <= SHORT_SECONDS else None
        return None

    def _encode(self, group: int) -> dict[bytes, Floats]:
        """The encoder's rows, by the samples of each chunk. The files' levels are made equal first."""
        sounds = (self._short_sound(file) for file, own in self._group_of.items() if own == group)
        pieces = [samples_of(sound, chunk) for sound in sounds if sound for chunk in sound_chunks(sound)]
        if len(pieces) < 2:
            return {}
        padded = [np.pad(one, (0, _GAP + -len(one) % ROW_SAMPLES)) for one in map(at_full_scale, pieces)]
        rows, starts = self.encoder.rows(np.concatenate(padded)), offsets(map(len, padded)) // ROW_SAMPLES
        spans = zip(pieces, starts, strict=False)
        return {piece.tobytes(): rows[start : start + num_rows(len(piece))] for piece, start in spans}

    def chunks(self, audio: Audio, sound: Sound) -> list[Chunk]:
        """Those of `sound`, which is `audio` as it was read, with their rows if it is a short file."""
        if not isinstance(audio, str | os.PathLike) or (file := Path(audio).absolute()) not in self._files:
            raise InputError("the audio is none of this speaker's files. Give one of them, or no speaker.")
        chunks = sound_chunks(sound)
        if file not in self._group_of:
            return chunks
        rows = self._encoded(self._group_of[file])
        return [chunk._replace(rows=rows.get(samples_of(sound, chunk).tobytes())) for chunk in chunks]
