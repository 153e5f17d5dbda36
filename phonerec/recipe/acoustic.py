"""Any trained system as a source of frames x pdfs scores."""

from pathlib import Path

from phonerec.base.arrays import Floats
from phonerec.base.errors import at
from phonerec.io.atomic import copy
from phonerec.io.data_dir import DataDir
from phonerec.io.kaldi_model import read_model
from phonerec.io.tables import read_symbols
from phonerec.lang.lang_dir import Lang
from phonerec.models.gmm import Gmms
from phonerec.models.stc import Stc, scaled_likelihoods
from phonerec.models.transitions import Transitions
from phonerec.recipe.features import Features, InputOptions


def check_phones(exp: Path, lang: Lang) -> None:
    if read_symbols(exp / "phones.txt") != lang.phones.names:
        raise at(
            exp / "phones.txt", None, f"differs from {lang.path / 'phones.txt'}. Train {exp.name} again."
        )


def keep_phones(exp: Path, lang: Lang) -> None:
    copy(lang.path / "phones.txt", exp / "phones.txt")


def read_transitions(exp: Path) -> Transitions:
    return Transitions(read_model(exp / "final.mdl")[0])


class AcousticModel:
    """The model in an exp folder, on the utterances of a data folder. One thread at a time."""

    def __init__(self, exp: Path, data: DataDir) -> None:
        transitions, gaussians = read_model(exp / "final.mdl")
        self.transitions = Transitions(transitions)
        self.model = Gmms(gaussians) if gaussians else Stc.load(exp / "final.npz")
        self.features = Features(data, InputOptions.load(exp))

    @property
    def has_priors(self) -> bool:
        return isinstance(self.model, Stc)

    def scores(self, key: str, prior_weight: float) -> Floats:
        scores = self.model.score(self.features(key))
        if isinstance(self.model, Stc):
            return scaled_likelihoods(scores, self.model.log_priors, prior_weight)
        return scores
