"""A packed model with more phones. Each starts from its attributes, as a variant of old ones."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32
from phonerec.lang.articulation import describe, full_attributes
from phonerec.lang.ipa_chart import VOWEL
from phonerec.lang.phone_distance import distances
from phonerec.lang.state_attributes import STATES
from phonerec.models.composed_network import ComposedNetwork, Composition
from phonerec.models.encoder_network import EncoderNetwork
from phonerec.models.transitions import Transitions, monophone_transitions
from phonerec.recognizer.packed import PHONES, PackedModel

# A new phone is an allophone of each old phone that has this mean posterior in its frames.
_LEAST_SHARE = 0.15


def _kind(symbol: str | None) -> tuple[bool, bool] | None:
    description = describe(symbol or "")
    return description and (description.start.manner == VOWEL, description.start.is_syllabic)


def _parents(model: PackedModel, symbol: str, posteriors: Floats) -> tuple[int, list[int]]:
    """The old phone that is most like a new one, and those in whose place it is said.

    `posteriors` are the old phones', from id 1 on, in the frames of the new one.
    """
    old = model.plain_phones
    shares = posteriors * [_kind(one) == _kind(symbol) for one in old]
    variants = [int(phone) + 1 for phone in np.argsort(-shares) if shares[phone] >= _LEAST_SHARE]
    gaps = np.where(
        [bool(one) for one in old], distances([symbol], [one or symbol for one in old])[0], np.inf
    )
    return (variants or [int(gaps.argmin()) + 1])[0], variants


def _network(
    network: EncoderNetwork, old: list[str | None], new: list[str], log_priors: Floats
) -> EncoderNetwork:
    """The attributes' outputs are those that best give the old phones their scores."""
    spoken = list(filter(None, old))
    by_attributes = ComposedNetwork.of_plain(network, old).recomposed(
        Composition.of_attributes(spoken, ()), old
    )
    return network.with_outputs_of(by_attributes.for_phones(new, log_priors))


def with_new_phones(
    model: PackedModel, new: Mapping[str, str], posteriors: Floats, counts: Ints
) -> tuple[PackedModel, Ints]:
    """The model, and for each of its ids the old phone that is most like it.

    `new` has each name's IPA, and `posteriors` a row for each, as in `_parents`. `counts` are of each phone
    in the user's labels, by its id in the new model.
    """
    old, network, task = model.plain_phones, model.acoustics.pretrained, model.tasks[PHONES]
    assert network and old and model.ipa, "the caller has checked that"
    names, ipa = [*model.phones.names, *new], [*model.ipa, *new.values()]
    like, allophones = np.arange(len(names)), dict(model.allophones)
    for phone, (symbol, row) in enumerate(zip(new.values(), posteriors, strict=True), len(old) + 1):
        like[phone], variants = _parents(model, symbol, row)
        allophones |= {one: (*allophones.get(one, ()), phone) for one in variants}
    # An old phone shares its probability with the new ones that are like it.
    log_shares = np.log((counts + 1) / np.bincount(like, counts + 1)[like])
    states = (STATES * (like[1:, None] - 1) + np.arange(STATES)).ravel()
    new_priors = (network.log_priors[states] + np.repeat(log_shares[1:], STATES))[STATES * len(old) :]
    ngrams = {name: getattr(task, name).with_variants(like, log_shares) for name in ("ngram", "longer_ngram")}

    log_probs = model.transitions.model.log_probs
    hmms = monophone_transitions(len(names) - 1, STATES).model
    hmms = hmms._replace(log_probs=float32(np.append(0, log_probs[1:].reshape(len(old), -1)[like[1:] - 1])))
    table = full_attributes(
        names[1:], ipa[1:], [name for name, one in zip(names[1:], old, strict=False) if not one]
    )
    assert table, "the phones are IPA"
    extended = replace(
        model.with_network(_network(network, old, list(new.values()), new_priors)),
        phones=model.phones._replace(names=names),
        ipa=ipa,
        attributes=list(table.names),
        phone_attributes=table.membership(names),
        transitions=Transitions(hmms),
        tasks=model.tasks | {PHONES: replace(task, symbols=names, **ngrams)},
        allophones=allophones,
    )
    return extended, like
