"""A packed model's parts, from the folders of the trained systems."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from phonerec.base.errors import at
from phonerec.detectors.bank import DetectorBank
from phonerec.detectors.merger import Merger
from phonerec.detectors.plrm import Plrm
from phonerec.io import ledger
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays, StoredModel, nest, read_npz
from phonerec.lang.articulation import full_attributes
from phonerec.lang.attributes import SILENCE
from phonerec.lang.grammar import ngram_grammar
from phonerec.lang.ipa import ipa_symbols
from phonerec.lang.lang_dir import Lang
from phonerec.lang.word_lang import WordLang
from phonerec.models.stc import Stc
from phonerec.models.tdnn import Tdnn
from phonerec.posteriors.hierarchy import PhoneNetworks
from phonerec.recipe.decoding.passes import Pass, first_pass_options
from phonerec.recipe.final.tuning import TuningOptions, longer_ngram
from phonerec.recipe.nnet.phone_networks import PLP
from phonerec.recognizer.acoustics import Acoustics, FilterbankAcoustics
from phonerec.recognizer.front_end import Inputs
from phonerec.recognizer.packed import PHONES, WORDS, PackedModel
from phonerec.recognizer.sources import AttributeDetectors, PackedSource
from phonerec.recognizer.task import Task
from phonerec.search.scored_lattice import CombinationWeights
from phonerec.search.word_graph import Pronunciations
from phonerec.speakers.activity import SpeechDetector
from phonerec.workdir.acoustic import check_phones, read_transitions
from phonerec.workdir.features import InputOptions, stage_2_options

# For each source that works on one short utterance: its system, and the class of its model.
SOURCES: dict[str, tuple[str, type[StoredModel]]] = {
    "stc": ("stc", Stc),
    "merger": ("stc_kb", Merger),
    "plrm": ("stc_plrm", Plrm),
    "posteriors": ("mlp_enh_mlp", PhoneNetworks),
}


def _model_arrays(prefix: str, folder: Path, model: type[StoredModel]) -> Arrays:
    """The folder's final.npz, whose kind and format `model` defines."""
    return nest(prefix, read_npz(folder / "final.npz", model.KIND, model.FORMAT_VERSION, dict))


def _inputs(options: InputOptions) -> Inputs:
    return Inputs(**vars(options))


def trained_sources(
    kinds: Collection[str], exp: Path, lang: Lang, detectors: AttributeDetectors
) -> dict[str, PackedSource]:
    """Those of `kinds` whose stages have run."""
    sources = {}
    for kind, (name, model) in SOURCES.items():
        if kind in kinds and ledger.exists(exp / name / "final.npz"):
            check_phones(exp / name, lang)
            arrays = _model_arrays("model", exp / name, model)
            if kind == "posteriors":  # the enhancing network reads the regular one's posteriors
                arrays |= _model_arrays("regular", exp / "mlp", model)
                inputs = _inputs(PLP)
            else:  # the merger reads the attribute detectors' scores
                inputs = detectors.inputs if kind == "merger" else _inputs(InputOptions.load(exp / name))
            arrays |= nest("inputs", inputs.to_arrays())
            sources[kind] = PackedSource(kind, arrays, len(lang.phone_ids), detectors.bank)
    return sources


def attribute_detectors(exp: Path, lang: Lang) -> AttributeDetectors:
    folder = exp / "detectors"
    check_phones(folder, lang)
    return AttributeDetectors(DetectorBank.load(folder / "final.npz"), _inputs(InputOptions.load(folder)))


def filterbank_acoustics(train: DataDir, exp: Path) -> FilterbankAcoustics:
    """Stage 13's, without CMVN estimators."""
    if not ledger.exists(detector := exp / "speech_detector/final.npz"):
        problem = "has no detector, which this packed model holds. Run steps/train_speech_detector.py."
        raise at(detector.parent, None, problem)
    network, inputs = Tdnn.load(exp / "tdnn/final.npz"), _inputs(InputOptions.load(exp / "tdnn"))
    return FilterbankAcoustics(stage_2_options(train), network, inputs, SpeechDetector.load(detector), {})


def untuned_model(
    acoustics: Acoustics, system: Path, langs: dict[str, Lang], tasks: dict[str, Task], ipa_tables: list[Path]
) -> PackedModel:
    """With the HMMs of `system`. `langs` are by task."""
    lang, words = langs[PHONES], langs.get(WORDS)
    check_phones(system, lang)
    return PackedModel(
        phones=lang.phones,
        ipa=ipa_symbols(lang, ipa_tables) or None,
        attributes=list(lang.attributes.names),
        phone_attributes=lang.attributes.membership(lang.phones.names),
        has_full_attributes=False,
        acoustics=acoustics,
        transitions=read_transitions(system),
        lexicon=Pronunciations.of(words.pronunciations() if isinstance(words, WordLang) else []),
        tasks=tasks,
    )


def with_full_attributes(model: PackedModel, lang: Lang) -> PackedModel:
    """In the place of the papers' attributes, those of the phones' IPA symbols, if each phone has one."""
    names = lang.phones.names
    silences = [names[phone] for phone in lang.phones.silences]
    silences += [name for name, attributes in lang.attributes.of_phone.items() if SILENCE in attributes]
    if not model.ipa or not (table := full_attributes(names[1:], model.ipa[1:], silences)):
        return model
    membership = table.membership(names)
    return replace(model, attributes=list(table.names), phone_attributes=membership, has_full_attributes=True)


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
