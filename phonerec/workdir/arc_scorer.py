"""A trained system as a knowledge source for the lattices of a data folder."""

from collections.abc import Callable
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
from phonerec.workdir import own_source
from phonerec.workdir.acoustic import AcousticModel
from phonerec.workdir.features import Features, InputOptions
from phonerec.workdir.streams import posteriors_dir

_Opener = Callable[[str], tuple[KnowledgeSource, int]]  # by utterance: its source and its number of frames


def check_length(folder: Path, key: str, frames: int, lattice_frames: int) -> None:
    """Refuse an utterance whose scores from `folder` have another number of frames than its lattice."""
    if frames != lattice_frames:
        raise at(folder, None, f"'{key}' differs in length from its lattice. Decode again.")


def _acoustic_model(folder: Path, data: DataDir, options: ArcScoreOptions) -> _Opener:
    model = AcousticModel(folder, data)

    def source(key: str) -> tuple[KnowledgeSource, int]:
        scores = model.scores(key, options.prior_weight)
        return FrameSource(model.transitions.hmms, scores, options.length_power), len(scores)

    return source


def _plrm(folder: Path, data: DataDir, options: ArcScoreOptions) -> _Opener:
    model, features = plrm.Plrm.load(folder / "final.npz"), Features(data, InputOptions.load(folder))
    return lambda key: (plrm.PlrmSource(model, frames := features(key), options), len(frames))


def _merger(folder: Path, data: DataDir, options: ArcScoreOptions) -> _Opener:
    model, posteriors = Merger.load(folder / "final.npz"), Scp(posteriors_dir(folder, data) / "post.scp")

    def source(key: str) -> tuple[KnowledgeSource, int]:
        scores = np.log(np.maximum(posteriors[key], 1e-30))
        return model.source(scores, options), len(scores)

    return source


class ArcScorer:
    """Call it for the phone score of each arc of a lattice: PS in eq. 2 of the lattice rescoring paper.

    The folder holds a merger with its saved posteriors, a PLRM, a context-independent acoustic model, or a
    source of the user's own. One thread at a time.
    """

    def __init__(
        self,
        folder: Path,
        data: DataDir,
        options: ArcScoreOptions,
        plrm_options: ArcScoreOptions | None = None,
    ) -> None:
        self._folder, file = folder, folder / "final.npz"
        if ledger.exists(folder / "final.mdl"):
            self._open = _acoustic_model(folder, data, options)
        elif kind_of(file) == plrm.Plrm.KIND:
            self._open = _plrm(folder, data, plrm_options or options)
        elif kind_of(file) == own_source.KIND:
            self._open = own_source.OwnSource(file, data)
        else:
            self._open = _merger(folder, data, options)

    def source(self, key: str, num_frames: int) -> KnowledgeSource:
        """The knowledge source of an utterance, which must have `num_frames` frames."""
        source, frames = self._open(key)
        check_length(self._folder, key, frames, num_frames)
        return source

    def __call__(self, key: str, lattice: Lattice) -> Floats:
        return self.source(key, int(lattice.times[-1]))(lattice.segments())
