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
from phonerec.io.npz import read_arrays
from phonerec.recipe.acoustic import AcousticModel
from phonerec.recipe.features import Features, InputOptions
from phonerec.recipe.streams import posteriors_dir
from phonerec.search.lattice import Lattice
from phonerec.search.rescoring import FrameSource, KnowledgeSource


def check_length(folder: Path, key: str, frames: int, lattice_frames: int) -> None:
    if frames != lattice_frames:
        raise at(folder, None, f"'{key}' differs in length from its lattice. Decode again.")


class Knowledge:
    """Call it for PS of eq. 2 on each arc of a lattice. One thread at a time.

    The folder holds a merger with its saved posteriors, a PLRM, or a context-independent acoustic model.
    """

    def __init__(self, folder: Path, data: DataDir, options: ArcScoreOptions) -> None:
        self._folder, self._options = folder, options
        self._model: AcousticModel | Merger | plrm.Plrm
        if ledger.exists(folder / "final.mdl"):
            self._model = AcousticModel(folder, data)
        elif str(read_arrays(folder / "final.npz").get("kind")) == plrm.KIND:
            self._model = plrm.Plrm.load(folder / "final.npz")
            self._features = Features(data, InputOptions.load(folder))
        else:
            self._model = Merger.load(folder / "final.npz")
            self._posteriors = Scp(posteriors_dir(folder, data) / "post.scp")

    def _source(self, key: str) -> tuple[KnowledgeSource, int]:
        """And its number of frames."""
        if isinstance(self._model, plrm.Plrm):
            frames = self._features(key)
            return plrm.PlrmSource(self._model, frames, self._options), len(frames)
        if isinstance(self._model, Merger):
            scores = np.log(np.maximum(self._posteriors[key], 1e-30))
            return self._model.source(scores, self._options), len(scores)
        scores = self._model.scores(key, self._options.prior_weight)
        return FrameSource(self._model.transitions.hmms, scores, self._options.length_power), len(scores)

    def __call__(self, key: str, lattice: Lattice) -> Floats:
        source, frames = self._source(key)
        check_length(self._folder, key, frames, int(lattice.times[-1]))
        return source(lattice.segments())
