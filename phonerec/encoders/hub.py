"""A model from Hugging Face. Its client heeds HF_ENDPOINT, HF_HOME, HF_HUB_OFFLINE and HF_TOKEN."""

from collections.abc import Sequence
from pathlib import Path

from phonerec.base.errors import InputError
from phonerec.encoders.checkpoint import (
    CONFIG,
    INDEX,
    ONLY_SAFETENSORS,
    WEIGHTS,
    Checkpoint,
    Config,
    shard_names,
)
from phonerec.runtime.download import DownloadError


class _NoSuchFile(InputError):
    pass


def hub_file(name: str, revision: str, file: str) -> Path:
    """Its place in the hub's cache, in a folder that is named after the commit."""
    from huggingface_hub import errors, hf_hub_download  # slow to import

    try:
        return Path(hf_hub_download(name, file, revision=revision))
    except errors.RemoteEntryNotFoundError:
        raise _NoSuchFile(f"{name}@{revision} has no {file}. Name a model of transformers.") from None
    except (errors.RepositoryNotFoundError, errors.RevisionNotFoundError, errors.HFValidationError):
        problem = f"{name}@{revision} is no folder here, and no model that Hugging Face shows you."
        raise InputError(f"{problem} Check the name. For a private or gated model, set HF_TOKEN.") from None
    except MemoryError:
        raise
    except Exception as error:  # also those of its HTTP library, which changes between releases
        raise DownloadError(" ".join(str(error.__cause__ or error).split())) from None


def hub_checkpoint(name: str, revision: str, layers: Sequence[int]) -> Checkpoint:
    """Its folder is named after the commit. The weights are fetched only if it has these `layers`."""
    config = hub_file(name, revision, CONFIG)
    Config(config).chosen(layers)
    commit = config.parent.name
    try:
        hub_file(name, commit, WEIGHTS)
    except InputError as error:  # offline, a file that does not exist looks like one that was never fetched
        try:
            index = hub_file(name, commit, INDEX)
        except InputError:
            if isinstance(error, _NoSuchFile):
                advice = "Or name a revision that has one, as NAME@REVISION."
                raise InputError(f"{name}@{revision} has no {WEIGHTS}. {ONLY_SAFETENSORS} {advice}") from None
            raise error from None
        for shard in shard_names(index):
            hub_file(name, commit, shard)
    return Checkpoint(config.parent)
