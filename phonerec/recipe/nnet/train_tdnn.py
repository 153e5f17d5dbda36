"""Stage 13: the time-delay network, from any system's alignments."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32
from phonerec.base.errors import at
from phonerec.base.option import group, option
from phonerec.features.cmvn import mean_and_scale, normalised_alone
from phonerec.io.ark import Scp
from phonerec.io.data_dir import FEATURE_INDEXES, DataDir
from phonerec.io.kaldi_model import write_model
from phonerec.io.kaldi_tree import write_tree
from phonerec.lang.lang_dir import Lang
from phonerec.models.tdnn import STRIDE, Tdnn
from phonerec.models.transitions import Transitions, monophone_transitions
from phonerec.models.tree import monophone_tree
from phonerec.recipe.data.make_features import make_hires
from phonerec.recipe.nnet.phone_networks import labelled
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.records import Checkpoint, scratch_folder
from phonerec.training import tdnn
from phonerec.training.augment import stretched
from phonerec.training.criterion import Criterion
from phonerec.training.network import Examples, log_priors
from phonerec.workdir.acoustic import check_phones, keep_phones
from phonerec.workdir.alignments import Alignments, alignments_of
from phonerec.workdir.features import Features, InputOptions
from phonerec.workdir.model_features import start_features

HIRES = InputOptions("hires", norm_vars=True, delta_order=0)
_UNSEEN_COUNT = 0.5  # for each pair of phones


@dataclass(frozen=True)
class TdnnOptions:
    width: int = option(256, "channels of each layer", least=2)
    dilations: tuple[int, ...] = option(
        (1, 2, 2, 3, 3, 4), "one for each residual layer, in steps of three frames", least=1
    )
    phases: int = option(
        3, "ways to share frames among steps that recognition averages over", least=1, most=STRIDE
    )
    speeds: tuple[float, ...] = option((0.9, 1.0, 1.1), "at which the audio is played", least=0.5, most=2)
    alone: float = option(
        0.3, "share of utterances that are normalised on their own, not by speaker", least=0, most=1
    )
    seed: int = option(0, "for first weights, batches, masks and dropout", least=0)
    training: tdnn.TdnnTrainingOptions = group(tdnn.TdnnTrainingOptions())


class _Version:
    """The training set at one speed."""

    def __init__(self, data: DataDir, speed: float, scratch: Path, jobs: Jobs) -> None:
        home, self._speakers = data.path if speed == 1 else scratch / f"speed{speed:g}", data.speakers
        if speed != 1:
            make_hires(data, jobs, home, speed)
        self._frames, stats = (Scp(home / name) for name in FEATURE_INDEXES["hires"])
        self._norms = {speaker: mean_and_scale(own, True) for speaker, own in stats.items()}

    def __call__(self, key: str, is_alone: bool) -> Floats:
        frames, (mean, scale) = self._frames[key], self._norms[self._speakers[key]]
        frames = frames.reshape(-1, len(mean))
        return normalised_alone(frames) if is_alone else (frames - mean) * scale


def _transitions(train: Examples, alignments: Alignments, num_phones: int, states: int) -> Transitions:
    transitions = monophone_transitions(num_phones, states)
    hmms, counts = transitions.hmms, np.zeros(len(transitions))
    for key in train.keys:
        labels, stays = train.labels(key), alignments.transitions.is_loop[alignments.ids(key)]
        counts += np.bincount(
            np.where(stays, hmms.stay_id[labels], hmms.leave_id[labels]), minlength=len(counts)
        )
    return transitions.updated(counts)


def _bigram(train: Examples, alignments: Alignments, num_phones: int) -> Floats:
    counts = np.full((num_phones, num_phones), _UNSEEN_COUNT)
    for key in train.keys:
        phones = alignments.segments(key).symbol - 1
        np.add.at(counts, (phones[:-1], phones[1:]), 1)
    return counts / counts.sum(axis=1, keepdims=True)


def train_tdnn(
    train: DataDir, dev: DataDir, lang: Lang, ali: Path, exp: Path, options: TdnnOptions, jobs: Jobs
) -> None:
    check_phones(ali, lang)
    alignments, phones = alignments_of(ali, train), lang.phones.names[1:]
    if len(sizes := set(alignments.transitions.num_states[1:].tolist())) > 1:
        raise at(
            ali / "final.mdl", None, "has phones with different numbers of states. Align with another system."
        )
    examples = labelled(train, ali, Features(train, HIRES), states := sizes.pop())
    held_out = labelled(dev, ali, Features(dev, HIRES), states)
    has = lang.attributes.membership(phones)[:, : None if options.training.criterion.attribute_weight else 0]
    rng, priors = np.random.default_rng(options.seed), log_priors(examples, states * len(phones))
    dim = examples.frames(examples.keys[0]).shape[1]
    network = Tdnn.initial(dim, options.width, options.dilations, priors, has.shape[1], rng)
    transitions = _transitions(examples, alignments, len(phones), states)
    bigram, attributes = _bigram(examples, alignments, len(phones)), float32(np.repeat(has, states, axis=0))
    criterion = Criterion(np.exp(transitions.hmms.stay), bigram, attributes, options.training.criterion)
    with scratch_folder(exp) as scratch:
        versions = [_Version(train, speed, scratch, jobs) for speed in options.speeds]

        def draw(key: str, rng: np.random.Generator) -> tuple[Floats, Ints]:
            frames = versions[rng.integers(len(versions))](key, rng.random() < options.alone)
            return frames, stretched(examples.labels(key), len(frames))

        speech = tdnn.Speech(examples.keys, draw, criterion)
        store = Checkpoint(scratch / "training.npz")
        jobs.side_by_side(
            [lambda: tdnn.train_tdnn(network, speech, held_out, options.training, rng, store, jobs.cores)]
        )
        keep_phones(exp, lang)
        start_features(exp, HIRES)
        write_tree(exp / "tree", monophone_tree(transitions.hmms))
        write_model(exp / "final.mdl", transitions.model, None)
        replace(network, phases=options.phases).save(exp / "final.npz")
