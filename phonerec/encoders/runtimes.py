"""Running a converted network. ONNX Runtime runs ours, and CTranslate2 the model.bin of faster-whisper."""

import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.base.errors import InputError, at
from phonerec.base.machine import usable_cores
from phonerec.encoders.faster_whisper import TOKENS

_SMALL_FILES = {"vocabulary.txt": "\n".join(TOKENS).encode(), "config.json": b"{}"}
# What the loader, a thread's start, the runtimes and oneDNN say when memory is short.
_NO_MEMORY = re.compile("failed to map|temporarily unavailable|alloc|memory|could not create a primitive")
_CUDA = "CUDAExecutionProvider"


class Network(Protocol):
    @property
    def channels(self) -> int:
        """Of its input."""

    def __call__(self, inputs: Floats) -> Floats:
        """Rows x width from one window, time x channels."""


def parse_device(device: str) -> tuple[str, int]:
    """'cpu' or 'cuda', and the GPU's number."""
    if not re.fullmatch(r"cpu|cuda(:[0-9]{1,4})?", device):
        raise InputError(f"--device is '{device}'. Give cpu, cuda or cuda:N.")
    name, _, index = device.partition(":")
    return name, int(index or 0)


@contextmanager
def naming_lack_of_memory() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # ONNX Runtime's have no narrower base
        if not isinstance(error, InputError) and _NO_MEMORY.search(str(error)):
            raise MemoryError from None
        raise


class OnnxNetwork:
    """It computes in the thread that calls it, so it has no threads to lose in a fork."""

    def __init__(self, model: Path | bytes, device: str = "cpu") -> None:
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # or it would report each use to Microsoft
        name, index = parse_device(device)
        with naming_lack_of_memory():
            import onnxruntime

            if name == "cuda" and _CUDA not in onnxruntime.get_available_providers():
                advice = "Install onnxruntime-gpu in the place of onnxruntime, or give cpu."
                raise InputError(f"--device is '{device}', but this ONNX Runtime has no CUDA. {advice}")
            options = onnxruntime.SessionOptions()
            options.intra_op_num_threads = 1
            options.log_severity_level = 4  # errors are raised anyway
            options.enable_mem_pattern = False  # it would keep a plan for each length of input
            provider = (_CUDA, {"device_id": index}) if name == "cuda" else "CPUExecutionProvider"
            self._session = onnxruntime.InferenceSession(model, options, [provider])
        self.channels: int = self._session.get_inputs()[0].shape[2]

    def __call__(self, inputs: Floats) -> Floats:
        with naming_lack_of_memory():
            return self._session.run(None, {"input": float32(inputs[None])})[0][0]


@contextmanager
def without_primitive_cache() -> Iterator[None]:
    """Around CTranslate2's first run, or oneDNN would keep a megabyte for each length of input."""
    name = "ONEDNN_PRIMITIVE_CACHE_CAPACITY"
    is_ours = name not in os.environ
    os.environ.setdefault(name, "0")
    try:
        yield
    finally:
        if is_ours:
            os.environ.pop(name, None)


class CTranslate2Network:
    """Whisper's whole encoder. `weights` is a model.bin."""

    def __init__(self, weights: Path, device: str = "cpu") -> None:
        self._weights, self._device = weights, device
        self._lock = threading.Lock()
        self._of_process: dict[int, Any] = {}  # CTranslate2's threads do not survive a fork

    def _load(self) -> Any:
        import ctranslate2  # slow to import

        name, index = parse_device(self._device)
        try:
            ctranslate2.get_supported_compute_types(name, index)
        except (ValueError, RuntimeError) as error:
            raise InputError(f"--device is '{self._device}': {error}. Give cpu.") from None
        try:
            # As bytes, since CTranslate2 4.6 crashes on an open file.
            return ctranslate2.models.Whisper(
                "encoder",
                name,
                device_index=index,
                compute_type="int8" if name == "cpu" else "auto",
                inter_threads=usable_cores() if name == "cpu" else 1,
                intra_threads=1,
                files={"model.bin": self._weights.read_bytes(), **_SMALL_FILES},
            )
        except (ValueError, RuntimeError, IndexError) as error:
            if _NO_MEMORY.search(str(error)):
                raise
            problem = f"is no Whisper model that CTranslate2 can load ({error})."
            raise at(self._weights, None, f"{problem} Get the faster-whisper folder again.") from None

    @property
    def _model(self) -> Any:
        from ctranslate2 import StorageView

        with self._lock, naming_lack_of_memory():
            if os.getpid() not in self._of_process:
                model = self._load()
                with without_primitive_cache():
                    model.encode(StorageView.from_array(np.zeros((1, model.n_mels, 8), np.float32)))
                self._of_process[os.getpid()] = model
            return self._of_process[os.getpid()]

    @property
    def channels(self) -> int:
        return self._model.n_mels

    def __call__(self, inputs: Floats) -> Floats:
        from ctranslate2 import DataType, StorageView

        batch = StorageView.from_array(float32(inputs.T[None]))
        with naming_lack_of_memory():
            return np.array(self._model.encode(batch, to_cpu=True).to(DataType.float32))[0]
