"""Finding an encoder: by the name that a user gives, or by the identity that a model stores."""

import os
import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from http.client import HTTPException
from pathlib import Path

from phonerec.base.errors import InputError, at
from phonerec.base.machine import cache_dir
from phonerec.base.progress import log
from phonerec.encoders.checkpoint import CONFIG, ONLY_SAFETENSORS, WEIGHTS, Checkpoint, holds_checkpoint
from phonerec.encoders.conversion import FASTER_WHISPER, Converted, Form, convert, shared_encoder
from phonerec.encoders.encoder import Encoder
from phonerec.encoders.hub import hub_checkpoint, hub_file
from phonerec.encoders.identity import DEFAULT, HUB_NAME, Identity
from phonerec.encoders.runtimes import parse_device
from phonerec.io import ledger
from phonerec.runtime.download import DownloadError, from_mirror

DEFAULT_NAME = "tiny.en"
TOKENIZER = "tokenizer.json"
_VARIABLE = "PHONEREC_ENCODER"
_DEFAULT_URL = f"https://huggingface.co/{DEFAULT.name}/resolve/{DEFAULT.revision}/{WEIGHTS}"


def _cached(identity: Identity, on_gpu: bool) -> Path:
    """Its converted folder. For faster-whisper, which needs no conversion, a link to the user's file."""
    if not identity.layers:
        return cache_dir() / "encoders" / identity.checksum
    name = f"encoders/{identity.checksum}-{'-'.join(map(str, identity.layers))}"
    folder = cache_dir() / ("whisper-tiny.en" if identity == DEFAULT else name)
    return Path(f"{folder}-gpu") if on_gpu and not (folder / FASTER_WHISPER).exists() else folder


def _checkpoint_at(path: Path) -> Checkpoint | None:
    folder = path.parent if path.name == WEIGHTS else path
    return Checkpoint(folder) if holds_checkpoint(folder) else None


def _not_it(path: Path, wanted: Identity, advice: str) -> InputError:
    return at(path, None, f"is damaged, or is not {wanted}. {advice}")


def _checked(path: Path, wanted: Identity, advice: str) -> Converted:
    converted = Converted.at(path)
    if not converted:
        raise at(path, None, f"holds no {WEIGHTS}, and no converted encoder. {advice}")
    if converted.identity != wanted:
        raise _not_it(converted.file, wanted, advice)
    return converted._replace(identity=wanted)


@contextmanager
def filling_cache(folder: Path) -> Iterator[tuple[Path, Path]]:
    """Yields a scratch folder, and an empty one that becomes `folder` if the block succeeds."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".encoder-", dir=folder.parent) as scratch:
        (converted := Path(scratch, "converted")).mkdir()
        yield Path(scratch), converted
        try:
            if folder.is_symlink():  # to a folder that has gone
                folder.unlink()
            converted.rename(folder)
        except OSError:
            if not folder.exists():  # else another run was quicker
                raise


def _from_cache(
    wanted: Identity, on_gpu: bool, source: Callable[[Path], Checkpoint], advice: str
) -> Converted:
    """On its first use it is converted from `source(scratch)`. `advice` is for wrong weights there."""
    folder = _cached(wanted, on_gpu)
    if not folder.exists():
        with filling_cache(folder) as (scratch, converted):
            checkpoint = source(scratch)
            if checkpoint.checksum != wanted.checksum:
                raise _not_it(checkpoint.files[0], wanted, advice)
            form = Form.best(checkpoint.config, checkpoint.config.chosen(wanted.layers), on_gpu)
            convert(checkpoint, wanted, form, converted)
    return _checked(folder, wanted, f"Delete {folder}, and run again.")


@contextmanager
def _downloading(name: str, by_hand: str) -> Iterator[None]:
    log.info(f"Getting {name}")
    try:
        yield
    except (DownloadError, OSError, ValueError, HTTPException) as error:  # the last three from a mirror
        raise DownloadError(f"could not download {name}.\n  {error}\nTo get it by hand, {by_hand}") from None


def _download(wanted: Identity, scratch: Path) -> Checkpoint:
    then = f"into a folder DIR. Then set {_VARIABLE}=DIR, and run again."
    if wanted.checksum != DEFAULT.checksum:
        with _downloading(
            wanted.name, f"save {CONFIG} and {WEIGHTS} of its revision {wanted.revision} {then}"
        ):
            return hub_checkpoint(wanted.name, wanted.revision, wanted.layers)
    with _downloading(DEFAULT.name, f"save {_DEFAULT_URL} (151 MB) {then}"):
        if mirrored := from_mirror(_DEFAULT_URL, scratch):
            return Checkpoint(mirrored.rename(scratch / WEIGHTS).parent)
        return Checkpoint(hub_file(DEFAULT.name, DEFAULT.revision, WEIGHTS).parent)


def _find(wanted: Identity, on_gpu: bool) -> Converted:
    """In the cache, or else in $PHONEREC_ENCODER, or else at the hub."""
    if not wanted.can_run:
        raise InputError("this model's vectors came from an archive, so it cannot run from audio.")
    advice = f"Set {_VARIABLE} to the folder of the encoder that the model was trained with."
    if not _cached(wanted, on_gpu).exists():
        if named := os.environ.get(_VARIABLE):
            advice += " Unset it to download that." if wanted.name else ""
            if wanted.layers and (checkpoint := _checkpoint_at(Path(named))):
                return _from_cache(wanted, on_gpu, lambda _: checkpoint, advice)
            return _checked(Path(named), wanted, advice)
        if not (wanted.name and wanted.revision and wanted.layers):
            raise InputError(f"found no encoder with the SHA-256 {wanted.checksum}. {advice}")
    advice = "Delete the file that this is or links to, or mend the mirror, and run again."
    return _from_cache(wanted, on_gpu, lambda scratch: _download(wanted, scratch), advice)


def _of_checkpoint(checkpoint: Checkpoint, layers: Sequence[int], on_gpu: bool, *origin: str) -> Converted:
    """`origin` is its name and revision at the hub."""
    if checkpoint.checksum == DEFAULT.checksum:
        origin = DEFAULT.name, DEFAULT.revision
    wanted = Identity(checkpoint.checksum, checkpoint.config.chosen(layers), *origin)
    if on_gpu:  # a packed model runs on the processor
        _from_cache(wanted, False, lambda _: checkpoint, "")
    return _from_cache(wanted, on_gpu, lambda _: checkpoint, "")


def _in_folder(path: Path, layers: Sequence[int], on_gpu: bool) -> Converted:
    if checkpoint := _checkpoint_at(path):
        for file in checkpoint.files:
            ledger.note_read(file)
        return _of_checkpoint(checkpoint, layers, on_gpu)
    converted = Converted.at(path) if path.is_dir() or path.name == FASTER_WHISPER else None
    if not converted or (converted.file.name != FASTER_WHISPER and not converted.identity.layers):
        raise at(
            path, None, f"holds no {WEIGHTS}, and no {FASTER_WHISPER} of faster-whisper. {ONLY_SAFETENSORS}"
        )
    if layers and set(layers) != set(converted.identity.layers):
        advice = "Leave --layers out, or name the original, such as openai/whisper-small."
        raise at(path, None, f"is converted already, so its layers cannot be chosen. {advice}")
    with suppress(OSError):  # without a cache, $PHONEREC_ENCODER still serves
        link = _cached(converted.identity, on_gpu=False)
        link.parent.mkdir(parents=True, exist_ok=True)
        if not link.exists():
            link.unlink(missing_ok=True)
            link.symlink_to(converted.file.parent if converted.identity.layers else converted.file)
    return converted


def named_encoder(name: str, layers: Sequence[int] = (), device: str = "cpu") -> Converted:
    """The default, a folder's, or the hub's NAME[@REVISION]. From now on, `load_encoder` finds it too."""
    path, on_gpu = Path(name).expanduser(), parse_device(device)[0] == "cuda"
    if name != DEFAULT_NAME and name and path.exists():
        return _in_folder(path, layers, on_gpu)
    if name in (DEFAULT_NAME, DEFAULT.name, f"{DEFAULT.name}@{DEFAULT.revision}"):
        return _find(replace(DEFAULT, layers=tuple(sorted(set(layers))) or DEFAULT.layers), on_gpu)
    repository, _, revision = name.partition("@")
    if not re.fullmatch(HUB_NAME, repository):
        raise InputError(f"--encoder is '{name}', which is no folder, and no name like openai/whisper-small.")
    with _downloading(name, f"save its {CONFIG} and {WEIGHTS} into a folder, and give that as --encoder."):
        checkpoint = hub_checkpoint(repository, revision or "main", layers)
    return _of_checkpoint(checkpoint, layers, on_gpu, repository, checkpoint.folder.name)


def find_encoder(wanted: Identity, device: str) -> Converted:
    """As `named_encoder`, for the one that a model names."""
    return _find(wanted, parse_device(device)[0] == "cuda")


def checkpoint_and_tokenizer(wanted: Identity, scratch: Path) -> tuple[Checkpoint, Path]:
    """What a decoder is made from: in $PHONEREC_ENCODER, or else at the hub."""
    named, advice = (
        os.environ.get(_VARIABLE),
        f"Set {_VARIABLE} to a folder with its {WEIGHTS} and {TOKENIZER}.",
    )
    checkpoint = _checkpoint_at(Path(named)) if named else None
    if not checkpoint or checkpoint.checksum != wanted.checksum:
        if not (wanted.name and wanted.revision):
            raise InputError(f"found no decoder for {wanted}. {advice}")
        checkpoint = _download(wanted, scratch)
        if checkpoint.checksum != wanted.checksum:
            raise _not_it(
                checkpoint.files[0], wanted, "Delete the file that this is or links to, and run again."
            )
    if (beside := checkpoint.folder / TOKENIZER).is_file():
        return checkpoint, beside
    if not wanted.name:
        raise at(beside, None, f"no such file. {advice}")
    url = f"https://huggingface.co/{wanted.name}/resolve/{wanted.revision}/{TOKENIZER}"
    with _downloading(f"{wanted.name}'s {TOKENIZER}", f"save {url} beside its {WEIGHTS}. {advice}"):
        mirrored = from_mirror(url, scratch) if wanted.checksum == DEFAULT.checksum else None
        return checkpoint, mirrored or hub_file(wanted.name, wanted.revision, TOKENIZER)


def open_encoder(file: Path, device: str = "cpu") -> Encoder:
    """The one in the `file` of a `named_encoder`, for a job that may have another cache."""
    converted = Converted.at(file)
    if not converted:
        raise at(file, None, "no such file. Put $PHONEREC_CACHE where every job can read it.")
    return shared_encoder(converted, device)


def load_encoder(wanted: Identity) -> Encoder:
    """A model's encoder, on the processor. Its weights are checked, and downloaded if need be."""
    return shared_encoder(_find(wanted, on_gpu=False), "cpu")
