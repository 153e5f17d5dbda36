"""`Model.transcribe`. Each chunk is encoded once, for the decoder and the aligner, and then forgotten."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import accumulate

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.base.errors import InputError, at
from phonerec.base.progress import timed_progress
from phonerec.encoders.decoder import Hypothesis, decoder_of
from phonerec.encoders.whisper import Whisper
from phonerec.features.whisper_mel import SAMPLE_RATE, SHIFT, WINDOW
from phonerec.io.sound import Sound
from phonerec.recognizer.chunks import Chunk, in_threads, samples_of, window_chunks
from phonerec.recognizer.diarization import Voices, speakers_sounds
from phonerec.recognizer.inputs import Audio
from phonerec.recognizer.model import Aligner
from phonerec.recognizer.recognition import has_clear_phones
from phonerec.recognizer.results import Transcription
from phonerec.recognizer.transcribe.draft import NBest, confidences, draft
from phonerec.recognizer.transcribe.evidence import Evidence
from phonerec.recognizer.transcribe.pieces import Piece, joined, word_speakers

# Whisper makes little of a few words unless its encoder hears silence around them.
_SHORT_SAMPLES, _PADDING = 3 * SAMPLE_RATE, (3 * SAMPLE_RATE // 10, 2 * SAMPLE_RATE)


class Transcriber:
    """For any number of recordings. `aligner` has the model, the lexicon and the rules."""

    def __init__(self, aligner: Aligner, speakers: int | None = None) -> None:
        self._aligner, self._model, self._speakers = aligner, aligner.packed, speakers
        encoder, network = self._model.acoustics.encoder, self._model.acoustics.pretrained
        if speakers is not None and speakers < 1:
            raise InputError(f"the number of speakers is {speakers}. It must be 1 or more.")
        if not (network and isinstance(encoder, Whisper) and self._model.vocabulary.is_english):
            problem = "is no model of English on a Whisper encoder, so it has no decoder to draft words."
            raise at(aligner.path, None, f"{problem} Use english or english-large.")
        self._encoder, self._network, self._decoder = encoder, network, decoder_of(encoder)

    def analysed(self, samples: Floats) -> tuple[Floats, Floats, NBest]:
        """A chunk's rows from the encoder, its log posteriors, and its N-best lists."""
        rows = self._network.rows(self._encoder, samples)
        log_posteriors = self._model.scored(samples, rows).log_posteriors

        def nbest(start: int, end: int) -> Sequence[Hypothesis]:
            if end - start == len(log_posteriors) and len(samples) >= _SHORT_SAMPLES:
                return self._decoder.nbest(rows[:, : self._encoder.width])
            part = samples[SHIFT * start : SHIFT * end + WINDOW]
            return self._decoder.nbest(
                self._encoder.vectors(np.pad(part, _PADDING if len(part) < _SHORT_SAMPLES else 0))
            )

        return rows, log_posteriors, nbest

    def _piece(self, sound: Sound, voices: Voices, chunk: Chunk) -> Piece | None:
        rows, log_posteriors, nbest = self.analysed(samples := samples_of(sound, chunk))
        evidence, pronouncer = Evidence(self._model, log_posteriors), self._aligner.pronouncer
        voices.add(chunk, samples, evidence.posteriors)
        if not has_clear_phones(self._model, log_posteriors):
            return None
        words, cues = draft(nbest, evidence, pronouncer)
        if 2 * sum(bool(word.slot.readings) for word in words) <= len(words):  # none, or no English
            return None
        part, text = sound.part(*chunk.seconds), "".join(word.text for word in words)
        alignment = self._aligner.of_words(part, text, Chunk(0, (0.0, part.seconds), rows))
        starts = [0, *accumulate(len(word.text) for word in words)]
        columns = [word.column - 1 for word in alignment.words]
        drafted = [bisect_right(starts, column) - 1 for column in columns]
        # The first word of each drafted one takes its opening marks too.
        cuts = [starts[own] if own not in drafted[:n] else columns[n] for n, own in enumerate(drafted)]
        texts = [text[start:end] for start, end in zip(cuts, [*cuts[1:], len(text)], strict=False)]
        return Piece(chunk.seconds[0], alignment, texts, confidences(cues)[drafted].tolist())

    def _pieces(self, sound: Sound, voices: Voices, threads: int) -> Iterator[Piece]:
        chunks = window_chunks(sound)
        pieces = in_threads(partial(self._piece, sound, voices), chunks, threads)
        with timed_progress("transcribing", sound.seconds) as reach:
            for chunk, piece in zip(chunks, pieces, strict=True):
                reach(chunk.seconds[1])
                yield from filter(None, [piece])

    def __call__(
        self, audio: Audio, *, rate: float | None = None, channel: int | None = None, track: int | None = None
    ) -> Transcription:
        sounds = speakers_sounds(audio, rate, self._model.sample_rate, channel, track, self._speakers)
        labelled = []
        for number, sound in enumerate(sounds):
            voices = Voices(self._model, sound, self._speakers if len(sounds) == 1 else 1)
            pieces = list(self._pieces(sound, voices, self._aligner.threads))
            labels = word_speakers(pieces, voices)
            labelled += [
                (piece, np.add(own, number).tolist()) for piece, own in zip(pieces, labels, strict=True)
            ]
        return joined(labelled, sounds[0].seconds, are_apart=len(sounds) > 1)
