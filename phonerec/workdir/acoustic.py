"""Any trained system as a source of frames x pdfs scores."""

from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.base.errors import at
from phonerec.io import ledger
from phonerec.io.ark import Scp
from phonerec.io.atomic import copy
from phonerec.io.data_dir import DataDir
from phonerec.io.kaldi_model import read_model, read_transition_model
from phonerec.io.kaldi_tree import read_tree
from phonerec.io.npz import kind_of
from phonerec.io.tables import read_symbols
from phonerec.kernels.types import Hmms
from phonerec.lang.lang_dir import Lang
from phonerec.models.encoder_network import EncoderNetwork
from phonerec.models.gmm import Gmms, Scores
from phonerec.models.stc import Stc, scaled_likelihoods
from phonerec.models.tdnn import Tdnn
from phonerec.models.transitions import Transitions
from phonerec.models.tying import Tying, shared_tying
from phonerec.posteriors.distributions import floored_log
from phonerec.workdir.encoder_features import EncoderFeatures
from phonerec.workdir.model_features import FIRST_PASS_MODEL, ModelFeatures
from phonerec.workdir.streams import PRIORS, Stream, read_priors

IMPORTED_FROM = "imported_from.txt"  # marks a system whose scores were made elsewhere
_NO_GAUSSIANS = "holds no Gaussians. Name the folder of a GMM system."


def scores_dir(exp: Path, data: DataDir) -> Path:
    """Where the attribute detectors, or an imported system, keep their frame scores of a data folder."""
    return exp / f"scores_{data.path.name}"


def check_phones(exp: Path, lang: Lang) -> None:
    """Refuse a system that was trained with another phones.txt than the lang folder's."""
    if read_symbols(exp / "phones.txt") != lang.phones.names:
        raise at(
            exp / "phones.txt", None, f"differs from {lang.path / 'phones.txt'}. Train {exp.name} again."
        )


def copy_phones(exp: Path, lang: Lang) -> None:
    """Copy phones.txt beside a new model, for `check_phones`."""
    copy(lang.path / "phones.txt", exp / "phones.txt")


def read_transitions(exp: Path) -> Transitions:
    return Transitions(read_transition_model(exp / "final.mdl"))


def read_gmms(exp: Path) -> tuple[Transitions, Gmms]:
    transitions, gaussians = read_model(exp / "final.mdl")
    if not gaussians:
        raise at(exp / "final.mdl", None, _NO_GAUSSIANS)
    return Transitions(transitions), Gmms(gaussians)


def _load_network(path: Path) -> Stc | Tdnn | EncoderNetwork:
    kind = kind_of(path)
    if kind == EncoderNetwork.KIND:
        return EncoderNetwork.load(path)
    return Tdnn.load(path) if kind == Tdnn.KIND else Stc.load(path)


class _StoredPosteriors(NamedTuple):
    stream: Stream
    log_priors: Floats


class AcousticModel:
    """The model in an exp folder, on the utterances of a data folder. One thread at a time.

    It is a GMM, a network, a stream of stored posteriors, or an archive of imported scores.
    With `first_pass`, a SAT system gives final.alimdl, its model for speech that has no fMLLR transform yet.
    """

    def __init__(self, exp: Path, data: DataDir, *, first_pass: bool = False) -> None:
        self._tree_file = exp / "tree"  # read only for a context-dependent model
        transitions, gaussians = read_model(exp / (FIRST_PASS_MODEL if first_pass else "final.mdl"))
        self.transitions = Transitions(transitions)
        self.model: Gmms | Stc | Tdnn | EncoderNetwork | _StoredPosteriors | Scp
        self.features: Callable[[str], Floats]
        if not gaussians and ledger.exists(exp / IMPORTED_FROM):
            self.model = Scp(scores_dir(exp, data) / "scores.scp")
        elif not gaussians and ledger.exists(exp / PRIORS):
            self.model = _StoredPosteriors(Stream(exp, data), np.log(read_priors(exp)))
        else:
            self.model = Gmms(gaussians) if gaussians else _load_network(exp / "final.npz")
            if isinstance(self.model, EncoderNetwork):
                self.features = partial(EncoderFeatures(data).frames, self.model)
            else:
                self.features = ModelFeatures(exp, data, adapted=not first_pass)

    @cached_property
    def _units(self) -> tuple[Tying | None, Hmms]:
        if not self.transitions.has_context:
            return None, self.transitions.hmms
        try:
            tying = shared_tying(read_tree(self._tree_file), self.transitions.num_states)
            return tying, tying.hmms(self.transitions)
        except ValueError as error:
            raise at(self._tree_file, None, f"{error}. Put the tree of this final.mdl there.") from None

    @property
    def tying(self) -> Tying | None:
        """The state tying of triphones; None for a context-independent model, whose units are its phones."""
        return self._units[0]

    @property
    def hmms(self) -> Hmms:
        return self._units[1]

    @property
    def has_priors(self) -> bool:
        """Whether the model gives posteriors, so that `prior_weight` changes its scores."""
        return not isinstance(self.model, Gmms | Scp)

    @property
    def gmms(self) -> Gmms:
        if not isinstance(self.model, Gmms):
            raise at(self._tree_file.parent, None, _NO_GAUSSIANS)
        return self.model

    def scores(self, key: str, prior_weight: float, pdfs: Ints | None = None) -> Floats:
        """Log-likelihoods, frames x pdfs. If `pdfs` are given, only those columns need be right.

        Posteriors become scaled likelihoods: they are divided by the priors to the power `prior_weight`.
        """
        if isinstance(self.model, Scp):
            return self.model[key]
        if isinstance(self.model, Gmms):
            return self.model.score(self.features(key), pdfs)
        if isinstance(self.model, _StoredPosteriors):
            log_posteriors = floored_log(self.model.stream(key))
        else:
            log_posteriors = self.model.score(self.features(key))
        return scaled_likelihoods(log_posteriors, self.model.log_priors, prior_weight)

    def for_search(self, key: str, prior_weight: float) -> Scores:
        """As `scores`, but a GMM's are computed on demand, for the states that the search reaches."""
        if isinstance(self.model, Gmms):
            return self.model.deferred(self.features(key))
        return self.scores(key, prior_weight)
