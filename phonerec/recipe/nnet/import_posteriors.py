"""Another network's posteriors as a stream: checked, in our phones, and at our frame rate."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Array, Floats
from phonerec.base.errors import InputError, at, some
from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.ark import Scp, index_ark
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.io.phone_table import read_phone_table
from phonerec.io.tables import write_table
from phonerec.lang.attributes import bare_phone
from phonerec.lang.lang_dir import Lang, spellings
from phonerec.posteriors.distributions import as_posteriors
from phonerec.posteriors.importing import at_frames, durations_agree, estimate_frame_shift, without_blank
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.runtime.records import scratch_folder
from phonerec.workdir.streams import hybrid_states, write_shard, write_stream

_BLANK = ""  # in the place of a phone's name, for CTC's blank


@dataclass(frozen=True)
class ImportOptions:
    frame_shift: float = option(
        0.0, "seconds from row to row; 0 estimates it from the lengths", least=0, most=1
    )
    blank: tuple[str, ...] = option(
        ("<pad>", "[PAD]", "<blk>", "<blank>", "|"), "names of CTC's blank, which continues the phone before"
    )
    silence: tuple[str, ...] = option(
        ("sil", "sp", "<s>", "</s>", "<unk>", "[UNK]"), "names that count as the pause"
    )
    own_phones: bool = option(False, "keep the table's phones, for a second network to turn into ours")
    hybrid_states: int = hybrid_states()


def _column_phones(names: list[str], lang: Lang, options: ImportOptions) -> list[str | None]:
    """The stream's phone for each column: _BLANK for a blank, and None for a name that `lang` lacks.

    A name matches with or without its letter case, stress and word position.
    """
    known = spellings(lang.phone_ids)

    def phone_of(name: str) -> str | None:
        bare = bare_phone(name)
        forms = name, name.casefold(), bare, bare.casefold()
        lang_phone = next((known[form] for form in forms if form in known), None)
        if name in options.blank:
            return lang_phone or _BLANK
        if name in options.silence:
            return lang_phone or lang.phones.names[lang.pause]
        if options.own_phones:
            return "_".join(name.split()) or "_"  # a symbol table cannot hold spaces
        return lang_phone

    return [phone_of(name) for name in names]


def _mapping(table: Path, lang: Lang, options: ImportOptions) -> tuple[list[str], Floats]:
    """The stream's phones, and a matrix of 0 and 1: the table's columns x (those phones, then the blank)."""
    names = read_phone_table(table)
    targets = _column_phones(names, lang, options)
    if unknown := [name for name, target in zip(names, targets, strict=True) if target is None]:
        raise at(
            table,
            None,
            f"{lang.path / 'phones.txt'} lacks {some(unknown)}. Write our phone in the place of each "
            "(a name may repeat), list it in --silence or --blank, or give --own-phones=true.",
        )
    if options.own_phones:
        pause = lang.phones.names[lang.pause]
        phones = list(dict.fromkeys(phone for phone in (pause, *targets) if phone))
    else:
        phones = lang.phones.names[1:]
    outputs = [*phones, _BLANK]
    mapping = np.zeros((len(targets), len(outputs)), np.float32)
    for column, target in enumerate(targets):
        mapping[column] = [target == output for output in outputs]
    return phones, mapping


def frame_counts(data: DataDir) -> dict[str, int]:
    """The number of frames of each utterance, by its id."""
    lengths = data.num_frames()
    if lengths is None:
        raise at(data.path / "utt2num_frames", None, "no such file. Run stage 2 first.")
    return dict(zip(data.ids, lengths, strict=True))


def _convert(
    shard: Shard,
    lang_dir: Path,
    source: Path,
    index: Path,
    table: Path,
    exp: Path,
    shift: float,
    options: ImportOptions,
) -> Arrays:
    """Job: write the shard's part of the stream. `index` is the scp of `source`; `shift` is in seconds."""
    lang = Lang(lang_dir)
    matrices = Scp(index)
    lengths = frame_counts(shard.data)
    phones, mapping = _mapping(table, lang, options)
    has_blank = mapping[:, -1].any()
    pause_posteriors = np.array([phone == lang.phones.names[lang.pause] for phone in phones], np.float32)

    def compute(key: str) -> Floats:
        try:
            rows: Floats = as_posteriors(matrices[key], len(mapping)) @ mapping
        except ValueError as problem:
            raise at(source, None, f"'{key}' {problem}.") from None
        if not durations_agree(len(rows), shift, lengths[key]):
            mismatch = f"{len(rows)} rows of {shift:g} s for {lengths[key] * FRAME_SHIFT:.2f} s of audio"
            raise at(
                source, None, f"'{key}' has {mismatch}. Check --frame-shift, and that the audio is the same."
            )
        posteriors, blank = rows[:, :-1], rows[:, -1]
        if has_blank:
            posteriors = without_blank(posteriors, blank, pause_posteriors)
        if not len(posteriors):
            posteriors = pause_posteriors[None]
        return at_frames(posteriors, lengths[key], FRAME_SHIFT / shift)

    return write_shard(shard, exp, compute)


def _frame_shift(matrices: Mapping[str, Array], data: DataDir) -> float:
    """Seconds from row to row, judged by the longest utterance, in which the edges count least."""
    key, num_frames = max(frame_counts(data).items(), key=lambda entry: entry[1])
    return estimate_frame_shift(len(matrices[key]), num_frames)


def checked_index(source: Path, sets: list[DataDir], scratch: Path) -> Path:
    """The scp of `source`, which must have every utterance. An ark is indexed into `scratch`."""
    if source.suffix.lower() == ".scp":
        index = source
    else:
        index = scratch / "source.scp"
        write_table(index, index_ark(source))
    matrices = Scp(index)
    for data in sets:
        if missing := [key for key in data.ids if key not in matrices]:
            raise at(
                source, None, f"lacks {some(missing)} of {data.path}. Use the ids of its utt2spk as keys."
            )
    return index


def import_posteriors(
    data: list[DataDir],
    lang: Lang,
    posteriors: Path,
    phones: Path,
    exp: Path,
    options: ImportOptions,
    jobs: Jobs,
) -> None:
    """Make the stream `exp` from the ark or scp `posteriors`, whose columns the table `phones` names."""
    input_folders = posteriors.resolve().parent.parent, phones.resolve().parent, lang.path.resolve()
    if exp.resolve() in input_folders:
        raise InputError(f"{exp} holds an input, which the stream would overwrite. Name a new folder.")
    names, mapping = _mapping(phones, lang, options)
    column_counts = mapping[:, :-1].sum(axis=0)
    if missing := [name for name, count in zip(names, column_counts, strict=True) if not count]:
        log.warning(f"{phones} has no column for {some(missing)}, which get the posterior 0")
    with scratch_folder(exp) as scratch:
        index = checked_index(posteriors, data, scratch)
        shift = options.frame_shift or _frame_shift(Scp(index), data[0])
        log.info(f"{len(mapping)} columns, a row every {1000 * shift:g} ms")
        arguments = lang.path, posteriors, index, phones, exp, shift, options
        write_stream(exp, data, names, options.hybrid_states, jobs, _convert, *arguments)
