"""Training, aligning and decoding with GMM-HMMs, beside Kaldi's scripts."""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from measure import Cost, Row, best_in_turns, measure, measure_forked
from peer_kaldi import Kaldi

from phonerec.io.kaldi_model import read_model
from phonerec.io.tables import read_tsv


def _gaussians(model: Path) -> int:
    gaussians = read_model(model)[1]
    return len(gaussians.weights) if gaussians else 0


class Ours:
    """Runs our steps on the data of `work`, into a folder of their own."""

    def __init__(self, work: Path, folder: Path, jobs: int, conf_dirs: list[Path]) -> None:
        self._data, self._exp, self._jobs = work / "data", folder, jobs
        self._flags = [f"--conf-dir={path}" for path in conf_dirs]

    def _step(self, name: str, *arguments: str | Path, jobs: int = 0) -> Cost:
        return measure(name, f"--nj={jobs or self._jobs}", *self._flags, *arguments)

    def train(self, system: str, *flags: str, jobs: int = 0) -> Cost:
        names = ["mono"] if system == "mono" else ["mono", system]  # triphones start from monophones
        folders = [self._exp / name for name in names]
        return self._step(
            f"train_{system}", *flags, self._data / "train", self._data / "lang", *folders, jobs=jobs
        )

    def align(self, run: Callable[..., Cost] = measure) -> Cost:
        folders = self._data / "train", self._data / "lang", self._exp / "mono", self._exp / "ali"
        return run("align", f"--nj={self._jobs}", *self._flags, *folders)

    def decode(self, system: str, *sets: str, jobs: int = 0) -> Cost:
        """Decode two sets, with weights tuned on the first; or one, with the weights tuned earlier on dev."""
        flags = ["--ngram-orders=2"]
        if system == "tri":
            flags.append("--config=decode_tri.conf")
        if len(sets) == 1:
            flags += ["--tune=false", *(self._exp / system / "decode_dev/weights.conf").read_text().split()]
        folders = self._data / sets[0], self._data / sets[-1], self._data / "lang", self._exp / system
        return self._step("decode", *flags, *folders, jobs=jobs)

    def error_rate(self, system: str, name: str) -> float:
        return float(read_tsv(self._exp / system / f"decode_{name}/results.tsv")[0]["value"])

    def model_file(self, system: str) -> Path:
        return self._exp / system / "final.mdl"


def _best_of_both(
    one: Callable[[], Cost], other: Callable[[], Cost] | None, turns: int
) -> tuple[Cost, Cost | None]:
    """As `best_in_turns`, where the other may be missing."""
    if other is None:
        return best_in_turns([one], turns)[0], None
    of_other, of_one = best_in_turns([other, one], turns)
    return of_one, of_other


def _gain_row(work: Callable[..., Cost], turns: int) -> Row:
    """The row that sets `work` on all cores beside itself on one."""
    on_all, on_one = _best_of_both(work, partial(work, jobs=1), turns)
    return Row("the same", on_all, "ourselves on one core", on_one)


def _alignment_rows(ours: Ours, kaldi: Kaldi | None, turns: int) -> Iterator[Row]:
    starts: dict[str, Callable[..., Cost]] = {"aligning train with `mono`": measure}
    if sys.platform == "linux":
        starts["the same, forked as by `run.sh`"] = measure_forked
    for work, run in starts.items():
        cost, theirs = _best_of_both(partial(ours.align, run), kaldi.align if kaldi else None, turns)
        yield Row(work, cost, "Kaldi", theirs)


def system_rows(
    ours: Ours, kaldi: Kaldi | None, system: str, gaussians: int, leaves: int, decoded: str, turns: int
) -> Iterator[Row]:
    """The rows of one system. Each side tunes on dev, and we get as many Gaussians as Kaldi ends up with."""

    def train_ours(jobs: int = 0) -> Cost:
        size = _gaussians(kaldi.model_file(system)) if kaldi else gaussians
        flags = [f"--leaves={leaves}"] if system == "tri" else []
        return ours.train(system, f"--total-gaussians={size}", *flags, jobs=jobs)

    def train_theirs() -> Cost:
        assert kaldi
        return kaldi.train_mono(gaussians) if system == "mono" else kaldi.train_tri(leaves, gaussians)

    def rates(name: str) -> str:
        note = f"{name} PER {ours.error_rate(system, name):.2f}"
        if kaldi:
            note += f" / {kaldi.error_rate(system, name, weights):.2f}"
        return note

    cost, theirs = _best_of_both(train_ours, train_theirs if kaldi else None, turns)
    ours.decode(system, "dev", "test")
    if kaldi:
        weights = kaldi.tuned_weights(system)
        kaldi.decode(system, "test")
    sizes = " / ".join(str(_gaussians(side.model_file(system))) for side in (ours, kaldi) if side)
    yield Row(f"training `{system}`", cost, "Kaldi", theirs, f"{sizes} Gaussians; {rates('test')}")
    if system == "mono":
        yield _gain_row(train_ours, turns)
        yield from _alignment_rows(ours, kaldi, 2 * turns)
    decode = partial(ours.decode, system, decoded)
    cost, theirs = _best_of_both(decode, partial(kaldi.decode, system, decoded) if kaldi else None, turns)
    yield Row(f"decoding {decoded} with `{system}`, with lattices", cost, "Kaldi", theirs, rates(decoded))
    yield _gain_row(decode, turns)
