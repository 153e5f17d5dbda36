"""Stage 19: does the PLRM gain from more training speech?"""

from dataclasses import dataclass, replace
from pathlib import Path

from phonerec.base.option import group, option
from phonerec.base.progress import log
from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.decoding.passes import beside
from phonerec.recipe.plrm.rescore_plrm import PlrmRescoreOptions, rescore_plrm
from phonerec.recipe.plrm.train_plrm import PlrmOptions, train_plrm
from phonerec.runtime.jobs import Jobs

_RESCORING = PlrmRescoreOptions(sizes=(20,), whole_lattices=False)


@dataclass(frozen=True)
class LearningCurveOptions:
    enabled: bool = option(False, "train a PLRM on each of several parts of train")
    parts: tuple[int, ...] = option((8, 4, 2, 1), "each takes every Nth utterance", least=1)
    plrm: PlrmOptions = group(PlrmOptions(deltas=(0.1, 100.0, 10000.0), rprop_steps=10, newton_steps=4))


def learning_curve(
    train: DataDir,
    dev: DataDir,
    test: DataDir,
    lang: Lang,
    baseline: Path,
    detectors: Path,
    exp: Path,
    options: LearningCurveOptions,
    jobs: Jobs,
) -> None:
    """Train EXP_N on every Nth utterance, and rescore the baseline's 20-best lists with it.

    The detectors start from the same `detectors` at every N.
    """
    if not options.enabled:
        log.debug("the learning curve is passed over; --enabled=true in plrm_curve.conf measures it")
        return
    for part in dict.fromkeys(options.parts):
        joint, training = beside(exp, str(part)), replace(options.plrm, every=part * options.plrm.every)
        train_plrm(train, dev, lang, baseline, detectors, beside(joint, "disjoint"), joint, training, jobs)
        rescore_plrm(dev, test, lang, baseline, [joint], _RESCORING, jobs)
