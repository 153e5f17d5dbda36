"""A network whose outputs add up to the scores of any IPA phone, also of one that it has never heard."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.io.npz import Arrays, StoredModel
from phonerec.lang.articulation import describe
from phonerec.lang.phone_distance import distances
from phonerec.lang.state_attributes import STATES, state_attributes
from phonerec.models.encoder_network import EncoderNetwork
from phonerec.models.tdnn import STRIDE

FILE = "composed.npz"  # in a system's folder
Symbols = Sequence[str | None]  # IPA phones; None is silence

_MOST_INHERITED = 0.55  # the distance up to which a phone takes a frequent one's correction: two diacritics
_RIDGE = 0.01


@dataclass(frozen=True)
class Composition:
    """A network's components: silence, then `phones`, then `attributes`. Each has an output for each state.

    A state's score is the sum of its attributes' outputs, and of its phone's as a correction. Without any
    attributes the phones' outputs are free, and any other phone has those of the nearest.
    """

    phones: tuple[str, ...]
    attributes: tuple[str, ...] = ()

    @classmethod
    def of_attributes(cls, phones: Sequence[str], corrected: Sequence[str]) -> "Composition":
        """With every attribute that one of `phones` has."""
        names = {name for phone in phones for state in state_attributes(phone) for name in state}
        return cls(tuple(corrected), tuple(sorted(names)))

    def __len__(self) -> int:
        return 1 + len(self.phones) + len(self.attributes)

    def weights(self, symbols: Symbols, *, corrections: bool = True) -> Floats:
        """States x components x symbols: how much of each output goes into each symbol's score."""
        weights = np.zeros((STATES, len(self), len(symbols)), np.float32)
        row_of = {name: row for row, name in enumerate(self.attributes, 1 + len(self.phones))}
        for column, symbol in enumerate(symbols):
            if symbol is None:
                weights[:, 0, column] = 1
                continue
            for state, amounts in enumerate(state_attributes(symbol)):
                for name in amounts.keys() & row_of.keys():
                    weights[state, row_of[name], column] = amounts[name]
            if self.phones and (corrections or not self.attributes):
                gaps = distances([symbol], self.phones)[0]
                nearest = self.phones.index(symbol) if symbol in self.phones else int(gaps.argmin())
                weights[:, 1 + nearest, column] = not self.attributes or gaps[nearest] <= _MOST_INHERITED
        return weights


def _with_mixed_outputs(network: EncoderNetwork, mix: Floats, log_priors: Floats) -> EncoderNetwork:
    """`mix` is states x its components x new ones. `log_priors` are added to the new outputs."""
    tdnn = network.tdnn
    layer = np.vstack([tdnn.weights[-1], tdnn.norms[-1]])
    by_state = layer.reshape(-1, mix.shape[1], STATES).transpose(2, 0, 1)
    mixed = (np.ascontiguousarray(by_state) @ mix).transpose(1, 2, 0).reshape(len(layer), -1)
    weights, biases = float32(mixed[:-1]), float32(mixed[-1] + np.tile(log_priors, STRIDE))
    outputs = {"weights": [*tdnn.weights[:-1], weights], "norms": [*tdnn.norms[:-1], biases]}
    return replace(network, tdnn=replace(tdnn, log_priors=float32(log_priors), **outputs))  # type: ignore[arg-type]


@dataclass(frozen=True)
class ComposedNetwork(StoredModel):
    """`network` has an output for each component and state. Their sums are scaled log-likelihoods."""

    KIND = "composed network"
    FORMAT_VERSION = 2

    network: EncoderNetwork
    composition: Composition

    @classmethod
    def of_plain(cls, network: EncoderNetwork, symbols: Symbols) -> "ComposedNetwork":
        """From an ordinary network with three states for each of `symbols`, among which is silence."""
        phones = [symbol for symbol in dict.fromkeys(symbols) if symbol]
        mix = np.zeros((STATES, len(symbols), 1 + len(phones)), np.float32)
        for column, symbol in enumerate([None, *phones]):
            mix[:, symbols.index(symbol), column] = 1
        without_priors = network.with_priors(np.zeros(len(network.log_priors)))
        no_priors = np.zeros(STATES * mix.shape[2])
        return cls(_with_mixed_outputs(without_priors, mix, no_priors), Composition(tuple(phones)))

    def for_phones(self, symbols: Symbols, log_priors: Floats) -> EncoderNetwork:
        """An ordinary network for `symbols`, whose states have these priors. It shares the hidden layers."""
        return _with_mixed_outputs(self.network, self.composition.weights(symbols), log_priors)

    def recomposed(self, composition: Composition, symbols: Symbols) -> "ComposedNetwork":
        """With other components, fitted by least squares to give `symbols` their present scores.

        Corrections start from zero.
        """
        old, new = self.composition.weights(symbols), composition.weights(symbols, corrections=False)
        gram = new @ new.transpose(0, 2, 1) + _RIDGE * np.eye(len(composition))
        mix = np.linalg.solve(gram, new @ old.transpose(0, 2, 1)).transpose(0, 2, 1)
        no_priors = np.zeros(STATES * len(composition))
        return ComposedNetwork(_with_mixed_outputs(self.network, float32(mix), no_priors), composition)

    def with_corrections(self, phones: Sequence[str]) -> "ComposedNetwork":
        """With the same scores, and a correction of its own for each of `phones`."""
        old, count = self.composition, 1 + len(self.composition.phones)
        added = [phone for phone in phones if phone not in old.phones]
        inherited = old.weights(added) * (np.arange(len(old)) < count)[:, None]
        same = np.tile(np.eye(len(old), dtype=np.float32), (STATES, 1, 1))
        mix = np.concatenate([same[:, :, :count], inherited, same[:, :, count:]], axis=2)
        network = _with_mixed_outputs(self.network, mix, np.zeros(STATES * mix.shape[2]))
        return ComposedNetwork(network, replace(old, phones=(*old.phones, *added)))

    def to_arrays(self) -> Arrays:
        names = {name: np.array(value, str) for name, value in vars(self.composition).items()}
        return self.network.to_arrays() | names

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "ComposedNetwork":
        network = EncoderNetwork.from_arrays(arrays)
        composition = Composition(
            *(tuple(map(str, arrays[name].tolist())) for name in ("phones", "attributes"))
        )
        if len(network.tdnn.norms[-1]) != STRIDE * STATES * len(composition):
            raise ValueError("its outputs do not fit its phones and attributes")
        if not all(map(describe, composition.phones)):
            raise ValueError("one of its phones is no IPA")
        return cls(network, composition)
