"""A packed model's second phone set: the phones as spoken."""

from dataclasses import replace
from pathlib import Path

from phonerec.lang.articulation import full_attributes
from phonerec.lang.rules import Lines, Rules
from phonerec.lang.state_attributes import STATES
from phonerec.models.transitions import monophone_transitions
from phonerec.recognizer.acoustics import EncoderAcoustics
from phonerec.recognizer.narrow_parts import NarrowParts
from phonerec.recognizer.packed import PHONES, PackedModel
from phonerec.search.lattice import Weights

# On the LM weight and insertion penalty. At the dictionary's phones' weights, the n-gram overrules the audio.
_NGRAM_SCALE = 0.4


def narrow_model(model: PackedModel, parts: NarrowParts) -> PackedModel:
    """It recognises the phones of `parts`.

    Raises ValueError if they do not fit the model.
    """
    network, names = model.acoustics.pretrained, parts.names
    silences = [names[phone] for phone in model.phones.silences]
    table = full_attributes(names[1:], parts.ipa[1:], silences)
    fits = network and len(parts.head.weights) == network.tdnn.width
    if not (network and fits and table and names[: len(model.phones.names)] == model.phones.names):
        raise ValueError("its narrow phones do not fit its network")
    task = model.tasks[PHONES]
    weights = Weights(*(_NGRAM_SCALE * one for one in task.combination.weights))
    task = replace(
        task,
        symbols=names,
        ngram=parts.bigram,
        longer_ngram=parts.longer_ngram,
        combination=task.combination._replace(weights=weights),
    )
    return replace(
        model,
        phones=model.phones._replace(names=names),
        ipa=parts.ipa,
        attributes=list(table.names),
        phone_attributes=table.membership(names),
        has_full_attributes=True,
        acoustics=EncoderAcoustics(network.with_head(parts.head), model.acoustics.encoder),
        transitions=monophone_transitions(len(names) - 1, STATES).with_log_probs(parts.log_probs),
        tasks={PHONES: task},
        fitted_class_detector=None,
        rater=None,
    )


def rules_of(narrow: PackedModel, source: Path, first: Lines = ()) -> Rules:
    """Those of a `narrow_model`, after the lines `first`, which therefore overrule them."""
    assert narrow.narrow_parts and narrow.ipa, "it is a narrow model"
    lines = [*first, *((0, line) for line in narrow.narrow_parts.rules)]
    return Rules(lines, source, narrow.phones.names, narrow.ipa, narrow.vocabulary.pause)
