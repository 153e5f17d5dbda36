"""Usage: python3 .ci/make_encoder.py DIR

Writes the default encoder's model.bin into DIR, for a machine that reaches OpenAI's repository at Hugging
Face but not Systran's. It converts the weights as CTranslate2 3 did, and the checksum shows that they agree.
"""

import hashlib
import io
import json
import struct
import sys
from pathlib import Path
from urllib.request import urlopen

import numpy as np

from phonerec.base.arrays import Array
from phonerec.models.encoder_files import DEFAULT_CHECKSUM

URL = "https://huggingface.co/openai/whisper-tiny.en/resolve/main/model.safetensors"
LAYERS, HEADS = 4, 6
TYPE_IDS = {"int8": 1, "int16": 2, "float16": 4}
SETTINGS = {
    "decoder/activation": np.int8(3),  # GELU
    "decoder/alibi": np.int8(0),
    "decoder/alignment_heads": np.int16(1),
    "decoder/alignment_layer": np.int16(-1),
    "decoder/num_heads": np.int16(HEADS),
    "decoder/pre_norm": np.int8(1),
    "decoder/scale_embeddings": np.int8(0),
    "decoder/start_from_zero_embedding": np.int8(0),
    "encoder/num_heads": np.int16(HEADS),
}
# For each block of a layer: its name there, its layer norm, and the projections that each matrix stacks.
SELF_ATTENTION = "self_attention", "self_attn_layer_norm", "self_attn.", ["q_proj k_proj v_proj", "out_proj"]
ATTENTION = "attention", "encoder_attn_layer_norm", "encoder_attn.", ["q_proj", "k_proj v_proj", "out_proj"]
FEED_FORWARD = "ffn", "final_layer_norm", "", ["fc1", "fc2"]
BLOCKS = {"encoder": [SELF_ATTENTION, FEED_FORWARD], "decoder": [SELF_ATTENTION, ATTENTION, FEED_FORWARD]}


def read_safetensors(content: bytes) -> dict[str, Array]:
    """Its single-precision tensors, at half precision."""
    start = 8 + int.from_bytes(content[:8], "little")
    tensors = {}
    for name, entry in json.loads(content[8:start]).items():
        if entry.get("dtype") == "F32":
            first, last = entry["data_offsets"]
            values = np.frombuffer(content[start + first : start + last], "<f4")
            tensors[name.removeprefix("model.")] = values.reshape(entry["shape"]).astype(np.float16)
    return tensors


def as_ctranslate2(tensors: dict[str, Array]) -> dict[str, Array]:
    variables = {name: np.array(value) for name, value in SETTINGS.items()}

    def add_linear(name: str, sources: list[str]) -> None:
        weights = [tensors[f"{source}.weight"] for source in sources]
        no_bias = np.zeros(len(weights[0]), np.float16)  # the keys have none
        variables[f"{name}/weight"] = np.concatenate(weights)
        variables[f"{name}/bias"] = np.concatenate([tensors.get(f"{one}.bias", no_bias) for one in sources])

    def add_norm(name: str, source: str) -> None:
        variables[f"{name}/layer_norm/gamma"] = tensors[f"{source}.weight"]
        variables[f"{name}/layer_norm/beta"] = tensors[f"{source}.bias"]

    variables["decoder/embeddings/weight"] = tensors["decoder.embed_tokens.weight"]
    for convolution in "conv1", "conv2":
        add_linear(f"encoder/{convolution}", [f"encoder.{convolution}"])
    for side, blocks in BLOCKS.items():
        variables[f"{side}/position_encodings/encodings"] = tensors[f"{side}.embed_positions.weight"]
        add_norm(side, f"{side}.layer_norm")
        for layer in range(LAYERS):
            for block, norm, prefix, matrices in blocks:
                name, source = f"{side}/layer_{layer}/{block}", f"{side}.layers.{layer}."
                add_norm(name, source + norm)
                for index, parts in enumerate(matrices):
                    add_linear(f"{name}/linear_{index}", [source + prefix + part for part in parts.split()])
    return variables


def serialised(variables: dict[str, Array]) -> bytes:
    """Version 6 of CTranslate2's format, and revision 3 of its Whisper."""

    def string(text: str) -> bytes:
        return struct.pack("<H", len(text) + 1) + text.encode() + b"\0"

    file = io.BytesIO()
    file.write(struct.pack("<I", 6) + string("WhisperSpec") + struct.pack("<II", 3, len(variables)))
    for name, values in sorted(variables.items()):
        header = values.ndim, *values.shape, TYPE_IDS[values.dtype.name], values.nbytes
        file.write(string(name) + struct.pack(f"<B{values.ndim}IBI", *header) + values.tobytes())
    file.write(
        struct.pack("<I", 1) + string("decoder/projection/weight") + string("decoder/embeddings/weight")
    )
    return file.getvalue()


def main(folder: Path) -> None:
    with urlopen(URL, timeout=300) as response:
        content = serialised(as_ctranslate2(read_safetensors(response.read())))
    if hashlib.sha256(content).hexdigest() != DEFAULT_CHECKSUM:
        sys.exit(f"{URL}: does not give the encoder with the SHA-256 {DEFAULT_CHECKSUM}.")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.bin").write_bytes(content)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
