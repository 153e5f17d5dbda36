"""A file of a publisher's repository at Hugging Face."""

from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import InputError


class HubFile(NamedTuple):
    repository: str
    revision: str  # a commit
    name: str
    checksum: str  # its SHA-256

    @property
    def url(self) -> str:
        return f"https://huggingface.co/{self.repository}/resolve/{self.revision}/{self.name}"

    def download(self) -> Path:
        """Its place in the hub's cache. The hub's client heeds HF_ENDPOINT, HF_HOME and HF_HUB_OFFLINE."""
        from huggingface_hub import hf_hub_download  # slow to import

        try:
            return Path(hf_hub_download(self.repository, self.name, revision=self.revision))
        except MemoryError:
            raise
        except Exception as error:  # also those of its HTTP library, which changes between releases
            raise InputError(str(error.__cause__ or error)) from None
