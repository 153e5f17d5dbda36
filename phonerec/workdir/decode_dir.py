"""A decode folder: lattices, the weights that go with them, and the hypotheses that those give."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from phonerec.base.arrays import Floats, int32
from phonerec.base.errors import at, some
from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.atomic import write_lines
from phonerec.io.ctm import ctm_line
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import read_tsv, write_symbols, write_table
from phonerec.io.text import read_text
from phonerec.lang.lang_dir import PhoneSet
from phonerec.runtime.jobs import remove_parts
from phonerec.runtime.options import apply, read_conf, write_conf
from phonerec.search.lattice import Lattice, Weights
from phonerec.search.lattice_files import load_lattices
from phonerec.workdir import results


@dataclass(frozen=True)
class WeightOptions:
    lm_weight: float = option(5.0, "weight of the n-gram against the acoustic score", above=0)
    insertion_penalty: float = option(0.0, "subtracted from the score for each phone")


def read_weights(folder: Path) -> Weights:
    """The LM weight and insertion penalty that a decode folder's hypotheses were made with."""
    options = apply(WeightOptions(), read_conf(folder / "weights.conf"))
    return Weights(options.lm_weight, options.insertion_penalty)


def order_suffix(order: int) -> str:
    """The suffix of a system's name for its n-gram order. The bigram, the default, has none."""
    return "" if order == 2 else f"_{order}gram"


@dataclass(frozen=True)
class DecodeDir:
    """The folder EXP/decode_SET, or EXP/decode_SET_SUFFIX for a variant of the system."""

    exp: Path
    set_name: str
    suffix: str = ""

    @property
    def path(self) -> Path:
        return self.exp / f"decode_{self.set_name}{self.suffix}"

    @property
    def system(self) -> str:
        """The system's name in results.tsv."""
        return self.exp.absolute().name + self.suffix

    def variant(self, suffix: str) -> "DecodeDir":
        return replace(self, suffix=self.suffix + suffix)

    def lattice_file(self, job: int) -> Path:
        return self.path / f"lat.{job}.gz"

    def num_jobs(self) -> int:
        text = read_text(self.path / "num_jobs").strip()
        if not text.isdecimal() or not 0 < len(text) < 6 or not int(text):
            raise at(self.path / "num_jobs", 1, "expected the number of lattice files. Decode again.")
        return int(text)

    def figure(self, metric: str, *, oracle: bool = False) -> str:
        """The system's value in results.tsv, or its lattices' `oracle` value; empty if there is none."""
        wanted = f"{self.system}_oracle" if oracle else self.system, metric
        rows = read_tsv(self.path / results.FILE)
        return next((row["value"] for row in rows if (row["system"], row["metric"]) == wanted), "")

    def prior_weight(self) -> float:
        """The power of a network's prior that the lattices were made with."""
        rows = read_tsv(self.path / results.FILE)
        return next((float(row["value"]) for row in rows if row["metric"] == "prior_weight"), 0.0)

    def write_seconds(self, seconds: float | None) -> None:
        """Keep the processor time, summed over the jobs. Not in results.tsv, which a rerun must repeat."""
        write_lines(self.path / "seconds", [] if seconds is None else [f"{seconds:.2f}"])

    def seconds(self) -> str:
        """The processor time as written; empty for lattices that no search of their own made."""
        path = self.path / "seconds"
        # Read past the ledger, so that a new time makes no reader stale.
        return path.read_text().strip() if path.exists() else ""

    def close_lattices(self, num_jobs: int, phones: PhoneSet) -> None:
        """Once the jobs are done, write num_jobs and words.txt, and drop lattices of a run with more jobs."""
        write_lines(self.path / "num_jobs", [str(num_jobs)])
        write_symbols(self.path / "words.txt", phones.names)
        remove_parts(self.path, "lat", ".gz", keep=num_jobs)

    def lattices(self, *, aligned: bool = False) -> Iterator[tuple[str, Lattice]]:
        """Each utterance's id and lattice. Alignments take most of the memory: only `aligned` keeps them."""
        for job in range(1, self.num_jobs() + 1):
            for key, lattice in load_lattices(self.lattice_file(job)):
                yield key, lattice if aligned else replace(lattice, alignments=int32([]))

    def write_hypotheses(
        self, data: DataDir, rows: Mapping[str, Floats], weights: Weights, phones: PhoneSet
    ) -> None:
        """Write hyp.txt, hyp.ctm and weights.conf.

        `rows` has what `transcribe` gave for each utterance with a lattice: symbols x 4, each row being
        the symbol's id, start frame, end frame and confidence.
        """
        if missing := [key for key in data.ids if key not in rows]:
            log.warning(
                f"{self.system}: {len(missing)} utterance(s) have no path, so no text: {some(missing)}"
            )
        text, ctm = {}, []
        for key in data.ids:
            hypothesis = rows[key].tolist() if key in rows else []  # Python's numbers are quicker to print
            names = [phones.names[int(row[0])] for row in hypothesis]
            text[key] = " ".join(names)
            for name, (_, start, end, confidence) in zip(names, hypothesis, strict=True):
                ctm.append(ctm_line(key, start * FRAME_SHIFT, end * FRAME_SHIFT, name, confidence))
        write_conf(self.path / "weights.conf", WeightOptions(*weights))
        write_lines(self.path / "hyp.ctm", ctm)
        write_table(self.path / "hyp.txt", text)
