"""An encoder as a folder that a runtime loads: model.onnx or model.bin, and a note of what it stands for.

The bytes of a conversion depend on the libraries' releases. So an encoder is known by its publisher's
weights, and the note ties those to the converted file's own checksum.
"""

from enum import Enum
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.errors import InputError, at
from phonerec.encoders.checkpoint import WHISPER, Checkpoint, Config
from phonerec.encoders.encoder import Encoder
from phonerec.encoders.faster_whisper import write_faster_whisper
from phonerec.encoders.identity import Identity
from phonerec.encoders.runtimes import CTranslate2Network, OnnxNetwork
from phonerec.encoders.wav2vec2 import Wav2Vec2, wav2vec2_layers
from phonerec.encoders.whisper import Whisper, whisper_layers
from phonerec.features.whisper_mel import WINDOW
from phonerec.io import ledger
from phonerec.io.tables import read_table
from phonerec.runtime.download import sha256

ONNX, FASTER_WHISPER = "model.onnx", "model.bin"
_NOTE = "stands_for.txt"


class Form(Enum):
    SINGLE = "ONNX Runtime, single precision"
    QUANTISED = "ONNX Runtime, 8 bits"
    FASTER_WHISPER = "CTranslate2, 8 bits"

    @classmethod
    def best(cls, config: Config, layers: tuple[int, ...], on_gpu: bool) -> "Form":
        """ONNX Runtime's 8-bit products serve only a processor, and its GPU build is a further package."""
        if not on_gpu:
            return cls.QUANTISED
        return cls.FASTER_WHISPER if (config.kind, layers) == (WHISPER, (config.depth,)) else cls.SINGLE


def onnx_model(checkpoint: Checkpoint, layers: tuple[int, ...], quantised: bool = True) -> bytes:
    """The graph that gives these layers side by side. It holds none above the last of them."""
    from phonerec.encoders.graph import Graph  # slow to import

    graph, config = Graph(checkpoint.tensors(), quantised), checkpoint.config
    outputs = (whisper_layers if config.kind == WHISPER else wav2vec2_layers)(graph, config, max(layers))
    return graph.serialised([outputs[layer - 1] for layer in layers])


def convert(checkpoint: Checkpoint, identity: Identity, form: Form, folder: Path) -> None:
    """Fill the empty `folder`."""
    try:
        if form == Form.FASTER_WHISPER:
            file = folder / FASTER_WHISPER
            write_faster_whisper(checkpoint, folder)
        else:
            model = onnx_model(checkpoint, identity.layers, quantised=form == Form.QUANTISED)
            network, file = OnnxNetwork(model), folder / ONNX
            network(np.zeros((WINDOW, network.channels), np.float32))  # only a run checks every shape
            file.write_bytes(model)
    except (InputError, OSError, MemoryError):
        raise
    except Exception as error:  # ONNX Runtime's have no narrower base
        reason = f"they lack {error}" if isinstance(error, KeyError) else " ".join(str(error).split())
        problem = f"its weights do not fit its config.json ({reason})."
        raise at(checkpoint.folder, None, f"{problem} Get the model again.") from None
    note = identity.to_table() | {"kind": checkpoint.config.kind, sha256(file): identity.checksum}
    (folder / _NOTE).write_text("".join(f"{name} {value}\n" for name, value in note.items()))


class Converted(NamedTuple):
    file: Path
    identity: Identity
    kind: str

    @classmethod
    def at(cls, path: Path) -> "Converted | None":
        """`path` is the folder or its file. A file that no note vouches for is known by its own SHA-256."""
        file = next(filter(Path.is_file, [path, path / ONNX, path / FASTER_WHISPER]), None)
        if not file:
            return None
        checksum, note = sha256(ledger.note_read(file.absolute())), file.resolve().with_name(_NOTE)
        fields = read_table(note) if note.is_file() else dict[str, str]()
        fields = fields | {"checksum": fields[checksum]} if checksum in fields else {"checksum": checksum}
        try:
            return cls(file.absolute(), Identity.from_table(fields), fields.get("kind", WHISPER))
        except ValueError as error:
            raise at(note, None, f"{error}. Copy the folder again.") from None


@cache
def shared_encoder(converted: Converted, device: str) -> Encoder:
    """One for all of a process's jobs and models, since each holds its weights in memory."""
    file, identity, kind = converted
    network = OnnxNetwork(file, device) if file.name == ONNX else CTranslate2Network(file, device)
    return Whisper(network, identity) if kind == WHISPER else Wav2Vec2(network, identity)
