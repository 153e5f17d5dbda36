"""A stream: a folder of phone posteriors, whatever made them. With its HMMs it is a hybrid system too."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.base.errors import at
from phonerec.base.option import option
from phonerec.io.ark import Scp, writing_ark
from phonerec.io.atomic import write_lines
from phonerec.io.data_dir import DataDir
from phonerec.io.kaldi_model import write_model
from phonerec.io.npz import Arrays
from phonerec.io.tables import read_symbols, read_table, write_symbols
from phonerec.lang.lang_dir import EPSILON
from phonerec.models.transitions import duration_transitions
from phonerec.posteriors.distributions import as_posteriors
from phonerec.runtime.jobs import Jobs, Shard, summed

PRIORS = "priors.txt"
_LEAST_PRIOR = 1e-4  # or dividing by it would let a phone without training frames win


def hybrid_states() -> int:
    """The option for the number of HMM states a phone, shared by the steps that write a stream."""
    return option(5, "for each phone, when these posteriors are decoded", least=1, most=10)


def posteriors_dir(exp: Path, data: DataDir) -> Path:
    return exp / f"post_{data.path.name}"


def stream_phones(exp: Path) -> list[str]:
    """The names of a stream's phones, by column of its posteriors."""
    return read_symbols(exp / "phones.txt")[1:]


def read_priors(exp: Path) -> Floats:
    """A stream's prior probability of each phone, by column of its posteriors."""
    table = read_table(exp / PRIORS)
    priors = []
    for phone in stream_phones(exp):
        try:
            prior = float(table[phone])
        except (KeyError, ValueError):
            prior = 0
        if not 0 < prior <= 1:
            raise table.error(phone, f"expected '{phone}' and a probability above 0. Mend it.")
        priors.append(prior)
    return float32(priors)


class Stream:
    """Call it with an utterance id for its posteriors, frames x phones. One thread at a time."""

    def __init__(self, exp: Path, data: DataDir, width: int = 0) -> None:
        """`width` is the number of columns, for posteriors of states rather than of phones."""
        self._width = width or len(stream_phones(exp))
        self._index = Scp(posteriors_dir(exp, data) / "post.scp")

    def __call__(self, key: str) -> Floats:
        try:
            return as_posteriors(self._index[key], self._width)
        except ValueError as problem:
            raise at(
                self._index.path, None, f"'{key}' {problem}, or use steps/import_posteriors.py."
            ) from None


def write_shard(shard: Shard, exp: Path, compute: Callable[[str], Floats]) -> Arrays:
    """Archive `compute(key)`, frames x phones, for a shard. A job returns this, for `write_stream`.

    The result holds each phone's posteriors summed over the frames, or nothing for an empty shard.
    """
    total = np.zeros(1)
    with writing_ark(shard.ark(posteriors_dir(exp, shard.data), "post")) as ark:
        for key in shard:
            posteriors = float32(compute(key))
            ark.write(key, posteriors)
            total = total + posteriors.sum(axis=0, dtype=np.float64)
    return {"total": total} if shard.keys else {}


def write_stream(
    exp: Path,
    sets: Sequence[DataDir],
    phones: Sequence[str],
    states: int,
    jobs: Jobs,
    job: Callable[..., Arrays],
    *arguments: object,
    priors: Floats | None = None,
) -> None:
    """Write a stream: the posteriors of each set, the phones, their priors, and HMMs of `states` states.

    `job(shard, *arguments)` ends in `write_shard`. The priors default to the first set's mean posteriors.
    """
    for data in sets:
        results = jobs.map(f"posteriors of {data.path.name}", data, job, *arguments)
        if priors is None:
            total = summed([result for result in results if result], "total")
            priors = np.maximum(total / max(total.sum(), 1), _LEAST_PRIOR)
        jobs.join(posteriors_dir(exp, data), "post")
    assert priors is not None
    write_symbols(exp / "phones.txt", [EPSILON, *phones])
    write_lines(exp / PRIORS, (f"{phone} {prior:.4g}" for phone, prior in zip(phones, priors, strict=True)))
    write_model(exp / "final.mdl", duration_transitions(len(phones), states).model, None)


def check_distinct(source: Path, exp: Path) -> None:
    """Refuse to write a stream over the one that it is made from."""
    if exp.resolve() == source.resolve():
        raise at(exp, None, "holds the posteriors that are read. Name another folder for the new ones.")
