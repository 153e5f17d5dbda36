"""The gains that the papers claim, each with the systems of ours that put it to the test (claims.toml)."""

import tomllib
from importlib.resources import files
from typing import Any, NamedTuple

_HEADINGS = {
    "FER": "frame error",
    "AUC": "ROC area",
    "calibration_error": "expected calibration error",
    "missed_speech": "missed",
    "false_speech": "false alarm",
    "found_speakers": "speakers found",
    "true_speakers": "in the reference",
    "_oracle": "oracle error",
    "w_kb": "w_kb",
    "tau": "τ",
    "landmarks": "detected",
    "pearson_r": "r",
    "roc_area": "ROC area",
}


def heading(metric: str) -> str:
    """A metric's name for readers."""
    return _HEADINGS.get(metric, metric.removesuffix("_phones").removesuffix("_features").replace("_", " "))


class Trial(NamedTuple):
    """One comparison of two of our systems."""

    stage: int  # of run.sh, which measures it
    baseline: str
    systems: str  # parted by spaces; the first that has a result counts
    metric: str
    variant: str = ""  # what we do otherwise than the paper; empty for its own protocol

    @property
    def measure(self) -> str:
        return "100 - accuracy" if self.metric.startswith("accuracy") else heading(self.metric)


class Published(NamedTuple):
    """A paper's own result. A curve has no figures."""

    place: str  # a table, figure or section
    corpus: str
    before: float = 0.0  # for its baseline
    after: float = 0.0  # for its system

    @property
    def change(self) -> float:
        """The relative change in percent; 0 without figures."""
        return 100 * (self.after / self.before - 1) if self.before else 0.0

    def __str__(self) -> str:
        figures = f": {self.before:,g} to {self.after:,g}, {self.change:+.0f} %" if self.before else ""
        return f"{self.place}, {self.corpus}{figures}" if self.place else ""


class Claim(NamedTuple):
    text: str
    paper: Published
    trials: tuple[Trial, ...]  # the first decides the verdict


def _claim(entry: dict[str, Any]) -> Claim:
    trials = tuple(Trial(*trial) for trial in entry["trials"])
    return Claim(entry["text"], Published(*entry.get("paper", ("", ""))), trials)


_TABLES = tomllib.loads(files("phonerec.report").joinpath("claims.toml").read_text(encoding="utf-8"))
RESCORING, PLRM, MCE, POSTERIORS, LANDMARKS = (
    tuple(map(_claim, _TABLES[name])) for name in ("rescoring", "plrm", "mce", "posteriors", "landmarks")
)
