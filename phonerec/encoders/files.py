"""Where an encoder's weights are. A model names its encoder by a SHA-256: that of its model.bin.

The bytes of a conversion depend on CTranslate2's release. So a folder that we convert has a note of the name
that it stands for, and of its own checksum.
"""

import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import InputError, at
from phonerec.base.machine import cache_dir
from phonerec.encoders import identity
from phonerec.encoders.conversion import convert_whisper
from phonerec.encoders.encoder import Encoder
from phonerec.encoders.hub import HubFile
from phonerec.encoders.whisper import shared_encoder
from phonerec.io import ledger
from phonerec.io.tables import read_table, write_table
from phonerec.runtime.download import Download, from_mirror, sha256

DEFAULT = "tiny.en"
DEFAULT_CHECKSUM = "1a5afae06a4db91c975c9a9d78be5cc110ee4ea022ad57d55492e4550e936b2a"
PUBLISHED = HubFile(
    "openai/whisper-tiny.en",
    "87c7102498dcde7456f24cfd30239ca606ed9063",
    "model.safetensors",
    "db59695928ded6043adaef491a53ef4e12da9611184d77c53baa691a60b958ad",
)

_FILE, _NOTE = "model.bin", "stands_for.txt"
_DEFAULT_FOLDER = f"whisper-{DEFAULT}"
_VARIABLE = "PHONEREC_ENCODER"


class _Conversion(NamedTuple):
    """The default encoder as a `Download`'s source: the user's copy of it, a mirror's or the hub's."""

    copy: Path | None

    def __str__(self) -> str:
        return str(self.copy or PUBLISHED.repository)

    def fetch(self, scratch: Path, target: Path) -> None:
        file = self.copy or from_mirror(PUBLISHED.url, scratch) or PUBLISHED.download()
        if sha256(file) != PUBLISHED.checksum:
            raise at(file, None, f"its SHA-256 is not {PUBLISHED.checksum}. Delete it.")
        convert_whisper(file, target)
        write_table(target / _NOTE, {sha256(target / _FILE): DEFAULT_CHECKSUM})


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
    checksum, note = sha256(path), path.resolve().with_name(_NOTE)
    names = read_table(note) if note.is_file() else {}
    return EncoderWeights(ledger.note_read(path.absolute()), names.get(checksum, checksum))


def _checked(folder: Path, checksum: str, advice: str) -> EncoderWeights:
    if not (folder.is_file() or (folder / _FILE).is_file()):
        raise at(folder, None, f"holds no {_FILE}. {advice}")
    weights = _weights_in(folder)
    if weights.checksum != checksum:
        raise at(
            weights.path, None, f"is damaged, or is not the encoder with the SHA-256 {checksum}. {advice}"
        )
    return weights


def _converted(copy: Path | None) -> Path:
    download = Download(
        [_Conversion(copy)],
        {_FILE: 1},
        f"To get it by hand, save {PUBLISHED.url} (151 MB) into a folder DIR.",
        f"Then set {_VARIABLE}=DIR, and run again.",
    )
    return download.into_cache(_DEFAULT_FOLDER)


def find_encoder(checksum: str) -> EncoderWeights:
    """In the cache, or else in $PHONEREC_ENCODER. Failing both, the default one is downloaded."""
    is_default = checksum == DEFAULT_CHECKSUM
    cached = cache_dir() / _DEFAULT_FOLDER if is_default else _link(checksum)
    advice = f"Set {_VARIABLE} to the faster-whisper folder that the model was trained with."
    named = Path(os.environ[_VARIABLE]) if os.environ.get(_VARIABLE) else None
    if not cached.exists():
        copy = named and (named if named.name == PUBLISHED.name else named / PUBLISHED.name)
        if named and not (is_default and copy and copy.is_file()):
            return _checked(named, checksum, advice)
        if not is_default:
            raise InputError(f"found no encoder with the SHA-256 {checksum}. {advice}")
        _converted(copy)
    return _checked(cached, checksum, f"Delete {cached}, and run again.")


def load_encoder(wanted: identity.Identity, device: str = "cpu") -> Encoder:
    """Found or downloaded, and checked. A process has one of each, since each holds its weights in memory."""
    checksum = DEFAULT_CHECKSUM if wanted == identity.DEFAULT else wanted.checksum
    return shared_encoder(find_encoder(checksum).path, device, wanted)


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
