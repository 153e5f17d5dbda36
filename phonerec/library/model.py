"""A trained model, as users hold it."""

from pathlib import Path

from phonerec.base.errors import InputError, at
from phonerec.base.machine import usable_cores
from phonerec.io.sound import Sound
from phonerec.library.alignment import alignment_of
from phonerec.library.inputs import (
    Audio,
    File,
    Pronunciations,
    Text,
    keywords_of,
    sound_of,
    transcript_of,
    vocabulary_with,
)
from phonerec.library.results import Alignment, Detection, Hypothesis, Recognition, Segment, seconds
from phonerec.packed.alignment import align
from phonerec.packed.detection import detect
from phonerec.packed.model import PHONES, WORDS, PackedModel, model_file
from phonerec.packed.recognition import recognise

MOST_HYPOTHESES = 1000


class Model:
    """Get one from `load`. Threads may share it.

    Audio is a file in any form that the recipe reads, or an array with its `rate`: samples, or samples and
    channels; floats from -1 to 1, or integers. What the caller can mend raises `InputError`.
    """

    def __init__(self, path: File, *, threads: int | None = None) -> None:
        self._path = model_file(Path(path))
        self._packed, self._threads = PackedModel.load(self._path), threads or usable_cores()

    def __repr__(self) -> str:
        return f"<phonerec.Model {self._path}: {len(self.phones)} phones, {len(self.words)} words>"

    @property
    def phones(self) -> tuple[str, ...]:
        return tuple(self._packed.phones.names[phone] for phone in self._packed.phones.speech)

    @property
    def words(self) -> tuple[str, ...]:
        """Those that it can recognise."""
        return tuple(self._packed.tasks[WORDS].symbols[1:]) if WORDS in self._packed.tasks else ()

    @property
    def attributes(self) -> tuple[str, ...]:
        return tuple(self._packed.attributes)

    @property
    def sample_rate(self) -> int:
        """Audio at another rate is resampled to it."""
        return self._packed.front_end.sample_frequency

    def _sound(self, audio: Audio, rate: float | None) -> Sound:
        return sound_of(audio, rate, self.sample_rate)

    def _phone_names(self, ipa: bool) -> list[str]:
        if not (names := self._packed.ipa if ipa else self._packed.phones.names):
            problem = "has no IPA for its phones. Add a table to conf/ipa, then run the recipe again."
            raise at(self._path, None, problem)
        return names

    def recognize(
        self,
        audio: Audio,
        *,
        rate: float | None = None,
        words: bool = False,
        nbest: int = 1,
        ipa: bool = False,
    ) -> Recognition:
        """Phones or `words`, each with its times and the probability that it is right."""
        if words and not self.words:
            raise at(self._path, None, "was trained without words. Ask for phones.")
        if words and ipa:
            raise InputError("IPA is for phones. Ask for words or for IPA, not both.")
        if not 1 <= nbest <= MOST_HYPOTHESES:
            raise InputError(f"nbest is {nbest}. It must be from 1 to {MOST_HYPOTHESES}.")
        names = self._packed.symbols(WORDS).names if words else self._phone_names(ipa)
        sound = self._sound(audio, rate)
        hypotheses = (
            Hypothesis(
                score,
                tuple(Segment(names[int(s)], seconds(a), seconds(b), c) for s, a, b, c in rows.tolist()),
            )
            for score, rows in recognise(
                self._packed, sound, WORDS if words else PHONES, nbest, self._threads
            )
        )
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
    ) -> Alignment:
        """Times and goodness for each word and phone, and the places where the transcript does not match.

        `transcript` is the text, its words, or the `Path` of a file; `tier` picks one of a TextGrid's.
        `phones` says whether it holds phones, which is otherwise told from its symbols. `lexicon` adds
        pronunciations: a file, or a mapping such as {"gnu": "N UW"}, with a list where a word has several.
        """
        names = self._phone_names(ipa)
        said = transcript_of(transcript, vocabulary_with(self._packed.vocabulary, lexicon), phones, tier)
        sound = self._sound(audio, rate)
        aligned = align(self._packed, sound, said.places, self._threads)
        return alignment_of(self._packed, aligned, said, names, sound.seconds)

    def detect(
        self,
        audio: Audio,
        *,
        rate: float | None = None,
        keywords: Text = (),
        lexicon: Pronunciations | None = None,
    ) -> Detection:
        """Attribute tracks, landmarks of broad classes, and any `keywords`.

        Those are a list, a text with commas between them, or the `Path` of a file with one a line. Each is
        one or more words, or a name and its phones between slashes.
        """
        wanted = keywords_of(keywords, vocabulary_with(self._packed.vocabulary, lexicon))
        sound, classes = self._sound(audio, rate), self._packed.classes.names
        tracks, landmarks, hits = detect(self._packed, sound, wanted, self._threads)
        return Detection(
            sound.seconds,
            dict(zip(self.attributes, tracks.T, strict=True)),
            tuple(
                Segment(classes[k], seconds(a), seconds(b), float(c))
                for k, a, b, c in zip(*landmarks, strict=True)
            ),
            tuple(Segment(wanted[k].name, seconds(a), seconds(b), min(c, 1.0)) for k, a, b, _, c in hits),
        )


def load(path: File, *, threads: int | None = None) -> Model:
    """Open a model.npz, or that of a work folder. A long recording is shared among `threads`: one a core."""
    return Model(path, threads=threads)
