"""What a model returns. Times are seconds from the start of the audio."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from phonerec.base.arrays import Floats, runs
from phonerec.features.frame_times import FrameClock
from phonerec.transcripts.dictionary import same_word

_SHORTEST_ATTRIBUTE = 2  # frames


@dataclass(frozen=True)
class Segment:
    """A phone, word or event. `confidence` is from 0 to 1.

    `stress` is that of a recognised vowel, 0, 1 or 2, if the model knows stress.
    """

    label: str
    start: float
    end: float
    confidence: float
    stress: int | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Hypothesis:
    """An entry of an N-best list. `score` is its log odds against the best one."""

    score: float
    segments: tuple[Segment, ...]

    @property
    def text(self) -> str:
        return " ".join(segment.label for segment in self.segments)


@dataclass(frozen=True)
class Recognition:
    """What `recognize` returns.

    `nbest` holds distinct strings, the best first, and at least one. Silence is left out.
    """

    duration: float
    nbest: tuple[Hypothesis, ...]

    @property
    def segments(self) -> tuple[Segment, ...]:
        return self.nbest[0].segments

    @property
    def text(self) -> str:
        return self.nbest[0].text


@dataclass(frozen=True)
class Stop:
    """A stop or an affricate that `detect` has found. Its closure lasts from `start` to `burst`.

    Without a release, the last four fields are None. `voicing` is the onset of voicing, and `vot` the seconds
    from `burst` to it, negative if the stop is prevoiced; both are None unless a sonorant follows.
    `voiced_share` is the part of the closure that has voicing, from 0 to 1.
    """

    label: str
    start: float
    end: float
    burst: float | None = None
    voicing: float | None = None
    vot: float | None = None
    voiced_share: float | None = None


@dataclass(frozen=True)
class Site:
    """A place in `word` where `rule` may turn the dictionary's phones `written` into `variant`.

    Either may be empty. `probability` is the posterior that it did, and `is_applied` whether the aligned
    phones show it. The times are those of what was spoken there.
    """

    rule: str
    word: str
    written: str
    variant: str
    start: float
    end: float
    probability: float
    is_applied: bool
    speaker: str = ""

    @property
    def remark(self) -> str:
        """Such as 'T > DX in water: applied'."""
        change = f"{self.written or 0} > {self.variant or 0} in {self.word}"
        return f"{change}: {'applied' if self.is_applied else 'not applied'}"


@dataclass(frozen=True)
class AlignedPhone:
    """A phone of the transcript. `goodness` is its mean posterior over its frames, from 0 to 1.

    `heard` is the phone with the highest posterior there. If that is another one, `missing` has this phone's
    attributes that were not detected, and `extra` others that were.

    `rating` is from 0, wrong, to 2, right; None if the model has no rater. The four fields after it come only
    from a model with the full attributes, such as `english`. `burst` and the next three are as in `Stop`.
    """

    label: str
    start: float
    end: float
    goodness: float
    heard: str
    missing: tuple[str, ...]
    extra: tuple[str, ...]
    speaker: str = ""
    rating: float | None = None
    difference: str = ""  # of `heard` from this phone, in words, such as 'not voiced'
    is_left_out: bool = False  # it still has times, as short as the model allows
    added_before: str = ""  # a phone that the transcript lacks
    added_after: str = ""
    stress: int | None = field(default=None, compare=False)  # of an ARPAbet vowel: 0, 1 or 2
    burst: float | None = None
    voicing: float | None = None
    vot: float | None = None
    voiced_share: float | None = None
    heard_stress: int | None = field(default=None, compare=False)  # as recognised, and not looked up
    rule: str = ""  # in a narrow alignment, the one that has changed, added or deleted it
    site: Site | None = field(
        default=None, compare=False
    )  # of that rule, or else of the likeliest that might

    def unspoken(self, time: float) -> "AlignedPhone":
        """As it is listed among the phones that were not spoken."""
        return AlignedPhone(
            self.label,
            time,
            time,
            0.0,
            "",
            (),
            (),
            self.speaker,
            self.rating,
            is_left_out=True,
            stress=self.stress,
        )

    @property
    def remark(self) -> str:
        """Such as 'Z sounded like S: not voiced', or 'AH added after G'. Empty if nothing is amiss.

        With the papers' attributes, it is such as 'like S: expected dental, heard coronal'.
        """
        before = self.added_before and f"{self.added_before} added before {self.label}"
        after = self.added_after and f"{self.added_after} added after {self.label}"
        return "; ".join(filter(None, [before, self._substitution, self.rule, after]))

    @property
    def _substitution(self) -> str:
        if self.is_left_out:
            return f"{self.label} was left out"
        if self.heard == self.label:
            return ""
        if self.difference:
            return f"{self.label} sounded like {self.heard}: {self.difference}"
        parts = [
            f"{verb} {' and '.join(attributes)}"
            for verb, attributes in (("expected", self.missing), ("heard", self.extra))
            if attributes
        ]
        return f"like {self.heard}" + (f": {', '.join(parts)}" if parts else "")


@dataclass(frozen=True)
class AlignedWord:
    """A word of the transcript. `goodness` and `rating` are the means of its phones'.

    A word that was not spoken has no phones, no duration, and the rating 0. `label` is the lexicon's
    spelling if the model's or the caller's has the word, and otherwise the transcript's.
    """

    label: str
    start: float
    end: float
    goodness: float
    phones: tuple[AlignedPhone, ...]
    speaker: str = ""
    written: str = field(default="", compare=False)  # the transcript's own spelling
    spoken: str = field(default="", compare=False)  # the words that it was read as; empty for unknown speech
    is_guess: bool = field(default=False, compare=False)  # whether its pronunciation is
    line: int = field(default=0, compare=False)  # where `written` starts in the text or file, from 1
    column: int = field(default=0, compare=False)
    rating: float | None = None  # None for unknown speech, and if the model has no rater
    unspoken: tuple[AlignedPhone, ...] = ()  # the transcript's that `phones` lacks; they have no duration
    confidence: float | None = None  # that it is the right word, if it was transcribed

    @property
    def remark(self) -> str:
        """Such as 'read as twenty one'. Empty for a word of a dictionary that was spoken."""
        if not self.phones:
            return "not spoken"
        if not self.spoken:
            return "unknown speech"
        if not same_word(self.spoken, self.written):
            return f"read as {self.spoken}"
        return "guessed" if self.is_guess else ""


@dataclass(frozen=True)
class Mark:
    """What a transcript holds beside words. Its `kind` is noise, pause, speaker, time, note or sign.

    Only a noise has a duration.
    """

    written: str
    kind: str
    start: float
    end: float
    line: int
    column: int
    speaker: str


@dataclass(frozen=True)
class Mismatch:
    """A stretch in which the transcript has `expected`, and the audio the phones `heard`.

    `expected` is empty for an insertion, and `heard` for a deletion.
    """

    start: float
    end: float
    expected: str
    heard: str
    speaker: str = ""

    @property
    def remark(self) -> str:
        if not self.heard:
            return f"not spoken: {self.expected}"
        if not self.expected:
            return f"not in the transcript: {self.heard}"
        return f"expected {self.expected}, heard {self.heard}"


@dataclass(frozen=True)
class Alignment:
    """What `align` returns. `words` has each word of the transcript; none for phones that mark no words."""

    duration: float
    words: tuple[AlignedWord, ...]
    phones: tuple[AlignedPhone, ...]
    mismatches: tuple[Mismatch, ...]
    guessed: tuple[tuple[str, str], ...] = ()  # (word, phones): the guesses that the audio chose
    marks: tuple[Mark, ...] = ()
    tiers: str = field(default="", compare=False)  # a sentence on which were read, if the file left a choice
    warnings: tuple[str, ...] = field(default=(), compare=False)  # about the transcript, beside mismatches
    unspoken: tuple[AlignedPhone, ...] = ()  # those of all words
    sites: tuple[Site, ...] = ()  # in a narrow alignment


@dataclass(frozen=True)
class Utterance:
    """What one speaker says between pauses or others' turns, with Whisper's punctuation."""

    speaker: str
    start: float
    end: float
    text: str


@dataclass(frozen=True)
class Transcription(Alignment):
    """What `transcribe` returns: the alignment of its own `utterances`."""

    utterances: tuple[Utterance, ...] = ()

    @property
    def text(self) -> str:
        return " ".join(utterance.text for utterance in self.utterances)


@dataclass(frozen=True, eq=False)
class Detection:
    """What `detect` returns. `tracks` has each attribute's probability, every 10 ms."""

    duration: float
    tracks: dict[str, Floats]
    landmarks: tuple[Segment, ...]
    keywords: tuple[Segment, ...]
    guessed: tuple[tuple[str, str], ...] = ()  # (word, phones): every guess that was searched for
    stops: tuple[Stop, ...] = ()
    _clock: FrameClock = field(default=FrameClock(), repr=False)

    @property
    def times(self) -> list[float]:
        """Of the tracks' frames: the middle of each one's window."""
        return list(map(self._clock.middle, range(len(next(iter(self.tracks.values()), ())))))

    @property
    def attributes(self) -> tuple[Segment, ...]:
        """The stretches in which an attribute is likelier than not, in the order of time."""
        segments = (
            Segment(name, self._clock.start(start), self._clock.start(end), float(track[start:end].mean()))
            for name, track in self.tracks.items()
            for start, end in runs(track > 0.5)
            if end - start >= _SHORTEST_ATTRIBUTE
        )
        return tuple(sorted(segments, key=lambda segment: segment.start))


@dataclass(frozen=True)
class Accuracy:
    """A model's errors on speech that it has not learnt from."""

    phone_error: float  # percent, of recognition
    boundary_error: float  # the mean, in milliseconds, of alignment


def before_and_after(before: Accuracy, after: Accuracy) -> list[str]:
    """A small table, without the boundaries if there were none to score."""
    rows = [("phone error, %", before.phone_error, after.phone_error)]
    if math.isfinite(after.boundary_error):
        rows.append(("boundary error, ms", before.boundary_error, after.boundary_error))
    return [f"{'':18}{'before':>8}{'after':>8}", *(f"{name:18}{a:8.1f}{b:8.1f}" for name, a, b in rows)]


@dataclass(frozen=True)
class Adaptation:
    """What `adapt` returns. `before` and `after` are of the passages that it `held_out` of these label files.

    The new model has the old network, or the old refiner of boundaries, if a new one did worse there.
    """

    before: Accuracy
    after: Accuracy
    held_out: tuple[Path, ...]
    seconds: float  # that it learnt from
    held_out_seconds: float
    has_new_network: bool
    has_new_refiner: bool
    new_phones: tuple[str, ...]
