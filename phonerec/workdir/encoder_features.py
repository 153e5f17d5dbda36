"""Reading what steps/make_encoder_features.py has left in a data folder."""

from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32
from phonerec.base.errors import at
from phonerec.encoders.identity import Identity
from phonerec.io import ledger
from phonerec.io.ark import Scp
from phonerec.io.data_dir import ENCODER_TABLE, DataDir
from phonerec.io.tables import read_table
from phonerec.models.encoder_network import EncoderNetwork

CUTS_TABLE = "encoder_cuts.txt"  # as encoder.txt, for the cut copies
_ADVICE = "Run steps/make_encoder_features.py on it"


def rows_index(data: DataDir, copy: int = 0) -> Path:
    """The index of the encoder's rows for the utterances themselves, or for augmented copy 1, 2, ..."""
    return data.path / (f"encoder_copy{copy}.scp" if copy else "encoder.scp")


def lengths_index(data: DataDir, copy: int) -> Path:
    """For each utterance of a copy, three numbers of frames: added silence, speech, and added silence."""
    return data.path / f"encoder_copy{copy}_lengths.scp"


def cut_indexes(data: DataDir, copy: int) -> tuple[Path, Path]:
    """Of cut copy 1, 2, ...: its rows, and for each of its frames the utterance's own, or -1 in a pause."""
    return data.path / f"encoder_cut{copy}.scp", data.path / f"encoder_cut{copy}_frames.scp"


def encoder_table(encoder: Identity, pads: bool) -> dict[str, str]:
    """What an encoder.txt says of how rows are made. `pads` is as in `EncoderNetwork`."""
    return encoder.to_table() | ({"pad": "true"} if pads else {})


def read_encoder_table(path: Path) -> tuple[Identity, bool]:
    about = read_table(path)
    try:
        return Identity.from_table(about), "pad" in about
    except ValueError as error:
        raise at(path, None, f"{error}. {_ADVICE}.") from None


class EncoderFeatures:
    """A data folder's features from an encoder. One thread at a time."""

    def __init__(self, data: DataDir) -> None:
        if not ledger.exists(data.path / ENCODER_TABLE):
            raise at(data.path, None, f"has no features from an encoder. {_ADVICE}.")
        about, lengths = read_table(data.path / ENCODER_TABLE), data.num_frames()
        if not about.get("copies", "").isdecimal() or lengths is None:
            raise at(about.path, None, f"does not fit its folder. {_ADVICE}, after stage 2.")
        self.encoder, self.pads = read_encoder_table(about.path)
        self._data, self.copies = data, int(about["copies"])
        self._num_frames = dict(zip(data.ids, lengths, strict=True))
        self._indexes: dict[Path, Scp] = {}

    def _index(self, path: Path) -> Scp:
        if path not in self._indexes:
            self._indexes[path] = Scp(path)
        return self._indexes[path]

    def rows(self, key: str, copy: int = 0) -> Floats:
        return float32(self._index(rows_index(self._data, copy))[key])

    def versions(self, key: str) -> list[int]:
        """0 for the utterance itself, and the copies that hold it."""
        copies = range(1, self.copies + 1)
        return [0, *(copy for copy in copies if key in self._index(lengths_index(self._data, copy)))]

    def lengths(self, key: str, copy: int) -> list[int]:
        """The frames of added silence, of speech, and of added silence again."""
        return (
            self._index(lengths_index(self._data, copy))[key].tolist()
            if copy
            else [0, self._num_frames[key], 0]
        )

    def frames(self, network: EncoderNetwork, key: str, copy: int = 0) -> Floats:
        """What `network` scores. The utterance itself gets as many frames as stage 2 gave it."""
        if network.encoder != self.encoder:
            problem = f"has the features of {self.encoder}, but the system reads {network.encoder}."
            raise at(self._data.path, None, f"{problem} {_ADVICE} with the system's encoder.")
        rows = self.rows(key, copy)
        if rows.shape[1:] != network.mean.shape or not len(rows) or not np.isfinite(rows).all():
            raise at(rows_index(self._data, copy), None, f"'{key}' has the wrong width, or NaNs. {_ADVICE}.")
        return network.frames(rows, sum(self.lengths(key, copy)))

    def cut_copies(self) -> int:
        """How many there are. Those of another encoder do not count."""
        if not ledger.exists(path := self._data.path / CUTS_TABLE):
            return 0
        about = dict(read_table(path))
        copies = about.pop("copies", "")
        return int(copies) if copies.isdecimal() and about == encoder_table(self.encoder, self.pads) else 0

    def cuts(self, network: EncoderNetwork, key: str, copy: int) -> tuple[Floats, Ints] | None:
        """What `network` scores, and the utterance's own frame for each; None if it has no such copy."""
        rows, sources = map(self._index, cut_indexes(self._data, copy))
        if key not in sources:
            return None
        frames = sources[key]
        return network.frames(float32(rows[key]), len(frames)), frames
