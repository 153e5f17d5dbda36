"""The models that adaptation chooses from, for each kind of stored model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from phonerec.base.arrays import Ints, float32
from phonerec.base.errors import at, some
from phonerec.lang.state_attributes import STATES
from phonerec.models.refiner import Refiner
from phonerec.recognizer.adapt.examples import Example
from phonerec.recognizer.adapt.fine_tuning import Encoded, interpolated, tuned_network
from phonerec.recognizer.adapt.labels import Phone
from phonerec.recognizer.adapt.new_phones import with_new_phones
from phonerec.recognizer.packed import PackedModel
from phonerec.recognizer.packed_file import write_packed
from phonerec.recognizer.universal import UniversalModel

INTERPOLATION_WEIGHTS = 1.0, 0.6, 0.3  # of a fine-tuned network against the old, in order of preference
_LANGUAGE = "adapted"  # among a universal model's
_FOREIGN_PHONES = 40
_OLD_PRIORS = 0.3  # their share in the new ones


class Candidate(NamedTuple):
    packed: PackedModel  # with the user's phones, if it has any for them
    universal: UniversalModel | None = None  # what is stored in its place

    def with_refiner(self, refiner: Refiner) -> "Candidate":
        universal = self.universal and replace(self.universal, own_refiner=refiner)
        return Candidate(replace(self.packed, own_refiner=refiner), universal)

    def save(self, path: Path) -> None:
        (self.universal.save if self.universal else partial(write_packed, self.packed))(path)


class Adaptable(Protocol):
    ids: dict[str, int]  # by label, in every candidate that has the phone
    original: Candidate
    new_phones: tuple[str, ...]

    def candidates(self, examples: Sequence[Example], threads: int) -> tuple[list[Candidate], Ints]:
        """Those with a tuned network, the most adapted first; and for each id the nearest old one."""

    def check_has_phones(self) -> None:
        """Raises InputError unless the original has all the user's phones."""


class OwnPhones:
    """A packed model. Only one on an encoder has a network that is worth tuning, or can take new phones."""

    def __init__(self, model: PackedModel, phones: Mapping[str, Phone], path: Path) -> None:
        self._model, self._path, self.original = model, path, Candidate(model)
        names = model.phones.names
        self._new = {name: ipa for name, ipa in sorted(phones.values()) if name not in names}
        self.new_phones = tuple(self._new)
        self.ids = {label: [*names, *self._new].index(phone.name) for label, phone in phones.items()}
        self._is_tunable = model.acoustics.pretrained and len(model.log_priors) == STATES * (len(names) - 1)
        if not (self._is_tunable and None in model.plain_phones):
            self.check_has_phones()

    def check_has_phones(self) -> None:
        if self._new:
            advice = (
                "Use its own phones, or adapt all of a model that has an encoder and IPA, as english does."
            )
            raise at(self._path, None, f"lacks the phones {some(self.new_phones)}. {advice}")

    def candidates(self, examples: Sequence[Example], threads: int) -> tuple[list[Candidate], Ints]:
        model, num_ids = self._model, len(self._model.phones.names) + len(self._new)
        like: Ints = np.arange(num_ids)
        if not self._is_tunable:
            return [], like
        encoded = Encoded(model, examples, threads)
        if self._new:
            counts = np.bincount(np.concatenate([one.phones.phone for one in examples]), minlength=num_ids)
            posteriors = encoded.mean_posteriors(model, num_ids)[-len(self._new) :]
            model, like = with_new_phones(model, self._new, posteriors, counts)
        assert model.acoustics.pretrained, "it is tunable"
        network = model.acoustics.pretrained.with_priors(np.zeros(len(model.log_priors)))
        own_outputs = float32(np.tile(np.eye(num_ids - 1), (STATES, 1, 1)))
        tdnn, shares = tuned_network(network, own_outputs, model, encoded, threads)
        priors = _OLD_PRIORS * np.exp(model.log_priors) + (1 - _OLD_PRIORS) * np.repeat(
            shares / STATES, STATES
        )
        networks = [
            replace(network, tdnn=interpolated(network.tdnn, tdnn, share)) for share in INTERPOLATION_WEIGHTS
        ]
        return [Candidate(model.with_network(one.with_priors(np.log(priors)))) for one in networks], like


class AnyPhones:
    """A universal model, which stays one. The user's phones become its language."""

    new_phones: tuple[str, ...] = ()

    def __init__(self, model: UniversalModel, phones: Mapping[str, Phone]) -> None:
        self._model, self._inventory = model, tuple(sorted({phone.ipa for phone in phones.values()}))
        self.ids = {label: self._inventory.index(phone.ipa) + 2 for label, phone in phones.items()}
        self.original = self._candidate(model)

    def _candidate(self, model: UniversalModel) -> Candidate:
        return Candidate(model.for_phones(self._inventory, model.language), model)

    def check_has_phones(self) -> None:
        """A universal model has every IPA phone."""

    def candidates(self, examples: Sequence[Example], threads: int) -> tuple[list[Candidate], Ints]:
        model, inventory = self._model, self._inventory
        foreign = [one for one in model.phonotactics.inventory()[:_FOREIGN_PHONES] if one not in inventory]
        packed, composed = model.for_phones((*inventory, *foreign)), model.network.with_corrections(inventory)
        weights = composed.composition.weights([None, *inventory, *foreign])
        tdnn, _ = tuned_network(
            composed.network, weights, packed, Encoded(packed, examples, threads), threads
        )

        runs = [run for one in examples for run in one.phones.between_pauses]
        words = [[inventory[phone - 2] for phone in run] for run in runs]
        seen = {phone for word in words for phone in word}
        words += [[phone] for phone in inventory if phone not in seen]  # which only held-out passages have
        model = replace(
            model, phonotactics=model.phonotactics.with_words(_LANGUAGE, words), language=_LANGUAGE
        )
        networks = (
            replace(composed.network, tdnn=interpolated(composed.network.tdnn, tdnn, share))
            for share in INTERPOLATION_WEIGHTS
        )
        models = [replace(model, network=replace(composed, network=network)) for network in networks]
        return list(map(self._candidate, models)), np.arange(len(inventory) + 2)
