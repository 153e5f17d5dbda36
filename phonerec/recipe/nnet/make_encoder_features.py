"""Stage 15: the pretrained encoder's features, for each utterance and for augmented copies of train."""

import re
import zlib
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, float32, int32
from phonerec.base.errors import at
from phonerec.base.option import group, option, training_seed
from phonerec.base.progress import log
from phonerec.encoders.conversion import Converted
from phonerec.encoders.encoder import ROW_SHIFT, band_rows, level_spectrogram
from phonerec.encoders.files import DEFAULT_NAME, find_encoder, named_encoder, open_encoder
from phonerec.encoders.identity import BROUGHT, Identity
from phonerec.features.whisper_mel import SAMPLE_RATE, num_frames
from phonerec.io import ledger
from phonerec.io.ark import ArkWriter, Scp, writing_ark
from phonerec.io.audio import AudioReader, looks_like_audio
from phonerec.io.data_dir import ENCODER_TABLE, DataDir
from phonerec.io.npz import Arrays
from phonerec.io.tables import write_table
from phonerec.posteriors.importing import at_frames, durations_agree, estimate_frame_shift
from phonerec.recipe.nnet.import_posteriors import checked_index, frame_counts
from phonerec.runtime import records
from phonerec.runtime.download import Archive, Download, DownloadError
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.runtime.records import scratch_folder
from phonerec.training.conditions import ConditionOptions, corrupted
from phonerec.training.excerpts import Excerpts, looped_utterance
from phonerec.workdir.encoder_features import encoder_table, lengths_index, read_encoder_table, rows_index
from phonerec.workdir.features import has_compressed_features

_LARGEST = 1e15  # of a brought number, so that its square is finite
_ESC_10_URL = "https://github.com/karolpiczak/ESC-10/archive/553c8f1743b9dba6b282e1323c3ca8fa76923448.tar.gz"
_ESC_10 = Download(
    [Archive(_ESC_10_URL)],
    {"*.ogg": 400},
    f"To get it by hand, unpack {_ESC_10_URL} into a folder DIR.",
    "Then write --noises=DIR into the step's conf file.",
    digest="edecc138f2404d93bd906c6c6103dd1b87f29f76a5606b0919b78280dcfcea1f",
)


@dataclass(frozen=True)
class EncoderOptions:
    encoder: str = option(
        DEFAULT_NAME,
        "a name at Hugging Face, as NAME or NAME@REVISION; a folder; an ark or scp of vectors; or none",
    )
    layers: tuple[int, ...] = option(
        (), "those whose outputs it takes, counted from 1; else the last", least=1, most=999
    )
    pad: bool = option(False, "encode a sound of up to 1.5 s amid silence, as the packed model then does")
    like: str = option("", "an encoder.txt, whose encoder, layers and padding replace the defaults")
    frame_shift: float = option(
        0.0, "seconds from row to row of an ark or scp; 0 estimates it", least=0, most=1
    )
    device: str = option("cpu", "where it runs: cpu, cuda or cuda:N")
    copies: int = option(2, "augmented copies of the first data folder, for training", least=0, most=100)
    copy_share: float = option(1.0, "share of its utterances that each copy holds", above=0, most=1)
    noises: str = option(
        "", "a folder of recorded noises for them, or esc-10 to download that; else noise is synthetic"
    )
    seed: int = training_seed("for the augmentation")
    conditions: ConditionOptions = group(ConditionOptions())


def _writing_rows(shard: Shard, copy: int) -> AbstractContextManager[ArkWriter]:
    ark = shard.ark(shard.data.path / "data", rows_index(shard.data, copy).stem)
    return writing_ark(ark, has_compressed_features(shard.data))


def _is_in_copy(key: str, copy: int, share: float) -> bool:
    """Each copy takes up where the one before has stopped, so all utterances get about as many."""
    return (zlib.crc32(key.encode()) / 2**32 - share * (copy - 1)) % 1 < share


def _encode(shard: Shard, file: Path, copy: int, noises: list[Path], options: EncoderOptions) -> Arrays:
    """Job: write the rows of each utterance, or of its augmented copy and then their lengths too."""
    encoder, reader, folder = open_encoder(file, options.device), AudioReader(), shard.data.path / "data"
    recorded = Excerpts(noises, SAMPLE_RATE, varied=True) if noises else None
    voice = partial(looped_utterance, list(shard.data.spans.values()), SAMPLE_RATE)
    with ExitStack() as stack:
        rows = stack.enter_context(_writing_rows(shard, copy))
        if copy:
            lengths = stack.enter_context(
                writing_ark(shard.ark(folder, lengths_index(shard.data, copy).stem))
            )
        for key in shard:
            if copy and not _is_in_copy(key, copy, options.copy_share):
                continue
            samples = reader.resampled(shard.data.spans[key], SAMPLE_RATE)
            if copy:
                rng = np.random.default_rng([options.seed, copy, zlib.crc32(key.encode())])
                samples, before, after = corrupted(samples, options.conditions, recorded, rng, voice)
                lengths.write(key, int32([before, max(num_frames(len(samples)) - before - after, 0), after]))
            rows.write(key, encoder.padded_rows(samples) if options.pad else encoder.rows(samples))
    return {}


def _checked_vectors(matrices: Scp, source: Path, key: str, width: int | None = None) -> Floats:
    vectors = matrices[key]
    if vectors.ndim != 2 or not vectors.size or vectors.shape[1] != (width or vectors.shape[1]):
        problem = f"'{key}' has the shape {vectors.shape}."
        raise at(source, None, f"{problem} Give matrices of one width, with a row for each time step.")
    if not (np.abs(vectors) < _LARGEST).all():
        raise at(source, None, f"'{key}' has NaNs, or numbers beyond {_LARGEST:g}. Compute it again.")
    return float32(vectors)


def _bring(shard: Shard, source: Path, index: Path, shift: float, width: int) -> Arrays:
    """Job: write the rows of each utterance from the user's vectors, which are `shift` seconds apart."""
    matrices, reader = Scp(index), AudioReader()
    with _writing_rows(shard, 0) as rows:
        for key in shard:
            vectors = _checked_vectors(matrices, source, key, width)
            samples = reader.resampled(shard.data.spans[key], SAMPLE_RATE)
            if not durations_agree(len(vectors), shift, num_frames(len(samples))):
                problem = (
                    f"'{key}' has {len(vectors)} rows of {shift:g} s for {len(samples) / SAMPLE_RATE:.2f} s."
                )
                raise at(source, None, f"{problem} Check --frame-shift, and cut off any rows of padding.")
            bands = band_rows(level_spectrogram(samples))
            rows.write(key, np.hstack([at_frames(vectors, len(bands), ROW_SHIFT / shift), bands]))
    return {}


def noise_files(name: str) -> list[Path]:
    """Those that a --noises names."""
    if not name:
        return []
    folder = _ESC_10.into_cache("esc-10") if name == "esc-10" else Path(name).expanduser()
    files = [
        path.absolute() for path in ledger.visible_files(ledger.note_read(folder)) if looks_like_audio(path)
    ]
    if not files:
        raise at(folder, None, "is no folder with audio files. Check --noises.")
    return files


def _withdraw(sets: list[DataDir]) -> None:
    """Mark their features as gone. This follows the checks, so that a wrong option loses nothing."""
    for data in sets:
        (data.path / ENCODER_TABLE).unlink(missing_ok=True)


def _finish(data: DataDir, identity: Identity, copies: int, jobs: Jobs, pads: bool = False) -> None:
    indexes = [rows_index(data, copy) for copy in range(copies + 1)]
    for index in indexes + [lengths_index(data, copy + 1) for copy in range(copies)]:
        jobs.join(data.path / "data", index.stem, index)
    write_table(data.path / ENCODER_TABLE, encoder_table(identity, pads) | {"copies": str(copies)})
    log.info(f"{data.path.name}: encoded {copies + 1} version(s) of {len(data.ids)} utterances")


def _from_audio(sets: list[DataDir], converted: Converted, options: EncoderOptions, jobs: Jobs) -> None:
    noises, encoder = noise_files(options.noises), open_encoder(converted.file, options.device)
    log.info(f"{converted.identity}: {encoder.width} numbers every {1000 * encoder.frame_shift:g} ms")
    _withdraw(sets)
    for data in sets:
        copies = options.copies if data is sets[0] else 0
        for copy in range(copies + 1):
            title = f"encoding copy {copy} of {data.path.name}" if copy else f"encoding {data.path.name}"
            jobs.map(title, data, _encode, converted.file, copy, noises, options)
        _finish(data, converted.identity, copies, jobs, options.pad)


def _from_archive(sets: list[DataDir], source: Path, options: EncoderOptions, jobs: Jobs) -> None:
    """There are no augmented copies, since only the user can encode them."""
    if options.layers:
        raise at(source, None, "holds vectors, so --layers has nothing to choose from. Leave it out.")
    with scratch_folder(sets[0].path / "data") as scratch:
        index = checked_index(source, sets, scratch)
        key, frames = max(frame_counts(sets[0]).items(), key=lambda entry: entry[1])
        count, width = _checked_vectors(Scp(index), source, key).shape
        shift = options.frame_shift or estimate_frame_shift(count, frames)
        log.info(f"{source}: {width} numbers every {1000 * shift:g} ms, with no augmented copies")
        _withdraw(sets)
        for data in sets:
            jobs.map(f"importing {data.path.name}", data, _bring, source, index, shift, width)
            _finish(data, BROUGHT, 0, jobs)


def _encoder(options: EncoderOptions, wanted: Identity | None) -> Converted | None:
    """None, with the reason in the log, if there is to be no encoder or it cannot be downloaded."""
    if options.encoder == "none":
        log.info("--encoder is none, so this stage is passed over")
        return None
    try:
        if wanted:
            return find_encoder(wanted, options.device)
        return named_encoder(options.encoder, options.layers, options.device)
    except DownloadError as error:
        log.warning(f"{error}\nUntil then, this stage is passed over.")
        records.leave_no_record()
        return None


def make_encoder_features(data: list[DataDir], options: EncoderOptions, jobs: Jobs) -> None:
    """Each folder gets encoder.scp. Its encoder.txt is written last, and is absent if there is no encoder."""
    archive = re.fullmatch(r"(?:ark:|scp:)?(.+\.(?:ark|scp))", options.encoder, re.IGNORECASE)
    sets = list(dict.fromkeys(data))
    wanted, is_default = None, options.encoder == DEFAULT_NAME and not options.layers
    if options.like and is_default and ledger.exists(like := Path(options.like)):
        wanted, pads = read_encoder_table(like)
        options = replace(options, pad=options.pad or pads)
    if archive:
        _from_archive(sets, Path(archive[1]).expanduser().absolute(), options, jobs)
    elif converted := _encoder(options, wanted):
        _from_audio(sets, converted, options, jobs)
    else:
        _withdraw(sets)
