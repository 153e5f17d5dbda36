"""A model as `transformers` saves it: config.json, and weights in safetensors. No pickle is ever read."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.base.errors import InputError, at
from phonerec.encoders.encoder import ROW_SAMPLES
from phonerec.encoders.identity import DEFAULT
from phonerec.features.whisper_mel import WINDOW
from phonerec.io.text import read_text
from phonerec.runtime.download import sha256

CONFIG, WEIGHTS, INDEX = "config.json", "model.safetensors", "model.safetensors.index.json"
WHISPER = "whisper"
KINDS = WHISPER, "wav2vec2", "hubert", "wavlm"
ONLY_SAFETENSORS = (
    "Only safetensors are read, since a pickle can run code. "
    "If you trust the model, load it in transformers and write a folder with save_pretrained."
)

# Variants that the graphs lack: the value that each setting must have, if it is there.
_REQUIRED = {
    "activation_function": "gelu",
    "feat_extract_activation": "gelu",
    "hidden_act": "gelu",
    "adapter_attn_dim": None,
    "conv_pos_batch_norm": False,
}
_DEFAULT_CONFIG = {"model_type": WHISPER, "encoder_layers": 4, "encoder_attention_heads": 6}


def _json_object(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise at(path, error.lineno, f"is no JSON ({error.msg}). Get the model again.") from None
    if not isinstance(content, dict):
        raise at(path, None, "holds no JSON object. Get the model again.")
    return content


def _frames(kernels: Sequence[int], strides: Sequence[int]) -> tuple[int, int]:
    """The samples that each output of these convolutions reads, and those from one output to the next."""
    window = shift = 1
    for kernel, stride in zip(kernels, strides, strict=True):
        window, shift = window + (kernel - 1) * shift, shift * stride
    return window, shift


class Config(dict[str, Any]):
    """The settings of a model that we can run. Any other is refused, before its weights are downloaded."""

    def __init__(self, path: Path, settings: Mapping[str, Any] | None = None) -> None:
        super().__init__(settings or _json_object(path))
        self.path = path
        self.kind = self["model_type"]
        if self.kind not in KINDS:
            raise self._refusal(f"its model_type is '{self.kind}', not one of {', '.join(KINDS)}")
        for name, value in _REQUIRED.items():
            if self.get(name, value) != value:
                raise self._refusal(f"its {name} is {json.dumps(self[name])}, not {json.dumps(value)}")
        try:
            self.depth = len(range(self["encoder_layers" if self.kind == WHISPER else "num_hidden_layers"]))
            if self.kind != WHISPER and _frames(self["conv_kernel"], self["conv_stride"]) != (
                WINDOW,
                ROW_SAMPLES,
            ):
                raise self._refusal("its convolutions do not read 25 ms every 20 ms")
        except (TypeError, ValueError) as error:
            raise at(
                path, None, f"has a wrong number of layers or taps ({error}). Get the model again."
            ) from None

    def __missing__(self, name: str) -> Any:
        raise at(self.path, None, f"lacks '{name}'. Give the config.json that transformers wrote.")

    def _refusal(self, reason: str) -> InputError:
        advice = "Compute its vectors yourself, and give their ark or scp as --encoder."
        return at(self.path, None, f"phonerec cannot run this encoder: {reason}. {advice}")

    def chosen(self, layers: Sequence[int]) -> tuple[int, ...]:
        """`layers` in rising order; without any, the last."""
        if max(layers, default=1) > self.depth:
            raise InputError(
                f"--layers has {max(layers)}, but the encoder has only layers 1 to {self.depth}."
            )
        return tuple(sorted(set(layers))) or (self.depth,)


def shard_names(index: Path) -> list[str]:
    """The files into which a large model is split."""
    shards = _json_object(index).get("weight_map")
    names = sorted(set(map(str, shards.values()))) if isinstance(shards, dict) else []
    if not names or any(Path(name).name != name for name in names):
        raise at(index, None, "has no weight_map of files in its own folder. Get the model again.")
    return names


class _Tensors(Mapping[str, Floats]):
    """Those below the module that holds the tensor `first`. Each is read when it is asked for."""

    def __init__(self, files: Sequence[Path], first: str) -> None:
        import ml_dtypes  # noqa: F401 (it teaches numpy bfloat16)
        from safetensors import SafetensorError, safe_open

        self._places: dict[str, Any] = {}
        for path in files:
            try:
                file: Any = safe_open(path, "numpy")
            except SafetensorError as error:
                raise at(path, None, f"is damaged, or no safetensors ({error}). Get it again.") from None
            self._places |= dict.fromkeys(file.keys(), file)
        # A task's head, such as CTC's, puts the encoder into a module of its own.
        prefixes = [name.removesuffix(first) for name in self._places if name.endswith(first)]
        self._prefix = min(prefixes, key=len, default="")

    def __getitem__(self, name: str) -> Floats:
        tensor = self._places[self._prefix + name].get_tensor(self._prefix + name)
        if tensor.dtype.kind in "iub" or not np.isfinite(tensor := float32(tensor)).all():
            raise ValueError(f"{name} is quantised, or not finite")
        return tensor

    def __iter__(self) -> Iterator[str]:
        return (name.removeprefix(self._prefix) for name in self._places if name.startswith(self._prefix))

    def __len__(self) -> int:
        return sum(1 for _ in self)


def holds_checkpoint(folder: Path) -> bool:
    return (folder / WEIGHTS).is_file() or (folder / INDEX).is_file()


class Checkpoint:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        names = [WEIGHTS] if (folder / WEIGHTS).is_file() else shard_names(folder / INDEX)
        self.files = [folder / name for name in names]

    @cached_property
    def checksum(self) -> str:
        """The SHA-256 of its one file, or else of its files' SHA-256s."""
        checksums = list(map(sha256, self.files))
        return (
            checksums[0] if len(checksums) == 1 else hashlib.sha256(" ".join(checksums).encode()).hexdigest()
        )

    @cached_property
    def config(self) -> Config:
        """The default encoder needs no config.json, so that one file brings it to a machine."""
        return Config(self.folder / CONFIG, _DEFAULT_CONFIG if self.checksum == DEFAULT.checksum else None)

    def tensors(self) -> Mapping[str, Floats]:
        """The encoder's, in single precision."""
        first = "conv1.weight" if self.config.kind == WHISPER else "feature_projection.projection.weight"
        return _Tensors(self.files, first)

    def decoder_tensors(self) -> Mapping[str, Floats]:
        """Whisper's decoder's."""
        return _Tensors(self.files, "embed_tokens.weight")
