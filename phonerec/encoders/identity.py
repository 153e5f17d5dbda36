"""Which encoder made a data folder's features, or feeds a network."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from phonerec.io.npz import Arrays

HUB_NAME = r"\w[\w.-]*/\w[\w.-]*"
_NO_WEIGHTS = "none"
_PATTERNS = {
    "checksum": f"[0-9a-f]{{64}}|{_NO_WEIGHTS}",
    "layers": r"([1-9]\d{0,3}(,[1-9]\d{0,3})*)?",
    "name": f"({HUB_NAME})?",
    "revision": "([0-9a-f]{40})?",
}
# A model's key for each field.
_KEYS = {name: f"encoder_{name}" for name in _PATTERNS} | {"checksum": "encoder"}


@dataclass(frozen=True)
class Identity:
    """Two are equal if they give the same vectors, wherever the weights came from. None holds a path."""

    checksum: str  # the SHA-256 of the weights
    layers: tuple[int, ...] = ()  # rising, and counted from 1; none for faster-whisper, which gives its last
    name: str = field(default="", compare=False)  # at the hub; empty for a folder
    revision: str = field(default="", compare=False)  # the commit there

    @property
    def can_run(self) -> bool:
        """False for vectors that the user has brought: nothing here makes them from audio."""
        return self != BROUGHT

    def __str__(self) -> str:
        if not self.can_run:
            return "an encoder whose vectors came from an archive"
        source = (
            f"{self.name}@{self.revision}" if self.name else f"the encoder with the SHA-256 {self.checksum}"
        )
        layers = self.to_table().get("layers")
        return f"layer{'s' * (len(self.layers) > 1)} {layers} of {source}" if layers else source

    def to_table(self) -> dict[str, str]:
        fields = vars(self) | {"layers": ",".join(map(str, self.layers))}
        return {name: value for name, value in fields.items() if value}

    @classmethod
    def from_table(cls, table: Mapping[str, str]) -> "Identity":
        """Raises ValueError. A checksum that stands alone is that of a faster-whisper model.bin."""
        fields = {name: table.get(name, "") for name in _PATTERNS}
        for name, pattern in _PATTERNS.items():
            if not re.fullmatch(pattern, fields[name]):
                raise ValueError(f"its encoder has no valid {name}")
        if fields["checksum"] == _FASTER_WHISPER_DEFAULT:
            return DEFAULT
        layers = sorted({int(layer) for layer in fields.pop("layers").split(",") if layer})
        return cls(layers=tuple(layers), **fields)

    def to_arrays(self) -> Arrays:
        return {_KEYS[name]: np.array(value) for name, value in self.to_table().items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Identity":
        return cls.from_table({name: str(arrays[key]) for name, key in _KEYS.items() if key in arrays})

    @classmethod
    def of_model(cls, arrays: Arrays) -> "Identity | None":
        """That of the network in a model's file, under whichever prefix; None if it has no encoder."""
        prefixes = [key.removesuffix("encoder") for key in arrays if key.rpartition(".")[2] == "encoder"]
        return (
            cls.from_arrays({key.removeprefix(prefixes[0]): arrays[key] for key in arrays})
            if prefixes
            else None
        )


BROUGHT = Identity(_NO_WEIGHTS)
DEFAULT = Identity(
    "db59695928ded6043adaef491a53ef4e12da9611184d77c53baa691a60b958ad",
    (4,),
    "openai/whisper-tiny.en",
    "87c7102498dcde7456f24cfd30239ca606ed9063",
)
_FASTER_WHISPER_DEFAULT = (
    "1a5afae06a4db91c975c9a9d78be5cc110ee4ea022ad57d55492e4550e936b2a"  # the same weights
)
