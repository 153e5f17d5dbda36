"""A work folder's results and files, as the sections of the report read them."""

from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import at
from phonerec.io.tables import read_tsv
from phonerec.report.html import Html, data_uri, tag
from phonerec.runtime.options import read_conf
from phonerec.workdir.results import UTTERANCE_COUNTS, collect_results, utterance_counts_name

Row = dict[str, str]  # of a .tsv, by its header

DETECTOR_COLUMNS = "attribute", "accuracy", "precision", "recall", "F"
_ERRORS = "substitutions", "deletions", "insertions"


class PlrmRates(NamedTuple):
    """Test figures of N-best rescoring, in percent and as printed. One that the run lacks is empty."""

    disjoint: str  # the PER after disjoint training
    joint: str  # and after joint training
    gain: str  # the latter's share of the way from first pass to oracle: eq. 12 of the PLRM paper


class PlrmTrial(NamedTuple):
    """One row of the PLRM paper's Tables 1 to 4."""

    first_pass: str  # the system that made the N-best lists
    size: str  # N
    delta: str  # the weight of the PLRM's penalty
    baseline: str  # the first pass's PER
    oracle: str  # the lists' oracle PER
    alone: PlrmRates
    interpolated: PlrmRates  # with the first pass's scores


class Run:
    """A work folder. Figures stay strings, as the steps printed them."""

    def __init__(self, work: Path) -> None:
        self.work = work
        self.exp = work / "exp"
        self.description, rows = collect_results(work)
        self._rows = {(row["system"], row["set"], row["metric"]): row for row in rows}

    @classmethod
    def with_results(cls, work: Path) -> "Run":
        """The run in `work`, which must have results: an empty one would wipe a page."""
        run = cls(work) if (work / "exp").is_dir() else None
        if not run or not run._rows:
            raise at(work, None, "holds no results. Give a work folder after stage 3.")
        return run

    @property
    def corpus(self) -> str:
        """The corpus's name, or else the folder's."""
        return next((row["corpus"] for row in self._rows.values()), "") or self.work.absolute().name

    @property
    def seed(self) -> str:
        """The seed of the first model, which `run.sh --seed` gives to all."""
        conf = self.exp / "mono/conf/train_mono.conf"
        settings = read_conf(conf) if conf.is_file() else []
        return next((setting.text for setting in settings if setting.name == "seed"), "0")

    def row(self, system: str, metric: str, set_name: str = "test") -> Row:
        """A row of results.tsv; empty if there is none."""
        return self._rows.get((system, set_name, metric), {})

    def value(self, system: str, metric: str, set_name: str = "test") -> str:
        """A figure of results.tsv; empty if there is none."""
        return self.row(system, metric, set_name).get("value", "")

    def table(self, name: str) -> list[Row]:
        """The rows of a .tsv under exp/, but for any of dev; empty if the file is missing."""
        rows = read_tsv(self.exp / name) if (self.exp / name).is_file() else []
        return [row for row in rows if row.get("set", "test") == "test"]

    @cached_property
    def _count_files(self) -> dict[str, Path]:
        """By their names, and for error rates by the system's."""
        files = {path.name: path for path in self.exp.rglob(f"{UTTERANCE_COUNTS}/*.tsv")}
        for path in self.exp.rglob("decode_test*/scoring/per_utterance.tsv"):
            files[path.parents[2].name + path.parents[1].name.removeprefix("decode_test")] = path
        return files

    def utterance_counts(self, system: str, metric: str) -> dict[str, tuple[float, float]]:
        """Each test utterance's part of a result's numerator and denominator; empty if they were not kept."""
        is_error_rate = metric in ("PER", "WER")
        path = self._count_files.get(
            system if is_error_rate else utterance_counts_name(system, "test", metric)
        )
        parts, total = (_ERRORS, "length") if is_error_rate else (("count",), "total")
        rows = read_tsv(path) if path else []
        return {
            row["utterance"]: (sum(float(row[part]) for part in parts), float(row[total])) for row in rows
        }

    def ablation(self) -> list[tuple[str, str, str]]:
        """Each source of `final`, with the change in errors when it is added alone, and when left out."""
        trials = {(row["sources"], row["name"]): row for row in self.table("final/ablation.tsv")}

        def change(kind: str, name: str) -> str:
            row = trials.get((kind, name))
            return f"{float(row['change']):+.2f} ({row['low']} to {row['high']})" if row else "not used"

        return [
            (name, change("only", name), change("without", name)) for kind, name in trials if kind == "only"
        ]

    def detector_accuracies(self) -> list[list[str]]:
        """The frame-level scores of each attribute detector on test, in the order of DETECTOR_COLUMNS."""
        rows = self.table("detectors/scores_test/accuracy.tsv")
        return [[row.get(column, "") for column in DETECTOR_COLUMNS] for row in rows]

    def plrm_trials(self) -> list[PlrmTrial]:
        """N-best rescoring by the PLRM on test, for each first pass, N and δ."""
        return self._plrm_trials("mono") + self._plrm_trials("stc")

    def _plrm_trials(self, first_pass: str) -> list[PlrmTrial]:
        def read(system: str) -> dict[tuple[str, str, str], Row]:
            rows = self.table(f"{system}/table.tsv")
            return {(row["N"], row["delta"], row["interpolation"]): row for row in rows}

        disjoint, joint = read(f"{first_pass}_plrm_disjoint"), read(f"{first_pass}_plrm")

        def rates(key: tuple[str, str, str]) -> PlrmRates:
            row = joint.get(key, {})
            gain = row.get("relative_improvement", "")
            return PlrmRates(disjoint.get(key, {}).get("PER", ""), row.get("PER", ""), gain)

        trials = []
        for (size, delta, interpolation), row in joint.items():
            if interpolation == "none":
                baseline, oracle = row["baseline_PER"], row["oracle_PER"]
                alone, interpolated = rates((size, delta, "none")), rates((size, delta, "tuned"))
                trials.append(PlrmTrial(first_pass, size, delta, baseline, oracle, alone, interpolated))
        return trials

    def picture(self, name: str, caption: str) -> Html:
        """A figure with a PNG under exp/ embedded in it; nothing if the file is missing."""
        path = self.exp / name
        if not path.is_file():
            return Html()
        image = tag("img", src=data_uri("image/png", path.read_bytes()), alt=caption)
        return tag("figure", tag("figcaption", caption), tag("div.scroll", image))
