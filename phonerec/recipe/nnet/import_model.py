"""Stage 15: a packed model's network as a system of the work folder, in the corpus's phones."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.errors import some
from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.models.transitions import monophone_transitions
from phonerec.packed.acoustics import EncoderAcoustics
from phonerec.packed.files import model_file
from phonerec.packed.model import PackedModel
from phonerec.recipe.nnet.train_tdnn import write_hmms
from phonerec.workdir.encoder_features import EncoderFeatures


@dataclass(frozen=True)
class ImportModelOptions:
    model: str = option("english", "a shipped model, a model.npz of stage 15, or none")


def _counterparts(model: PackedModel, lang: Lang) -> dict[str, str | None]:
    """The model's phone for each of the corpus's, in any letter case and without a stress number."""
    pause = model.phones.names[model.vocabulary.pause]
    return {
        name: pause if phone in (lang.pause, *lang.phones.silences) else model.vocabulary.phone_named(name)
        for name, phone in lang.phone_ids.items()
    }


def import_model(data: DataDir, lang: Lang, exp: Path, options: ImportModelOptions) -> None:
    (exp / "final.npz").unlink(missing_ok=True)
    if options.model == "none":
        return
    model = PackedModel.load(model_file(Path(options.model).expanduser()))
    acoustics, counterparts = model.acoustics, _counterparts(model, lang)
    if (
        not isinstance(acoustics, EncoderAcoustics)
        or acoustics.network.encoder != EncoderFeatures(data).checksum
    ):
        log.info(f"{options.model} is not built on this encoder, so training starts from nothing")
    elif lacking := [name for name, counterpart in counterparts.items() if not counterpart]:
        log.info(f"{options.model} lacks the phones {some(lacking)}, so training starts from nothing")
    else:
        hmms = model.transitions.hmms
        phones = [model.phones.names.index(name) for name in filter(None, counterparts.values())]
        states = np.concatenate([np.arange(hmms.first[phone], hmms.first[phone + 1]) for phone in phones])
        write_hmms(monophone_transitions(len(phones), len(states) // len(phones)), lang, exp)
        acoustics.network.with_states(states).save(exp / "final.npz")
        log.info(f"{options.model} has all the corpus's phones, so training starts from it")
