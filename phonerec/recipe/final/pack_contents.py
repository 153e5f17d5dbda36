"""Collecting the packed model's arrays from the folders of the trained systems."""

from pathlib import Path
from types import ModuleType

import numpy as np

from phonerec.detectors import bank, merger, plrm
from phonerec.io import ledger
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays, nest, read_npz
from phonerec.lang.articulation import full_attributes
from phonerec.lang.attributes import SILENCE, AttributeTable
from phonerec.lang.grammar import ngram_grammar
from phonerec.lang.lang_dir import Lang
from phonerec.lang.word_lang import WordLang
from phonerec.models import encoder_network, stc, tdnn
from phonerec.posteriors import hierarchy
from phonerec.recipe.decoding.passes import Pass, first_pass_options
from phonerec.recipe.final.tuning import TuningOptions, longer_ngram
from phonerec.recipe.nnet.phone_networks import PLP
from phonerec.recognizer.acoustics import ENCODER_PREFIX
from phonerec.recognizer.front_end import Inputs
from phonerec.recognizer.packed import FULL_ATTRIBUTES
from phonerec.recognizer.task import Task, plain_arrays
from phonerec.search.scored_lattice import CombinationWeights
from phonerec.search.word_graph import Pronunciations
from phonerec.speakers import activity
from phonerec.workdir.acoustic import check_phones, read_transitions
from phonerec.workdir.features import InputOptions, stage_2_options

# For each source that works on one short utterance: its system, and the module that defines its file.
SOURCES = {
    "stc": ("stc", stc),
    "merger": ("stc_kb", merger),
    "plrm": ("stc_plrm", plrm),
    "posteriors": ("mlp_enh_mlp", hierarchy),
}


def _model_arrays(prefix: str, folder: Path, module: ModuleType) -> Arrays:
    """The folder's final.npz, whose kind and format `module` defines."""
    return nest(prefix, read_npz(folder / "final.npz", module.KIND, module.FORMAT_VERSION, dict))


def _input_arrays(prefix: str, options: InputOptions) -> Arrays:
    return nest(prefix, Inputs(**vars(options)).to_arrays())


def source_arrays(kind: str, exp: Path, lang: Lang) -> Arrays:
    """The model and input options of one of `SOURCES`; empty if its stage has not run."""
    name, module = SOURCES[kind]
    if not ledger.exists(exp / name / "final.npz"):
        return {}
    check_phones(exp / name, lang)
    arrays = _model_arrays("model", exp / name, module)
    if kind == "posteriors":  # the enhancing network reads the regular one's posteriors
        arrays |= _model_arrays("regular", exp / "mlp", module)
        inputs = PLP
    elif kind == "merger":  # it reads the attribute detectors' scores
        inputs = InputOptions.load(exp / "detectors")
    else:
        inputs = InputOptions.load(exp / name)
    return arrays | _input_arrays("inputs", inputs)


def _attribute_arrays(table: AttributeTable, lang: Lang) -> Arrays:
    return {"attribute_names": np.array(table.names), "phone_attributes": table.membership(lang.phones.names)}


def full_attribute_arrays(lang: Lang, ipa: list[str]) -> Arrays:
    """In the place of the papers' attributes, those of the phones' IPA symbols; empty if one is no IPA."""
    names = lang.phones.names
    silences = [names[phone] for phone in lang.phones.silences]
    silences += [name for name, attributes in lang.attributes.of_phone.items() if SILENCE in attributes]
    table = full_attributes(names[1:], ipa[1:], silences)
    return _attribute_arrays(table, lang) | {FULL_ATTRIBUTES: np.array(True)} if table else {}


def _phone_arrays(lang: Lang, system: Path) -> Arrays:
    check_phones(system, lang)
    return {
        "phone_names": np.array(lang.phones.names),
        "silences": np.array(lang.phones.silences, int),
        **_attribute_arrays(lang.attributes, lang),
        "transitions": read_transitions(system).model.log_probs,
    }


def _lexicon_arrays(words: WordLang | None) -> Arrays:
    return nest("lexicon", Pronunciations.of(words.pronunciations() if words else [])._asdict())


def encoder_model_arrays(lang: Lang, words: WordLang | None, system: Path) -> Arrays:
    """Of stage 15's model: the phones, lexicon and network."""
    network = _model_arrays(ENCODER_PREFIX, system, encoder_network)
    return _phone_arrays(lang, system) | _lexicon_arrays(words) | network


def filterbank_model_arrays(train: DataDir, lang: Lang, words: WordLang | None, exp: Path) -> Arrays:
    """Of stage 13's model: the phones, front end, lexicon, TDNN and detectors."""
    arrays = _phone_arrays(lang, exp / "tdnn")
    check_phones(exp / "detectors", lang)
    arrays |= nest("front_end", plain_arrays(stage_2_options(train)))
    arrays |= _lexicon_arrays(words)
    arrays |= _model_arrays("tdnn", exp / "tdnn", tdnn)
    arrays |= _input_arrays("inputs", InputOptions.load(exp / "tdnn"))
    arrays |= _model_arrays("detectors", exp / "detectors", bank)
    arrays |= _input_arrays("detector_inputs", InputOptions.load(exp / "detectors"))
    arrays |= _model_arrays("speech_detector", exp / "speech_detector", activity)
    return arrays


def for_words(system: Path) -> Path:
    """The folder in which a system's words are decoded."""
    return system.absolute().with_name(f"words_{system.absolute().name}")


def untuned_task(
    train: DataDir,
    dev: DataDir,
    lang: Lang,
    system: Path,
    ali: Path,
    sources: list[str],
    options: TuningOptions,
) -> Task:
    """The system's first pass as it was tuned on dev, with all `sources` at weight 0."""
    first_pass = Pass(system, for_words(system) if isinstance(lang, WordLang) else system)
    decoding = first_pass_options(lang, first_pass.tuned)
    weights, prior_weight = first_pass.settings(dev)
    if isinstance(lang, WordLang):
        ngram = lang.grammar
    else:
        ids = {lang.phones.names[phone]: phone for phone in lang.phones.speech}
        ngram = ngram_grammar(lang.ngram(2), ids)
    return Task(
        symbols=lang.symbols.names,
        ngram=ngram,
        silence_probability=decoding.silence_probability,
        prior_weight=prior_weight,
        weights=weights,
        lattice=decoding.lattice,
        longer_ngram=longer_ngram(train, lang, ali, options),
        expansion=options.expansion,
        sources=sources,
        # Any share above 0 has the lattices expanded, as tuning needs them.
        combination=CombinationWeights((0.0,) * len(sources), 0.5, weights),
        confidence=np.zeros(4),
    )
