"""Stages 15 and 17: a packed model's network as a system of the work folder, in the corpus's phones."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.errors import InputError, at, some
from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.encoders.identity import Identity
from phonerec.io.atomic import write_lines
from phonerec.io.data_dir import ENCODER_TABLE, DataDir
from phonerec.io.npz import Arrays, read_arrays
from phonerec.io.tables import write_table
from phonerec.lang.ipa import phone_symbols
from phonerec.lang.lang_dir import Lang, PhoneSet
from phonerec.lang.state_attributes import STATES
from phonerec.models.composed_network import FILE, ComposedNetwork
from phonerec.models.encoder_network import EncoderNetwork
from phonerec.models.transitions import monophone_transitions
from phonerec.recipe.data.prepare_lang import attribute_tables
from phonerec.recipe.nnet.train_tdnn import write_hmms
from phonerec.recognizer.files import model_file
from phonerec.recognizer.packed import PackedModel
from phonerec.recognizer.packed_file import read_packed
from phonerec.recognizer.universal import UniversalModel, is_universal
from phonerec.recognizer.vocabulary import Vocabulary
from phonerec.runtime.step import ConfDirs
from phonerec.shipped import MODELS
from phonerec.workdir.encoder_features import EncoderFeatures, encoder_table

SOURCE = "source.txt"  # in the folder: a shipped model's name, or the path of another
_AUTO = {name: MODELS[name] for name in ("english", "universal")}


@dataclass(frozen=True)
class ImportModelOptions:
    model: str = option(
        "auto", "a shipped model, a model.npz of stage 15 or 17, or none; auto is english, or else universal"
    )
    nearest: bool = option(
        False, "give each phone the model's nearest, by their IPA; failing is then an error"
    )
    only_encoder: bool = option(False, "only write the model's encoder.txt, to make features --like it")


class _Unfit(InputError):
    """Why a model cannot be imported. The message follows the model's name."""


def _counterparts(vocabulary: Vocabulary, lang: Lang) -> dict[str, str | None]:
    """Phones are the same in any letter case, and without a stress number."""
    pause = vocabulary.phones.names[vocabulary.pause]
    return {
        name: pause if phone in (lang.pause, *lang.phones.silences) else vocabulary.phone_named(name)
        for name, phone in lang.phone_ids.items()
    }


def _with_same_phones(model: PackedModel, network: EncoderNetwork, lang: Lang) -> EncoderNetwork:
    counterparts, hmms = _counterparts(model.vocabulary, lang), model.transitions.hmms
    if lacking := [name for name, counterpart in counterparts.items() if not counterpart]:
        raise _Unfit(f"lacks the phones {some(lacking)}")
    phones = [model.phones.names.index(name) for name in filter(None, counterparts.values())]
    return network.with_states(
        np.concatenate([np.arange(*hmms.first[phone : phone + 2]) for phone in phones])
    )


def _built_on(file: Path, arrays: Arrays) -> Identity | None:
    """This needs no model to be loaded, which would download its encoder."""
    try:
        return Identity.of_model(arrays)
    except ValueError as error:
        raise at(file, None, f"{error}. Copy or train it again.") from None


def _write_encoder(files: Iterable[Path], lang: Lang, exp: Path, nearest: bool) -> None:
    """That of the first model which may have the phones of `lang`."""
    for file in files:
        arrays = read_arrays(file)
        if {"phone_names", "silences"} <= arrays.keys() and not nearest:
            phones = PhoneSet(arrays["phone_names"].tolist(), tuple(arrays["silences"].tolist()))
            vocabulary = Vocabulary(phones, [], np.empty((len(phones.names), 0)), {})
            if not all(_counterparts(vocabulary, lang).values()):
                continue
        if encoder := _built_on(file, arrays):
            write_table(
                exp / ENCODER_TABLE, encoder_table(encoder, any(key.endswith(".pads") for key in arrays))
            )
            return


def _composed(model: PackedModel, network: EncoderNetwork) -> ComposedNetwork:
    symbols = model.plain_phones
    if None not in symbols or len(network.log_priors) != STATES * len(symbols):
        raise _Unfit(f"has no IPA for its phones, or not {STATES} states for each")
    return ComposedNetwork.of_plain(network, symbols)


def _import(
    file: Path, encoder: Identity, lang: Lang, ipa_tables: list[Path], exp: Path, nearest: bool
) -> None:
    built_on = _built_on(file, read_arrays(file))
    if built_on and built_on != encoder:
        raise _Unfit(f"is built on {built_on}, not on {encoder}")
    model = UniversalModel.load(file) if is_universal(file) else read_packed(file)
    if isinstance(model, UniversalModel):
        network = model.network.network
    elif model.acoustics.pretrained:
        network = model.acoustics.pretrained
    else:
        raise _Unfit("is built on no encoder")
    if isinstance(model, PackedModel) and not nearest:
        network = _with_same_phones(model, network, lang)
    else:
        try:
            symbols = phone_symbols(lang, ipa_tables)
        except InputError as error:
            raise _Unfit(f"needs the phones' IPA ({error})") from None
        composed = model.network if isinstance(model, UniversalModel) else _composed(model, network)
        composed.save(exp / FILE)
        num_states = STATES * len(symbols)
        network = composed.for_phones(symbols, np.full(num_states, -np.log(num_states)))
    num_phones = len(lang.phone_ids)
    write_hmms(monophone_transitions(num_phones, len(network.log_priors) // num_phones), lang, exp)
    network.save(exp / "final.npz")


def import_model(
    data: DataDir, lang: Lang, exp: Path, options: ImportModelOptions, conf_dirs: ConfDirs
) -> None:
    for name in "final.npz", FILE, SOURCE, ENCODER_TABLE:
        (exp / name).unlink(missing_ok=True)
    if options.model == "none" and not options.nearest:
        return
    files = (
        _AUTO if options.model == "auto" else {options.model: model_file(Path(options.model).expanduser())}
    )
    if options.only_encoder:
        _write_encoder(files.values(), lang, exp, options.nearest)
        return
    encoder, ipa_tables = EncoderFeatures(data).encoder, attribute_tables(conf_dirs, "auto", "ipa")
    for name, file in files.items():
        try:
            _import(file, encoder, lang, ipa_tables, exp, options.nearest)
        except _Unfit as reason:
            if options.nearest:
                raise at(name, None, f"{reason}. Give another --model.") from None
            log.info(f"{name} {reason}")
        else:
            write_lines(exp / SOURCE, [name if file in MODELS.values() else str(file.absolute())])
            log.info(f"{name} can score all the corpus's phones, so training starts from it")
            return
    log.info("training starts from nothing")
