"""The two kinds of acoustic model in a packed model: on filterbanks, or on a pretrained encoder."""

from collections.abc import Sequence
from dataclasses import replace

from phonerec.base.arrays import Floats
from phonerec.detectors.bank import DetectorBank
from phonerec.encoders.encoder import Encoder
from phonerec.encoders.files import load_encoder
from phonerec.features.cmvn_estimator import CmvnEstimator
from phonerec.features.frame_times import FrameClock
from phonerec.features.mel import MelOptions
from phonerec.features.whisper_mel import SAMPLE_RATE, num_frames
from phonerec.io.npz import Arrays, unnest
from phonerec.io.sound import Sound
from phonerec.models.encoder_network import EncoderNetwork
from phonerec.models.network import floored_exp
from phonerec.models.tdnn import Tdnn
from phonerec.recognizer.chunks import Chunk, sound_chunks, speech_chunks
from phonerec.recognizer.front_end import Inputs, UtteranceFeatures
from phonerec.recognizer.task import plain_values
from phonerec.speakers.activity import SpeechDetector

CMVN_PREFIX = "guess"  # of the CMVN estimators' keys in the file
ENCODER_PREFIX = "encoder_network"


def _cmvn_estimators(arrays: Arrays, num_states: int) -> dict[str, CmvnEstimator]:
    """By kind of features. A model may have none."""
    kinds = {name.partition(".")[0] for name in arrays}
    estimators = {kind: CmvnEstimator(**unnest(kind, arrays)) for kind in kinds}
    if not all(estimator.fits(num_states) for estimator in estimators.values()):
        raise ValueError("its CMVN estimator does not fit its states")
    return estimators


class FilterbankAcoustics:
    """Stage 13's: a TDNN, and beside it GMMs that detect attributes and speech."""

    def __init__(self, arrays: Arrays) -> None:
        self._front_end = MelOptions(**plain_values(unnest("front_end", arrays)))
        self._network = Tdnn.from_arrays(unnest("tdnn", arrays))
        self._inputs = Inputs.from_arrays(unnest("inputs", arrays))
        self.sample_rate, self.log_priors = self._front_end.sample_frequency, self._network.log_priors
        self.clock = FrameClock(self._front_end.frame_length / 1000)
        self._cmvn_estimators = _cmvn_estimators(unnest(CMVN_PREFIX, arrays), len(self.log_priors))
        self.detectors = DetectorBank.from_arrays(unnest("detectors", arrays))
        self.detector_inputs = Inputs.from_arrays(unnest("detector_inputs", arrays))
        self.speech_detector = SpeechDetector.from_arrays(unnest("speech_detector", arrays))

    def chunks(self, sound: Sound) -> list[Chunk]:
        return speech_chunks(sound, self.speech_detector)

    def analyse(self, samples: Floats, other_inputs: Sequence[Inputs] = ()) -> tuple[Floats, list[Floats]]:
        """The TDNN's log posteriors, frames x pdfs, and the features of each of `other_inputs`.

        All features are normalised by an estimate of the speaker's CMVN. That needs the state occupancies,
        which come from a quick run of the TDNN with per-utterance CMVN.
        """
        expected = [self._inputs, *other_inputs]
        features = UtteranceFeatures(samples, self._front_end, self._cmvn_estimators, expected)
        if self._cmvn_estimators:
            frames = features(self._inputs)
            if len(frames):
                quick_network = replace(self._network, phases=1)
                features.occupancy = floored_exp(quick_network.score(frames)).mean(axis=0)
        return self._network.score(features(self._inputs)), list(map(features, other_inputs))


class EncoderAcoustics:
    """Stage 15's: one network, which also tells speech from other sounds."""

    sample_rate, clock = SAMPLE_RATE, FrameClock()

    def __init__(self, network: EncoderNetwork, encoder: Encoder | None = None) -> None:
        """The encoder is found, or downloaded, and checked here, so that a batch fails before it starts."""
        self.network, self.log_priors = network, network.log_priors
        self.encoder = encoder or load_encoder(network.encoder)

    def chunks(self, sound: Sound) -> list[Chunk]:
        return sound_chunks(sound)

    def analyse(self, samples: Floats, other_inputs: Sequence[Inputs] = ()) -> tuple[Floats, list[Floats]]:
        """The network's log posteriors, frames x pdfs. No other model reads features, so there are none."""
        return self.posteriors_and_vectors(samples)[0], []

    def posteriors_and_vectors(self, samples: Floats) -> tuple[Floats, Floats]:
        """The log posteriors, and the encoder's normalised vectors, frames x its width."""
        frames = self.network.frames(self.encoder.rows(samples), num_frames(len(samples)))
        return self.network.score(frames), frames[:, : self.network.tdnn.pooled]


def acoustics_of(arrays: Arrays) -> FilterbankAcoustics | EncoderAcoustics:
    if f"{ENCODER_PREFIX}.encoder" in arrays:
        return EncoderAcoustics(EncoderNetwork.from_arrays(unnest(ENCODER_PREFIX, arrays)))
    return FilterbankAcoustics(arrays)
