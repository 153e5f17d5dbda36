"""Names of earlier releases, which users' copies of steps/, utils/ and local/ still import.

This module is loaded only when an import from `phonerec` would otherwise fail.
"""

from functools import reduce
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each released name, and today's. A name is `module`, `module:object` or `module:Class.method`, within
# `phonerec`. An old module offers all that its successor has, and the objects that are listed for it.
RELEASED_NAMES = {
    "detectors.listener": "detectors.filterbank_detector",
    "detectors.listener:Listener": "detectors.filterbank_detector:FilterbankDetector",
    "detectors.listener:Listener.hear": "detectors.filterbank_detector:FilterbankDetector.decode",
    "lang.passages": "transcripts.passages",
    "recipe.ablation": "recipe.final.ablation",
    "recipe.acoustic": "workdir.acoustic",
    "recipe.adapt": "recipe.gmm.adapt",
    "recipe.adapt_speakers": "recipe.speakers.adapt_speakers",
    "recipe.adapted_pass": "recipe.speakers.adapted_pass",
    "recipe.align": "recipe.decoding.align",
    "recipe.alignments": "workdir.alignments",
    "recipe.apply_mlp": "recipe.nnet.apply_mlp",
    "recipe.assemble": "recipe.speakers.assemble",
    "recipe.attributes:detect_attributes": "recipe.attributes.run_detectors:detect_attributes",
    "recipe.attributes:score_detectors": "recipe.attributes.run_detectors:score_detectors",
    "recipe.best_strings": "recipe.decoding.best_strings",
    "recipe.cluster": "runtime.cluster",
    "recipe.combine": "recipe.final.combine",
    "recipe.command": "runtime.command",
    "recipe.compare_lattices": "recipe.attributes.compare_lattices",
    "recipe.corpus": "recipe.data.corpus",
    "recipe.corpus_checks": "recipe.data.corpus_checks",
    "recipe.data_tools": "recipe.data.data_tools",
    "recipe.decode": "recipe.decoding.decode",
    "recipe.decode_dir": "workdir.decode_dir",
    "recipe.decode_landmarks": "recipe.landmarks.decode_landmarks",
    "recipe.decode_words": "recipe.decoding.decode_words",
    "recipe.decoder": "recipe.decoding.decoder",
    "recipe.derived_data": "workdir.derived_data",
    "recipe.detect_landmarks": "recipe.landmarks.detect_landmarks",
    "recipe.detect_oov": "recipe.enhancement.detect_oov",
    "recipe.dev_evidence": "recipe.final.tuning",
    "recipe.diarize": "recipe.speakers.diarize",
    "recipe.download": "runtime.download",
    "recipe.enhance_hmm": "recipe.enhancement.enhance_hmm",
    "recipe.enhance_mlp": "recipe.enhancement.enhance_mlp",
    "recipe.features": "workdir.features",
    "recipe.guide": "recipe.decoding.landmark_constraints",
    "recipe.import_posteriors": "recipe.nnet.import_posteriors",
    "recipe.import_scores": "recipe.nnet.import_scores",
    "recipe.install": "runtime.install",
    "recipe.jobs": "runtime.jobs",
    "recipe.knowledge": "workdir.arc_scorer",
    "recipe.landmark_decay": "recipe.landmarks.landmark_decay",
    "recipe.landmark_trials": "recipe.landmarks.landmark_trials",
    "recipe.lang": "recipe.data.prepare_lang",
    "recipe.launchers": "runtime.launchers",
    "recipe.make_features": "recipe.data.make_features",
    "recipe.model_features": "workdir.model_features",
    "recipe.mono_statistics": "recipe.gmm.mono_statistics",
    "recipe.music": "recipe.speakers.music",
    "recipe.next_steps": "report.next_steps",
    "recipe.options": "runtime.options",
    "recipe.oracle_landmarks": "recipe.landmarks.oracle_landmarks",
    "recipe.pack": "recipe.final.pack",
    "recipe.pack_contents": "recipe.final.pack_contents",
    "recipe.passes": "recipe.decoding.passes",
    "recipe.penalty_curve": "recipe.enhancement.penalty_curve",
    "recipe.phone_networks": "recipe.nnet.phone_networks",
    "recipe.plain": "runtime.job_arguments",
    "recipe.plrm_lists": "recipe.plrm.nbest_lists",
    "recipe.plrm_segments": "recipe.plrm.segments",
    "recipe.posteriors": "recipe.nnet.compute_posteriors",
    "recipe.prepare_words": "recipe.data.prepare_words",
    "recipe.pruned_systems": "recipe.landmarks.pruned_systems",
    "recipe.recordings": "recipe.data.recordings",
    "recipe.records": "runtime.records",
    "recipe.rescore": "recipe.decoding.rescore",
    "recipe.rescore:rescore": "recipe.attributes.rescore_merger:rescore",
    "recipe.rescore_plrm": "recipe.plrm.rescore_plrm",
    "recipe.result_lines": "report.result_lines",
    "recipe.results": "workdir.results",
    "recipe.score": "recipe.decoding.score",
    "recipe.score_diarization": "recipe.speakers.score_diarization",
    "recipe.score_mce": "recipe.mce.score_mce",
    "recipe.score_posteriors": "recipe.enhancement.score_posteriors",
    "recipe.segment_words": "recipe.speakers.segment_words",
    "recipe.sources": "recipe.final.sources",
    "recipe.speaker_guess": "recipe.final.train_cmvn_estimator",
    "recipe.spectra": "recipe.mce.spectra",
    "recipe.splits": "recipe.data.splits",
    "recipe.spot_keywords": "recipe.enhancement.spot_keywords",
    "recipe.step": "runtime.step",
    "recipe.streams": "workdir.streams",
    "recipe.subsets": "workdir.subsets",
    "recipe.tandem": "recipe.enhancement.tandem",
    "recipe.tandem_words": "recipe.enhancement.tandem_words",
    "recipe.tied_training": "recipe.gmm.tied_training",
    "recipe.train_det_ml": "recipe.mce.train_det_ml",
    "recipe.train_detectors": "recipe.attributes.train_detectors",
    "recipe.train_mce": "recipe.mce.train_mce",
    "recipe.train_merger": "recipe.attributes.train_merger",
    "recipe.train_mlp": "recipe.nnet.train_mlp",
    "recipe.train_mono": "recipe.gmm.train_mono",
    "recipe.train_plrm": "recipe.plrm.train_plrm",
    "recipe.train_sat": "recipe.gmm.train_sat",
    "recipe.train_speech_detector": "recipe.speakers.train_speech_detector",
    "recipe.train_stc": "recipe.nnet.train_stc",
    "recipe.train_tdnn": "recipe.nnet.train_tdnn",
    "recipe.train_tri": "recipe.gmm.train_tri",
    "recipe.word_times": "workdir.word_times",
    "recipe.worker": "runtime.worker",
}


def _find(name: str) -> object:
    module, _, path = name.partition(":")
    return reduce(getattr, filter(None, path.split(".")), import_module(f"phonerec.{module}"))


class _OldModuleLoader(Loader):
    def exec_module(self, module: ModuleType) -> None:
        old_name = module.__name__.removeprefix("phonerec.")
        successor = vars(_find(RELEASED_NAMES[old_name]))
        vars(module).update({name: value for name, value in successor.items() if not name.startswith("_")})
        for old, new in RELEASED_NAMES.items():
            if old.startswith(f"{old_name}:"):
                *owners, name = old.partition(":")[2].split(".")
                setattr(reduce(getattr, owners, module), name, _find(new))


def old_module_spec(name: str) -> ModuleSpec | None:
    """How to import `name`, if a release had a module of that name."""
    is_released = name.removeprefix("phonerec.") in RELEASED_NAMES
    return ModuleSpec(name, _OldModuleLoader()) if is_released else None


def old_object(module: str, name: str) -> object:
    """The `__getattr__` of a module that has kept its name, but not all of its objects."""
    if new := RELEASED_NAMES.get(f"{module.removeprefix('phonerec.')}:{name}"):
        return _find(new)
    raise AttributeError(f"module '{module}' has no attribute '{name}'")
