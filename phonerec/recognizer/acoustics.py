"""The acoustic model of a packed model, and its two kinds: on filterbanks, or on a pretrained encoder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from phonerec.base.arrays import Floats
from phonerec.encoders.encoder import Encoder
from phonerec.encoders.files import load_encoder
from phonerec.features.cmvn_estimator import CmvnEstimator
from phonerec.features.frame_times import FrameClock
from phonerec.features.mel import MelOptions
from phonerec.features.whisper_mel import SAMPLE_RATE, num_frames
from phonerec.io.npz import Arrays, nest, unnest
from phonerec.io.sound import Sound
from phonerec.models.encoder_network import EncoderNetwork
from phonerec.models.network import floored_exp
from phonerec.models.tdnn import Head, Tdnn
from phonerec.recognizer.chunks import Chunk, sound_chunks, speech_chunks
from phonerec.recognizer.front_end import Inputs, UtteranceFeatures
from phonerec.recognizer.task import plain_arrays, plain_values
from phonerec.speakers.activity import SpeechDetector

_CMVN_PREFIX, _ENCODER_PREFIX = "guess", "encoder_network"  # of keys in the file


class Analysis(NamedTuple):
    log_posteriors: Floats  # frames x pdfs
    vectors: Floats  # the encoder's, normalised: frames x its width, or no columns without one
    features: list[Floats]  # frames x dim, for each other model that asked
    of_heads: Sequence[Floats] = ()  # log posteriors, for each other head that was given


class Acoustics(Protocol):
    """An acoustic model with its front end. Samples are on the 16-bit scale, at `sample_rate` in Hz."""

    @property
    def sample_rate(self) -> int: ...
    @property
    def clock(self) -> FrameClock: ...
    @property
    def log_priors(self) -> Floats: ...

    @property
    def pretrained(self) -> EncoderNetwork | None:
        """The network, if it is on an encoder, for a rater or for further training."""

    @property
    def encoder(self) -> Encoder | None: ...

    @property
    def speech_detector(self) -> SpeechDetector | None:
        """None if the network itself tells speech from other sounds."""

    def chunks(self, sound: Sound) -> list[Chunk]:
        """The pieces of a recording that are each analysed as an utterance."""

    def analyse(
        self,
        samples: Floats,
        other_inputs: Sequence[Inputs] = (),
        heads: Sequence[Head] = (),
        rows: Floats | None = None,
    ) -> Analysis:
        """`heads` and `rows`, the encoder's if they are known already, are for a network on an encoder."""

    def to_arrays(self) -> Arrays: ...


@dataclass(frozen=True)
class FilterbankAcoustics:
    """Stage 13's: a TDNN, and beside it GMMs that detect speech."""

    front_end: MelOptions
    network: Tdnn
    inputs: Inputs
    speech_detector: SpeechDetector
    cmvn_estimators: dict[str, CmvnEstimator]  # by kind of features; there may be none
    pretrained = encoder = None

    @property
    def sample_rate(self) -> int:
        return self.front_end.sample_frequency

    @property
    def clock(self) -> FrameClock:
        return FrameClock(self.front_end.frame_length / 1000)

    @property
    def log_priors(self) -> Floats:
        return self.network.log_priors

    def chunks(self, sound: Sound) -> list[Chunk]:
        return speech_chunks(sound, self.speech_detector)

    def analyse(
        self,
        samples: Floats,
        other_inputs: Sequence[Inputs] = (),
        heads: Sequence[Head] = (),
        rows: Floats | None = None,
    ) -> Analysis:
        """All features are normalised by an estimate of the speaker's CMVN.

        That needs the state occupancies, which come from a quick run of the TDNN with per-utterance CMVN.
        """
        expected = [self.inputs, *other_inputs]
        features = UtteranceFeatures(samples, self.front_end, self.cmvn_estimators, expected)
        if self.cmvn_estimators and len(frames := features(self.inputs)):
            features.occupancy = floored_exp(replace(self.network, phases=1).score(frames)).mean(axis=0)
        log_posteriors = self.network.score(features(self.inputs))
        return Analysis(log_posteriors, log_posteriors[:, :0], list(map(features, other_inputs)))

    def to_arrays(self) -> Arrays:
        arrays = nest("front_end", plain_arrays(self.front_end)) | nest("tdnn", self.network.to_arrays())
        arrays |= nest("inputs", self.inputs.to_arrays())
        for kind, estimator in self.cmvn_estimators.items():
            arrays |= nest(f"{_CMVN_PREFIX}.{kind}", estimator._asdict())
        return arrays | nest("speech_detector", self.speech_detector.to_arrays())

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "FilterbankAcoustics":
        network, stored = Tdnn.from_arrays(unnest("tdnn", arrays)), unnest(_CMVN_PREFIX, arrays)
        kinds = dict.fromkeys(name.partition(".")[0] for name in stored)
        estimators = {kind: CmvnEstimator(**unnest(kind, stored)) for kind in kinds}
        if not all(estimator.fits(len(network.log_priors)) for estimator in estimators.values()):
            raise ValueError("its CMVN estimator does not fit its states")
        return cls(
            MelOptions(**plain_values(unnest("front_end", arrays))),
            network,
            Inputs.from_arrays(unnest("inputs", arrays)),
            SpeechDetector.from_arrays(unnest("speech_detector", arrays)),
            estimators,
        )


class EncoderAcoustics:
    """Stage 15's: one network on a pretrained encoder. No other model reads features beside it."""

    sample_rate, clock, speech_detector = SAMPLE_RATE, FrameClock(), None

    def __init__(self, network: EncoderNetwork, encoder: Encoder | None = None) -> None:
        """The encoder is found, or downloaded, and checked here, so that a batch fails before it starts."""
        self.pretrained, self.log_priors = network, network.log_priors
        self.encoder = encoder or load_encoder(network.encoder)

    def chunks(self, sound: Sound) -> list[Chunk]:
        return sound_chunks(sound)

    def analyse(
        self,
        samples: Floats,
        other_inputs: Sequence[Inputs] = (),
        heads: Sequence[Head] = (),
        rows: Floats | None = None,
    ) -> Analysis:
        tdnn, rows = (
            self.pretrained.tdnn,
            self.pretrained.rows(self.encoder, samples) if rows is None else rows,
        )
        frames = self.pretrained.frames(rows, num_frames(len(samples)))
        log_posteriors, *of_heads = tdnn.scores(frames, [tdnn.head, *heads])
        return Analysis(log_posteriors, frames[:, : tdnn.pooled], [], of_heads)

    def to_arrays(self) -> Arrays:
        return nest(_ENCODER_PREFIX, self.pretrained.to_arrays())


def acoustics_of(arrays: Arrays) -> Acoustics:
    """That of a model.npz."""
    if network := unnest(_ENCODER_PREFIX, arrays):
        return EncoderAcoustics(EncoderNetwork.from_arrays(network))
    return FilterbankAcoustics.from_arrays(arrays)
