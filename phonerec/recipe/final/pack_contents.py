"""What goes into the packed model, from the folders of the systems."""

from pathlib import Path

import numpy as np

from phonerec.detectors import bank, merger, plrm
from phonerec.io import ledger
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays, nest, read_npz
from phonerec.lang.grammar import ngram_grammar
from phonerec.lang.lang_dir import Lang
from phonerec.lang.word_lang import WordLang
from phonerec.models import stc, tdnn
from phonerec.packed.front_end import Inputs
from phonerec.packed.task import Task, plain_arrays
from phonerec.posteriors import hierarchy
from phonerec.recipe.decoding.passes import Pass, first_pass_options
from phonerec.recipe.final.tuning import TuningOptions, longer_ngram
from phonerec.recipe.nnet.phone_networks import PLP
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


def _stored(prefix: str, folder: Path, kind: str, version: int) -> Arrays:
    return nest(prefix, read_npz(folder / "final.npz", kind, version, dict))


def _inputs(prefix: str, options: InputOptions) -> Arrays:
    return nest(prefix, Inputs(**vars(options)).to_arrays())


def source_arrays(kind: str, exp: Path, lang: Lang) -> Arrays:
    """Empty if its stage has not run."""
    name, module = SOURCES[kind]
    if not ledger.exists(exp / name / "final.npz"):
        return {}
    check_phones(exp / name, lang)
    arrays = _stored("model", exp / name, module.KIND, module.FORMAT_VERSION)
    if kind == "posteriors":
        return (
            arrays
            | _stored("regular", exp / "mlp", module.KIND, module.FORMAT_VERSION)
            | _inputs("inputs", PLP)
        )
    return arrays | _inputs("inputs", InputOptions.load(exp / ("detectors" if kind == "merger" else name)))


def fixed_arrays(train: DataDir, lang: Lang, words: WordLang | None, exp: Path) -> Arrays:
    """All but the sources and the tasks."""
    for name in "tdnn", "detectors":
        check_phones(exp / name, lang)
    arrays = {"phone_names": np.array(lang.phones.names), "silences": np.array(lang.phones.silences, int)}
    arrays |= {
        "attribute_names": np.array(lang.attributes.names),
        "phone_attributes": lang.attributes.membership(lang.phones.names),
    }
    arrays |= {
        "transitions": read_transitions(exp / "tdnn").model.log_probs,
        **nest("front_end", plain_arrays(stage_2_options(train))),
    }
    arrays |= nest("lexicon", Pronunciations.of(words.pronunciations() if words else [])._asdict())
    arrays |= _stored("tdnn", exp / "tdnn", tdnn.KIND, tdnn.FORMAT_VERSION) | _inputs(
        "inputs", InputOptions.load(exp / "tdnn")
    )
    arrays |= _stored("detectors", exp / "detectors", bank.KIND, bank.FORMAT_VERSION)
    arrays |= _inputs("detector_inputs", InputOptions.load(exp / "detectors"))
    return arrays | _stored(
        "speech_detector", exp / "speech_detector", activity.KIND, activity.FORMAT_VERSION
    )


def first_task(
    train: DataDir, dev: DataDir, lang: Lang, exp: Path, sources: list[str], options: TuningOptions
) -> Task:
    """With every source on offer, and none weighted yet."""
    first = Pass(exp / "tdnn", exp / ("words_tdnn" if isinstance(lang, WordLang) else "tdnn"))
    decoding, (weights, prior) = first_pass_options(lang, first.tuned), first.settings(dev)
    ids = {lang.phones.names[phone]: phone for phone in lang.phones.speech}
    ngram = lang.grammar if isinstance(lang, WordLang) else ngram_grammar(lang.ngram(2), ids)
    search = lang.symbols.names, ngram, decoding.silence_probability, prior, weights, decoding.lattice
    longer, mix = (
        longer_ngram(train, lang, exp / "stc", options),
        CombinationWeights((0.0,) * len(sources), 0.5, weights),
    )
    return Task(*search, longer, options.expansion, sources, mix, np.zeros(4))
