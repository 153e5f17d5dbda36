"""Stage 15: the pretrained encoder's features, for each utterance and for augmented copies of train."""

import zlib
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from phonerec.base.arrays import int32
from phonerec.base.errors import at
from phonerec.base.option import group, option, training_seed
from phonerec.base.progress import log
from phonerec.encoders.files import DEFAULT, EncoderWeights, load_encoder, named_encoder
from phonerec.encoders.identity import Identity
from phonerec.features.whisper_mel import SAMPLE_RATE, num_frames
from phonerec.io import ledger
from phonerec.io.ark import writing_ark
from phonerec.io.audio import AudioReader, looks_like_audio
from phonerec.io.data_dir import ENCODER_TABLE, DataDir
from phonerec.io.npz import Arrays
from phonerec.io.tables import write_table
from phonerec.runtime import records
from phonerec.runtime.download import Archive, Download, DownloadError
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.training.conditions import ConditionOptions, corrupted
from phonerec.training.excerpts import Excerpts, looped_utterance
from phonerec.workdir.encoder_features import lengths_index, rows_index
from phonerec.workdir.features import has_compressed_features

_ESC_10_URL = "https://github.com/karolpiczak/ESC-10/archive/553c8f1743b9dba6b282e1323c3ca8fa76923448.tar.gz"
_ESC_10 = Download(
    [Archive(_ESC_10_URL)],
    {"*.ogg": 400},
    f"To get it by hand, unpack {_ESC_10_URL} into a folder DIR.",
    "Then write --noises=DIR into make_encoder_features.conf.",
    digest="edecc138f2404d93bd906c6c6103dd1b87f29f76a5606b0919b78280dcfcea1f",
)


@dataclass(frozen=True)
class EncoderOptions:
    encoder: str = option(DEFAULT, f"{DEFAULT} to download it, a faster-whisper folder, or none")
    device: str = option("cpu", "where it runs: cpu, cuda or cuda:N")
    copies: int = option(2, "augmented copies of the first data folder, for training", least=0, most=100)
    noises: str = option(
        "", "a folder of recorded noises for them, or esc-10 to download that; else noise is synthetic"
    )
    seed: int = training_seed("for the augmentation")
    conditions: ConditionOptions = group(ConditionOptions())


def _encode(
    shard: Shard, identity: Identity, copy: int, noises: list[Path], options: EncoderOptions
) -> Arrays:
    """Job: write the rows of each utterance, or of its augmented copy and then their lengths too."""
    encoder, reader, folder = load_encoder(identity, options.device), AudioReader(), shard.data.path / "data"
    recorded = Excerpts(noises, SAMPLE_RATE, varied=True) if noises else None
    voice = partial(looped_utterance, list(shard.data.spans.values()), SAMPLE_RATE)
    with ExitStack() as stack:
        rows_ark = shard.ark(folder, rows_index(shard.data, copy).stem)
        rows = stack.enter_context(writing_ark(rows_ark, has_compressed_features(shard.data)))
        if copy:
            lengths = stack.enter_context(
                writing_ark(shard.ark(folder, lengths_index(shard.data, copy).stem))
            )
        for key in shard:
            samples = reader.resampled(shard.data.spans[key], SAMPLE_RATE)
            if copy:
                rng = np.random.default_rng([options.seed, copy, zlib.crc32(key.encode())])
                samples, before, after = corrupted(samples, options.conditions, recorded, rng, voice)
                lengths.write(key, int32([before, max(num_frames(len(samples)) - before - after, 0), after]))
            rows.write(key, encoder.rows(samples))
    return {}


def _noise_files(name: str) -> list[Path]:
    if not name:
        return []
    folder = _ESC_10.into_cache("esc-10") if name == "esc-10" else Path(name).expanduser()
    files = [
        path.absolute() for path in ledger.visible_files(ledger.note_read(folder)) if looks_like_audio(path)
    ]
    if not files:
        raise at(folder, None, "is no folder with audio files. Check --noises.")
    return files


def _weights(name: str) -> EncoderWeights | None:
    """None, with the reason in the log, if there is to be no encoder or it cannot be downloaded."""
    if name == "none":
        log.info("--encoder is none, so this stage is passed over")
        return None
    try:
        return named_encoder(name)
    except DownloadError as error:
        log.warning(f"{error}\nUntil then, this stage is passed over.")
        records.leave_no_record()
        return None


def make_encoder_features(sets: list[DataDir], options: EncoderOptions, jobs: Jobs) -> None:
    """Each folder gets encoder.scp. Its encoder.txt is written last, and is absent if there is no encoder."""
    noises, weights = _noise_files(options.noises), _weights(options.encoder)
    for data in sets:
        (data.path / ENCODER_TABLE).unlink(missing_ok=True)
        if not weights:
            continue
        identity = Identity.from_table({"checksum": weights.checksum})
        copies = options.copies if data is sets[0] else 0
        for copy in range(copies + 1):
            title = f"encoding copy {copy} of {data.path.name}" if copy else f"encoding {data.path.name}"
            jobs.map(title, data, _encode, identity, copy, noises, options)
            for index in [rows_index(data, copy), lengths_index(data, copy)][: 2 if copy else 1]:
                jobs.join(data.path / "data", index.stem, index)
        write_table(data.path / ENCODER_TABLE, identity.to_table() | {"copies": str(copies)})
        log.info(f"{data.path.name}: encoded {copies + 1} version(s) of {len(data.ids)} utterances")
