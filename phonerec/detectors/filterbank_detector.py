"""A phone recogniser with a filterbank of its own, and the classes that it detects."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phonerec.base.arrays import Array, Floats, float32, float64, int32
from phonerec.features.filterbank import Filterbank, bin_frequencies, magnitude_spectra
from phonerec.io.kaldi_model import Gaussians
from phonerec.io.npz import Arrays, StoredModel, nest, unnest
from phonerec.kernels.types import Hmms
from phonerec.lang.classes import PhoneClass
from phonerec.lang.lang_dir import PhoneSet
from phonerec.models.gmm import Gmms
from phonerec.models.transitions import Segments
from phonerec.search.loop import PhoneLoop


def _is_valid_filterbank(filterbank: Filterbank) -> bool:
    return bool(
        2000 <= filterbank.rate <= 1_000_000
        and filterbank.weights.shape[1:] == bin_frequencies(filterbank.rate).shape
        and filterbank.weights.min() >= 0
        and filterbank.weights.sum(axis=1).min() > 0
    )


def _are_valid_hmms(hmms: Hmms, num_phone_ids: int) -> bool:
    """Whether every phone but epsilon has states, and every state an entry in each column."""
    return bool(
        len(hmms.first) - 1 == num_phone_ids
        and hmms.first[0] == hmms.first[1] == 0
        and np.diff(hmms.first[1:]).min() > 0
        and all(column.shape == (hmms.first[-1],) for column in hmms[1:])
        and hmms.pdf.min() >= 0
    )


@dataclass(frozen=True)
class FilterbankDetector(StoredModel):
    """A monophone GMM-HMM and its filterbank. A class is detected where one of its phones is recognised.

    The baseline serves every class. One trained by MCE has only the class that it was trained for.
    """

    KIND = "filterbank detector"

    filterbank: Filterbank
    gmms: Gmms
    hmms: Hmms
    phones: PhoneSet
    insertion_penalty: float
    classes: list[PhoneClass]

    @cached_property
    def loop(self) -> PhoneLoop:
        return PhoneLoop(self.hmms, self.phones.silences, self.insertion_penalty)

    def member_pdfs(self, members: Array) -> Array:
        """Whether each pdf belongs to a member. `members` has a boolean for each phone id."""
        is_member = np.zeros(self.gmms.num_pdfs, bool)
        is_member[self.hmms.pdf] = np.repeat(members, np.diff(self.hmms.first))
        return is_member

    @property
    def class_pdfs(self) -> Array:
        """Whether each pdf belongs to a phone of the first class."""
        return self.member_pdfs(self.classes[0].members)

    def with_bias(self, bias: float) -> "FilterbankDetector":
        """A copy whose first class gains `bias` in each frame's log-likelihood: more hits, less precision."""
        weights, means, variances = self.gmms.moments()
        factors = np.exp(bias * np.repeat(self.class_pdfs, np.diff(self.gmms.first)))
        return replace(self, gmms=Gmms.from_moments(self.gmms.first, weights * factors, means, variances))

    def scores(self, spectra: Floats) -> Floats:
        """Log-likelihoods, frames x pdfs, from frames x bins magnitude spectra."""
        return self.gmms.score(self.filterbank.features(self.filterbank.energies(spectra)))

    def recognise(self, spectra: Floats) -> Segments:
        """The phones in frames x bins magnitude spectra, without silence. Times are in frames."""
        return self.loop.recognise(self.scores(spectra))

    def decode(self, samples: Floats) -> Segments:
        """As `recognise`, from samples at the filterbank's rate, on the 16-bit scale."""
        return self.recognise(magnitude_spectra(samples, self.filterbank.rate))

    def to_arrays(self) -> Arrays:
        kinds, names, members = map(np.array, zip(*self.classes, strict=True))
        return {
            "rate": np.array(self.filterbank.rate),
            "filters": self.filterbank.weights,
            **nest("gmms", self.gmms.gaussians._asdict()),
            **nest("hmms", self.hmms._asdict()),
            "phones": np.array(self.phones.names),
            "silences": int32(self.phones.silences),
            "insertion_penalty": np.array(self.insertion_penalty),
            **nest("classes", {"kinds": kinds, "names": names, "members": members}),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "FilterbankDetector":
        gmms = Gmms(Gaussians(**unnest("gmms", arrays)))
        filterbank = Filterbank(int(arrays["rate"]), float32(arrays["filters"]), gmms.dim // 3)
        hmms = Hmms._make(
            (float64 if name in ("stay", "leave") else int32)(arrays[f"hmms.{name}"]) for name in Hmms._fields
        )
        phones = PhoneSet(arrays["phones"].tolist(), tuple(arrays["silences"].tolist()))
        kinds, names, members = (arrays[f"classes.{name}"] for name in ("kinds", "names", "members"))
        classes = list(map(PhoneClass, kinds.tolist(), names.tolist(), members.astype(bool)))
        # The kernels check no index.
        if not (
            _is_valid_filterbank(filterbank)
            and members.shape[1:] == (len(phones.names),)
            and _are_valid_hmms(hmms, len(phones.names))
        ):
            raise ValueError("its parts do not fit together")
        return cls(filterbank, gmms, hmms, phones, float(arrays["insertion_penalty"]), classes)
