"""A trained system as a knowledge source for the lattices of a data folder."""

from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.base.errors import at
from phonerec.detectors import plrm
from phonerec.detectors.merger import ArcScoreOptions, Merger
from phonerec.io import ledger
from phonerec.io.ark import Scp
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import kind_of
from phonerec.search.lattice import Lattice
from phonerec.search.rescoring import FrameSource, KnowledgeSource
from phonerec.workdir.acoustic import AcousticModel
from phonerec.workdir.features import Features, InputOptions
from phonerec.workdir.streams import posteriors_dir


def check_length(folder: Path, key: str, frames: int, lattice_frames: int) -> None:
    """Refuse an utterance whose scores from `folder` have another number of frames than its lattice."""
    if frames != lattice_frames:
        raise at(folder, None, f"'{key}' differs in length from its lattice. Decode again.")


class ArcScorer:
    """Call it for the phone score of each arc of a lattice: PS in eq. 2 of the lattice rescoring paper.

    The folder holds a merger with its saved posteriors, a PLRM, or a context-independent acoustic model.
    One thread at a time.
    """

    def __init__(
        self,
        folder: Path,
        data: DataDir,
        options: ArcScoreOptions,
        plrm_options: ArcScoreOptions | None = None,
    ) -> None:
        self._folder = folder
        self._options = options
        self._plrm_options = plrm_options or options
        self._model: AcousticModel | Merger | plrm.Plrm
        if ledger.exists(folder / "final.mdl"):
            self._model = AcousticModel(folder, data)
        elif kind_of(folder / "final.npz") == plrm.KIND:
            self._model = plrm.Plrm.load(folder / "final.npz")
            self._features = Features(data, InputOptions.load(folder))
        else:
            self._model = Merger.load(folder / "final.npz")
            self._posteriors = Scp(posteriors_dir(folder, data) / "post.scp")

    def _source(self, key: str) -> tuple[KnowledgeSource, int]:
        """An utterance's knowledge source, and its number of frames."""
        if isinstance(self._model, plrm.Plrm):
            frames = self._features(key)
            return plrm.PlrmSource(self._model, frames, self._plrm_options), len(frames)
        if isinstance(self._model, Merger):
            scores = np.log(np.maximum(self._posteriors[key], 1e-30))
            return self._model.source(scores, self._options), len(scores)
        scores = self._model.scores(key, self._options.prior_weight)
        return FrameSource(self._model.transitions.hmms, scores, self._options.length_power), len(scores)

    def source(self, key: str, num_frames: int) -> KnowledgeSource:
        """The knowledge source of an utterance, which must have `num_frames` frames."""
        source, frames = self._source(key)
        check_length(self._folder, key, frames, num_frames)
        return source

    def __call__(self, key: str, lattice: Lattice) -> Floats:
        return self.source(key, int(lattice.times[-1]))(lattice.segments())
