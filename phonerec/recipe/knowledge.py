"""A trained system as a knowledge source for the lattices of a data folder."""

from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.base.errors import at
from phonerec.detectors.merger import ArcScoreOptions, Merger
from phonerec.io import ledger
from phonerec.io.ark import Scp
from phonerec.io.data_dir import DataDir
from phonerec.recipe.acoustic import AcousticModel
from phonerec.recipe.posteriors import posteriors_dir
from phonerec.search.lattice import Lattice
from phonerec.search.rescoring import FrameSource


class Knowledge:
    """Call it for PS of eq. 2 on each arc of a lattice. One thread at a time.

    The folder holds a merger with its saved posteriors, or a context-independent acoustic model.
    """

    def __init__(self, folder: Path, data: DataDir, options: ArcScoreOptions) -> None:
        self._folder, self._options = folder, options
        self._model: AcousticModel | Merger
        if ledger.exists(folder / "final.mdl"):
            self._model = AcousticModel(folder, data)
        else:
            self._model = Merger.load(folder / "final.npz")
            self._posteriors = Scp(posteriors_dir(folder, data) / "post.scp")

    def _source(self, key: str) -> FrameSource:
        if isinstance(self._model, Merger):
            return self._model.source(np.log(np.maximum(self._posteriors[key], 1e-30)), self._options)
        scores = self._model.scores(key, self._options.prior_weight)
        return FrameSource(self._model.transitions.hmms, scores, self._options.length_power)

    def __call__(self, key: str, lattice: Lattice) -> Floats:
        source = self._source(key)
        if len(source.scores) != lattice.times[-1]:
            raise at(self._folder, None, f"'{key}' differs in length from its lattice. Decode again.")
        return source(lattice.segments())
