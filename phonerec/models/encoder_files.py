"""Where an encoder's weights are. A model names its encoder by the SHA-256 of that model.bin."""

import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import InputError, at
from phonerec.base.machine import cache_dir
from phonerec.io import ledger
from phonerec.runtime.download import CheckedFile, Download, sha256

DEFAULT = "tiny.en"
DEFAULT_CHECKSUM = "1a5afae06a4db91c975c9a9d78be5cc110ee4ea022ad57d55492e4550e936b2a"

_FILE = "model.bin"
_DEFAULT_FOLDER = f"whisper-{DEFAULT}"
_VARIABLE = "PHONEREC_ENCODER"
_URL = f"https://huggingface.co/Systran/faster-whisper-tiny.en/resolve/0d3d19a32d3338f10357c0889762bd8d64bbdeba/{_FILE}"
_DOWNLOAD = Download(
    [CheckedFile(_URL, DEFAULT_CHECKSUM)],
    {_FILE: 1},
    f"To get it by hand, save {_URL} (76 MB) into a folder DIR.",
    f"Then set {_VARIABLE}=DIR, and run again.",
)


class EncoderWeights(NamedTuple):
    path: Path
    checksum: str


def _link(checksum: str) -> Path:
    """Where the cache notes a folder that was trained with."""
    return cache_dir() / "encoders" / checksum


def _weights_in(folder: Path) -> EncoderWeights:
    """`folder` may be the file itself."""
    path = folder if folder.is_file() else folder / _FILE
    if not path.is_file():
        raise at(path, None, f"no such file. Name a faster-whisper folder, which holds a {_FILE}.")
    return EncoderWeights(ledger.note_read(path.absolute()), sha256(path))


def _checked(folder: Path, checksum: str, advice: str) -> EncoderWeights:
    if not (folder.is_file() or (folder / _FILE).is_file()):
        raise at(folder, None, f"holds no {_FILE}. {advice}")
    weights = _weights_in(folder)
    if weights.checksum != checksum:
        raise at(
            weights.path, None, f"is damaged, or is not the encoder with the SHA-256 {checksum}. {advice}"
        )
    return weights


def find_encoder(checksum: str) -> EncoderWeights:
    """In the cache, or else in $PHONEREC_ENCODER. Failing both, the default one is downloaded."""
    is_default = checksum == DEFAULT_CHECKSUM
    cached = cache_dir() / _DEFAULT_FOLDER if is_default else _link(checksum)
    advice = f"Set {_VARIABLE} to the faster-whisper folder that the model was trained with."
    if cached.exists():
        return _checked(cached, checksum, f"Delete {cached}, and run again.")
    if named := os.environ.get(_VARIABLE):
        return _checked(Path(named), checksum, advice)
    if not is_default:
        raise InputError(f"found no encoder with the SHA-256 {checksum}. {advice}")
    return EncoderWeights(ledger.note_read(_DOWNLOAD.into_cache(_DEFAULT_FOLDER) / _FILE), checksum)


def named_encoder(name: str) -> EncoderWeights:
    """The default one, or that of a faster-whisper folder, which `find_encoder` then finds too."""
    if name == DEFAULT:
        return find_encoder(DEFAULT_CHECKSUM)
    weights = _weights_in(Path(name).expanduser())
    with suppress(OSError):  # without a cache, $PHONEREC_ENCODER still serves
        link = _link(weights.checksum)
        link.parent.mkdir(parents=True, exist_ok=True)
        if not link.exists():
            link.unlink(missing_ok=True)
            link.symlink_to(weights.path)
    return weights
