"""A trained model, as users hold it."""

import math
import os
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.base.errors import InputError, at
from phonerec.base.machine import usable_cores
from phonerec.io.sound import Sound
from phonerec.lang.boundary_types import is_stop
from phonerec.lang.rules import rule_lines
from phonerec.models.transitions import Segments
from phonerec.recognizer.align.objects import alignment_of
from phonerec.recognizer.align.transcript import (
    Transcript,
    TranscriptOptions,
    TranscriptReader,
    written_transcript,
)
from phonerec.recognizer.chunks import Chunk
from phonerec.recognizer.detection import detect
from phonerec.recognizer.files import model_file
from phonerec.recognizer.inputs import Audio, File, Pronouncer, Pronunciations, Text, keywords_of, sound_of
from phonerec.recognizer.inventory import open_model
from phonerec.recognizer.narrow import rules_of
from phonerec.recognizer.packed import PHONES, WORDS, PackedModel
from phonerec.recognizer.recognition import recognise
from phonerec.recognizer.results import (
    Adaptation,
    Alignment,
    Detection,
    Hypothesis,
    Recognition,
    Segment,
    Stop,
    Transcription,
)
from phonerec.recognizer.speaker import Speaker
from phonerec.transcripts.folders import audio_below

MOST_HYPOTHESES = 1000


def _segments(rows: Floats, names: Sequence[str], stresses: Sequence[int | None]) -> tuple[Segment, ...]:
    """`rows` are (index in `names`, start, end, confidence)."""
    pairs = zip(rows.tolist(), stresses, strict=True)
    return tuple(
        Segment(names[int(symbol)], start, end, confidence, stress)
        for (symbol, start, end, confidence), stress in pairs
    )


class Model:
    """A trained recogniser, as `load` returns it. Threads may share it.

    Audio is a file in any form that the recipe reads, or an array with its `rate`: samples, or samples and
    channels; floats from -1 to 1, or integers. `channel` chooses one, counted from 1; otherwise they are
    mixed. `track` chooses one of a video's audio tracks. What the caller can mend raises `InputError`.
    """

    def __init__(self, path: File, *, threads: int | None = None) -> None:
        self._path = model_file(Path(path))
        self._stored = open_model(self._path)
        self._threads = threads or usable_cores()

    @property
    def _packed(self) -> PackedModel:
        return self._stored.model

    def __repr__(self) -> str:
        return f"<phonerec.Model {self._path}: {len(self.phones)} phones, {len(self.words)} words>"

    @property
    def phones(self) -> tuple[str, ...]:
        """The phones that it can recognise, without silence; for a universal model, without an inventory."""
        return tuple(self._packed.phones.names[phone] for phone in self._packed.phones.speech)

    @property
    def ipa(self) -> dict[str, str]:
        """The IPA of its phones, narrow ones too, by their labels; empty if it has no table."""
        parts, packed = self._packed.narrow_parts, self._packed
        names, symbols = (parts.names, parts.ipa) if parts else (packed.phones.names, packed.ipa or [])
        return {
            name: symbols[n]
            for n, name in enumerate(names)
            if symbols and n and n not in packed.phones.silences
        }

    @property
    def words(self) -> tuple[str, ...]:
        """The words that it can recognise; none if it was trained without words."""
        return tuple(self._packed.tasks[WORDS].symbols[1:]) if WORDS in self._packed.tasks else ()

    @property
    def attributes(self) -> tuple[str, ...]:
        """The phonetic attributes that `detect` has tracks for."""
        return tuple(self._packed.attributes)

    @property
    def has_rater(self) -> bool:
        """Whether `align` gives ratings."""
        return self._stored.has_rater

    @property
    def has_narrow_phones(self) -> bool:
        """Whether it gives the phones as spoken, and recognises stress."""
        return self._packed.narrow_parts is not None

    @property
    def sample_rate(self) -> int:
        """The model's rate in Hz. Audio at another rate is resampled to it."""
        return self._stored.acoustics.sample_rate

    def speaker(
        self, files: Iterable[File], *, channel: int | None = None, track: int | None = None
    ) -> Speaker:
        """One speaker's files, for `recognize` and `align`. The short ones give each other context."""
        if not (encoder := self._stored.acoustics.encoder):
            raise at(self._path, None, "is built on no encoder. Leave out --by-speaker, or use english.")
        if isinstance(files, str | os.PathLike):
            files = audio_below(Path(files)) if Path(files).is_dir() else [files]
        return Speaker(encoder, files, channel, track)

    def _chunks(self, audio: Audio, sound: Sound, speaker: Speaker | None) -> list[Chunk]:
        acoustics = self._stored.acoustics
        if speaker and not (acoustics.encoder and acoustics.encoder.identity == speaker.encoder.identity):
            raise InputError("the speaker is another model's. Make it with this model's `speaker`.")
        return speaker.chunks(audio, sound) if speaker else acoustics.chunks(sound)

    def recognize(
        self,
        audio: Audio,
        *,
        rate: float | None = None,
        words: bool = False,
        nbest: int = 1,
        ipa: bool = False,
        ngram_weight: float = 1.0,
        channel: int | None = None,
        track: int | None = None,
        inventory: Text | None = None,
        language: str = "",
        narrow: bool = False,
        speaker: Speaker | None = None,
    ) -> Recognition:
        """Phones or `words`, each with its times and the probability that it is right.

        An `ngram_weight` below 1 turns the phone n-gram down; at 0 every string of phones is as likely.
        A universal model keeps to the IPA phones of `inventory` (a text, a list or the `Path` of a file), or
        else to those of `language`, a code such as "sw". `narrow` gives the phones as spoken, and not the
        dictionary's. A `speaker` must have this file.
        """
        if not 0 <= ngram_weight <= 1:
            raise InputError(f"the n-gram's weight is {ngram_weight}. It must be from 0 to 1.")
        if words and ngram_weight != 1:
            raise InputError("the n-gram's weight is for phones. Leave it out for words.")
        if words and not self.words:
            raise at(self._path, None, "has no word n-gram, so it recognises no words. Ask for phones.")
        if words and ipa:
            raise InputError("IPA is for phones. Ask for words or for IPA, not both.")
        if words and narrow:
            raise InputError("words are never narrow. Ask for words or for narrow phones, not both.")
        if not 1 <= nbest <= MOST_HYPOTHESES:
            raise InputError(f"nbest is {nbest}. It must be from 1 to {MOST_HYPOTHESES}.")
        phones = self._stored.chosen(inventory, language)
        packed = phones.narrow if narrow else phones.model
        names = packed.symbols(WORDS).names if words else phones.labels(packed, ipa)
        sound = sound_of(audio, rate, self.sample_rate, channel, track)
        packed = packed if ngram_weight == 1 else packed.with_ngram_weight(ngram_weight)
        chunks = self._chunks(audio, sound, speaker)
        recognised = recognise(packed, sound, WORDS if words else PHONES, nbest, self._threads, chunks)
        stress = recognised.stress[:, :0] if words else recognised.stress
        stresses = (packed.stresses(Segments(*rows[:, :3].T), stress) for _, rows in recognised.ranked)
        ranked = zip(recognised.in_seconds(packed, sound, self._threads), stresses, strict=True)
        hypotheses = (Hypothesis(score, _segments(rows, names, own)) for (score, rows), own in ranked)
        return Recognition(sound.seconds, tuple(hypotheses))

    def align(
        self,
        audio: Audio,
        transcript: Text,
        *,
        rate: float | None = None,
        phones: bool | None = None,
        lexicon: Pronunciations | None = None,
        tier: str = "",
        ipa: bool = False,
        guess: bool = True,
        times: bool = True,
        channel: int | None = None,
        track: int | None = None,
        encoding: str = "",
        inventory: Text | None = None,
        language: str = "",
        narrow: bool = False,
        rules: File | None = None,
        speaker: Speaker | None = None,
    ) -> Alignment:
        """Times, goodness and rating for each word and phone, and the stretches that do not match the text.

        `transcript` is the text, its words, or the `Path` of a file; `tier` picks tiers or speakers in it.
        Each utterance keeps to the times that a file gives it, unless `times` is false.
        `phones` says whether it holds phones, which is otherwise told from its symbols. `lexicon` adds
        pronunciations: a file, or a mapping such as {"gnu": "N UW"}, with a list where a word has several.
        Other words' pronunciations are guessed, or are an error if `guess` is false. `encoding` is the code
        page of any file that is not Unicode.

        A universal model takes any IPA, or words with a `lexicon` or a `language` that espeak-ng knows.
        `inventory` lists the language's phones, so that tʃ can be one without a tie bar.

        `narrow` gives the phones as spoken, and the `sites` of the phonological rules. So does a file of
        `rules`, which come before the model's own. A `speaker` must have this file.
        """
        align = Aligner(self, lexicon, ipa, guess, encoding, inventory, language, narrow, rules)
        options = TranscriptOptions(phones, tier, times)
        return align(audio, transcript, options, rate=rate, channel=channel, track=track, speaker=speaker)

    def transcribe(
        self,
        audio: Audio,
        *,
        rate: float | None = None,
        speakers: int | None = None,
        lexicon: Pronunciations | None = None,
        ipa: bool = False,
        narrow: bool = False,
        rules: File | None = None,
        channel: int | None = None,
        track: int | None = None,
        encoding: str = "",
    ) -> Transcription:
        """English words with their confidences, their phones and their speakers, without a transcript.

        `speakers` is their number, if it is known. The other arguments are as in `align`.
        """
        # Imported here, so that the other calls start sooner.
        from phonerec.recognizer.transcribe.transcriber import Transcriber

        aligner = Aligner(self, lexicon, ipa, encoding=encoding, narrow=narrow, rules=rules)
        return Transcriber(aligner, speakers)(audio, rate=rate, channel=channel, track=track)

    def adapt(
        self,
        audio: File,
        labels: File,
        output: File,
        *,
        tier: str = "",
        until: float = math.inf,
        phone_table: File | None = None,
        boundaries_only: bool = False,
        channel: int | None = None,
        track: int | None = None,
        encoding: str = "",
        overwrite: bool = False,
    ) -> Adaptation:
        """Write a model that has learnt the boundaries, phones and voices of corrected label files.

        `audio` and `labels` are files, or folders in which they have the same names. Each recording counts
        for its first `until` seconds. `phone_table` has lines of `label IPA`. This model stays as it is.
        """
        # Imported here, so that the other calls start sooner.
        from phonerec.recognizer.adapt.adaptation import adapt
        from phonerec.recognizer.adapt.corrections import LabelOptions

        return adapt(
            self._path,
            *(Path(audio), Path(labels), Path(output)),
            LabelOptions(tier, encoding, until, channel, track),
            phone_table=None if phone_table is None else Path(phone_table),
            boundaries_only=boundaries_only,
            overwrite=overwrite,
            threads=self._threads,
        )

    def detect(
        self,
        audio: Audio,
        *,
        rate: float | None = None,
        keywords: Text = (),
        lexicon: Pronunciations | None = None,
        guess: bool = True,
        channel: int | None = None,
        track: int | None = None,
        encoding: str = "",
        inventory: Text | None = None,
        language: str = "",
    ) -> Detection:
        """Attribute tracks, landmarks of broad classes, stops with their VOT, and any `keywords`.

        Those are a list, a text with commas between them, or the `Path` of a file with one a line. Each is
        one or more words, or a name and its phones between slashes. `lexicon` and `guess` are as in `align`,
        and `inventory` and `language` as in `recognize`.
        """
        detect = EventDetector(self, keywords, lexicon, guess, encoding, inventory, language)
        return detect(audio, rate=rate, channel=channel, track=track)


class Aligner:
    """`Model.align` for any number of recordings. It reads the lexicon once."""

    def __init__(
        self,
        model: Model,
        lexicon: Pronunciations | None,
        ipa: bool,
        guess: bool = True,
        encoding: str = "",
        inventory: Text | None = None,
        language: str = "",
        narrow: bool = False,
        rules: File | None = None,
    ) -> None:
        self._model, self._ipa = model, ipa
        self._phones = model._stored.chosen(inventory, language, encoding)
        vocabulary, self._narrow = self._phones.vocabulary, None
        if narrow or rules is not None:
            packed, source = self._phones.narrow, model._path if rules is None else Path(rules)
            self._narrow = (
                packed,
                rules_of(packed, source, () if rules is None else rule_lines(source, encoding)),
            )
            vocabulary = packed.vocabulary
        self.pronouncer = Pronouncer(vocabulary, lexicon, guess, encoding)
        self.pronunciation = vocabulary.pronunciation
        self.packed, self.path, self.threads = self._phones.model, model._path, model._threads

    def _aligned(
        self, sound: Sound, transcript: Transcript, pronouncer: Pronouncer, chunks: list[Chunk], threads: int
    ) -> Alignment:
        packed = self._phones.for_transcript(pronouncer.vocabulary)
        labels = self._phones.labels(self._narrow[0] if self._narrow else packed, self._ipa)
        return alignment_of(packed, sound, transcript, labels, threads, chunks, self._narrow)

    def of_words(self, sound: Sound, text: str, chunk: Chunk) -> Alignment:
        """Of a sound that is one chunk, in this thread."""
        options = TranscriptOptions(phones=False)
        choice, source = written_transcript(text, options, "", Path())
        transcript = TranscriptReader(self.pronouncer, source).read(choice, options, sound.seconds)
        return self._aligned(sound, transcript, self.pronouncer, [chunk], 1)

    def __call__(
        self,
        audio: Audio,
        text: Text,
        options: TranscriptOptions,
        *,
        rate: float | None = None,
        channel: int | None = None,
        track: int | None = None,
        speaker: Speaker | None = None,
    ) -> Alignment:
        model, pronouncer = self._model, self.pronouncer.fresh()
        recording = Path(audio) if isinstance(audio, str | os.PathLike) else Path()
        choice, source = written_transcript(text, options, pronouncer.encoding, recording)
        sound = sound_of(audio, rate, model.sample_rate, channel, track)
        names = [Path(file).stem for file in (audio, source) if isinstance(file, str | os.PathLike)]
        # Cutting the audio into chunks and reading the transcript each use one core, so they run together.
        with ThreadPoolExecutor(1) as pool:
            early = pool.submit(model._chunks, audio, sound, speaker) if model._threads > 1 else None
            transcript = TranscriptReader(pronouncer, source, names).read(choice, options, sound.seconds)
        chunks = early.result() if early else model._chunks(audio, sound, speaker)
        return self._aligned(sound, transcript, pronouncer, chunks, model._threads)


class EventDetector:
    """`Model.detect` for any number of recordings. It reads the keywords and the lexicon once."""

    def __init__(
        self,
        model: Model,
        keywords: Text,
        lexicon: Pronunciations | None,
        guess: bool = True,
        encoding: str = "",
        inventory: Text | None = None,
        language: str = "",
    ) -> None:
        self._model, phones = model, model._stored.chosen(inventory, language, encoding)
        pronouncer = Pronouncer(phones.vocabulary, lexicon, guess, encoding).fresh()
        self.pronunciation = phones.vocabulary.pronunciation
        self._keywords, guessed = keywords_of(keywords, pronouncer)
        self._packed = phones.for_keywords(pronouncer.vocabulary)
        self._labels = phones.labels(self._packed, False)
        self._guessed = tuple((word, " ".join(phones)) for word in guessed for phones in guessed[word])

    def __call__(
        self, audio: Audio, *, rate: float | None = None, channel: int | None = None, track: int | None = None
    ) -> Detection:
        model = self._model
        sound, clock = sound_of(audio, rate, model.sample_rate, channel, track), self._packed.clock
        detected = detect(self._packed, sound, self._keywords, model._threads)
        tracks = dict(zip(self._packed.attributes, detected.tracks.T, strict=True))
        landmarks = tuple(
            Segment(self._packed.classes.names[kind], clock.start(start), clock.start(end), float(confidence))
            for kind, start, end, confidence in zip(*detected.landmarks, strict=True)
        )
        hits = tuple(
            Segment(self._keywords[keyword].name, clock.start(start), clock.start(end), min(confidence, 1.0))
            for keyword, start, end, _, confidence in detected.keywords
        )
        (phone, start, end), inside = detected.phones
        stops = tuple(
            Stop(self._labels[phone[row]], float(start[row]), float(end[row]), **inside.of(row))
            for row in np.flatnonzero(is_stop(self._packed.refining.types.starts_as[phone])).tolist()
        )
        return Detection(sound.seconds, tracks, landmarks, hits, self._guessed, stops, clock)


def load(path: File, *, threads: int | None = None) -> Model:
    """Open "english", "english-large", "universal", a model.npz, or the best one of a work folder.

    A long recording is shared among `threads`: by default, one a core.
    """
    return Model(path, threads=threads)
