"""Another network's posteriors as a stream: checked, in our phones, and at our frame rate."""

from collections.abc import Iterator, Mapping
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
from phonerec.lang.keywords import spellings
from phonerec.lang.lang_dir import Lang
from phonerec.posteriors.distributions import as_posteriors, at_frames, without_blank
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.runtime.records import scratch_folder
from phonerec.workdir.streams import hybrid_states, write_shard, write_stream

_SLACK = 8  # frames by which two front ends may differ at the edges


@dataclass(frozen=True)
class ImportOptions:
    frame_shift: float = option(
        0.0, "seconds from row to row; 0 reckons it from the lengths", least=0, most=1
    )
    blank: tuple[str, ...] = option(
        ("<pad>", "[PAD]", "<blk>", "<blank>", "|"), "CTC's: the phone before goes on"
    )
    silence: tuple[str, ...] = option(
        ("sil", "sp", "<s>", "</s>", "<unk>", "[UNK]"), "also count as the pause"
    )
    own_phones: bool = option(False, "keep the table's phones, for a second network to turn into ours")
    hybrid_states: int = hybrid_states()


def _targets(names: list[str], lang: Lang, options: ImportOptions) -> Iterator[str | None]:
    """Each column's phone, with or without stress and word position. A blank has "", and a stranger None."""
    known, pause = spellings(lang.phone_ids), lang.phones.names[lang.pause]
    for name in names:
        bare = bare_phone(name)
        ours = next(
            (known[each] for each in (name, name.casefold(), bare, bare.casefold()) if each in known), None
        )
        if name in options.blank or name in options.silence:
            yield ours or ("" if name in options.blank else pause)
        else:
            yield "_".join(name.split()) or "_" if options.own_phones else ours


def _mapping(table: Path, lang: Lang, options: ImportOptions) -> tuple[list[str], Floats]:
    """The stream's phones, and a matrix from the table's columns to those and, last, the blank."""
    names = read_phone_table(table)
    targets = list(_targets(names, lang, options))
    if strangers := [name for name, target in zip(names, targets, strict=True) if target is None]:
        raise at(
            table,
            None,
            f"{lang.path / 'phones.txt'} lacks {some(strangers)}. Write our phone in the place of each "
            "(a name may repeat), list it in --silence or --blank, or give --own-phones=true.",
        )
    pause = lang.phones.names[lang.pause]
    phones = (
        list(dict.fromkeys(filter(None, [pause, *targets]))) if options.own_phones else lang.phones.names[1:]
    )
    return phones, np.array([[target == phone for phone in (*phones, "")] for target in targets], np.float32)


def frame_counts(data: DataDir) -> dict[str, int]:
    if (lengths := data.num_frames()) is None:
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
    lang, matrices, lengths = Lang(lang_dir), Scp(index), frame_counts(shard.data)
    phones, mapping = _mapping(table, lang, options)
    at_rest = np.array([phone == lang.phones.names[lang.pause] for phone in phones], np.float32)

    def compute(key: str) -> Floats:
        try:
            rows: Floats = as_posteriors(matrices[key], len(mapping)) @ mapping
        except ValueError as problem:
            raise at(source, None, f"'{key}' {problem}.") from None
        if (
            abs(len(rows) * shift / FRAME_SHIFT - lengths[key])
            > _SLACK + shift / FRAME_SHIFT + lengths[key] / 200
        ):
            found = f"{len(rows)} rows of {shift:g} s for {lengths[key] * FRAME_SHIFT:.2f} s of audio"
            raise at(
                source, None, f"'{key}' has {found}. Check --frame-shift, and that the audio is the same."
            )
        rows = without_blank(rows[:, :-1], rows[:, -1], at_rest) if mapping[:, -1].any() else rows[:, :-1]
        return at_frames(rows if len(rows) else at_rest[None], lengths[key], FRAME_SHIFT / shift)

    return write_shard(shard, exp, compute)


def _frame_shift(matrices: Mapping[str, Array], data: DataDir) -> float:
    """From the longest utterance, to 2.5 ms: what a network loses at the edges must not show."""
    key, length = max(frame_counts(data).items(), key=lambda entry: entry[1])
    return max(round(400 * FRAME_SHIFT * length / max(len(matrices[key]), 1)), 1) / 400


def checked_index(source: Path, sets: list[DataDir], scratch: Path) -> Path:
    """An scp for an ark or scp that has every utterance."""
    if (index := source).suffix.lower() != ".scp":
        write_table(index := scratch / "source.scp", index_ark(source))
    matrices = Scp(index)
    for data in sets:
        if missing := [key for key in data.ids if key not in matrices]:
            raise at(
                source, None, f"lacks {some(missing)} of {data.path}. Use the ids of its utt2spk as keys."
            )
    return index


def import_posteriors(
    sets: list[DataDir], lang: Lang, source: Path, table: Path, exp: Path, options: ImportOptions, jobs: Jobs
) -> None:
    if source.resolve().parent.parent == exp.resolve() or exp.resolve() in (
        table.resolve().parent,
        lang.path.resolve(),
    ):
        raise InputError(f"{exp} holds an input, which the stream would overwrite. Name a new folder.")
    phones, mapping = _mapping(table, lang, options)
    if unheard := [phone for phone, column in zip(phones, mapping.T, strict=False) if not column.any()]:
        log.warning(f"{table} has no column for {some(unheard)}, which get the posterior 0")
    with scratch_folder(exp) as scratch:
        matrices = Scp(index := checked_index(source, sets, scratch))
        shift = options.frame_shift or _frame_shift(matrices, sets[0])
        log.info(f"{len(mapping)} columns, a row every {1000 * shift:g} ms")
        arguments = lang.path, source, index, table, exp, shift, options
        write_stream(
            exp,
            sets,
            phones,
            options.hybrid_states,
            jobs,
            lambda data: jobs.map("importing", data, _convert, *arguments),
        )
