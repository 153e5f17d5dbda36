"""What the detectors of stage 8 are scored against."""

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.detectors.filterbank_detector import FilterbankDetector
from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.mce.spectra import Spectra
from phonerec.scoring.detection import Events
from phonerec.scoring.error_rate import Reference


def aligned_reference(
    baseline: FilterbankDetector, lang: Lang, data: DataDir, key: str, spectra: Floats
) -> Reference:
    """The pronunciations that the baseline's forced alignment takes, or the first ones if it fails.

    If each hypothesis chose its own, the detectors would be scored on different occurrences of their class.
    """
    transcript = baseline.loop.transcript(lang.transcript(data, key), lang.pause, lang.has_optional_pause)
    phones = baseline.loop.spoken(transcript, baseline.scores(spectra))
    if phones is None:
        return Reference([variants[:1] for variants in lang.spoken(data, key)])
    return Reference([(tuple(phones.tolist()),)])


class DevSet:
    """The set whose spectra train_det_ml has stored in `baseline`. For one thread at a time."""

    def __init__(self, data: DataDir, lang: Lang, baseline: Path) -> None:
        self._data, self._lang = data, lang
        self._baseline = FilterbankDetector.load(baseline / "final.npz")
        self._spectra = Spectra(baseline, data, self._baseline.filterbank.rate)

    @cached_property
    def _references(self) -> list[Reference]:
        return [
            aligned_reference(self._baseline, self._lang, self._data, key, self._spectra(key))
            for key in self._data.ids
        ]

    def scores(self, detector: FilterbankDetector) -> Iterable[Floats]:
        """Each utterance's log-likelihoods, frames x pdfs."""
        return (detector.scores(self._spectra(key)) for key in self._data.ids)

    def measures(
        self, detector: FilterbankDetector, scores: Iterable[Floats] | None = None
    ) -> dict[str, float]:
        """Each of MEASURES for the detector's first class, from its own `scores` or from those given."""
        hypotheses = map(detector.loop.recognise, self.scores(detector) if scores is None else scores)
        pairs = [one.align(found.symbol) for one, found in zip(self._references, hypotheses, strict=True)]
        return Events.of(np.concatenate(pairs), detector.classes[0].members).measures
