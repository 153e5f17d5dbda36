"""Whether a run has the gain that a paper claims."""

from typing import NamedTuple

from phonerec.report.claims import Claim
from phonerec.report.run import Row, Run

_SIGNIFICANCE_LEVEL = 0.05
_ERROR_RATES = "WER", "PER"


def number_text(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.2f}"


def p_text(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


class Outcome(NamedTuple):
    """A run's test figures for one claim. Lower is better."""

    baseline: str
    measure: str
    before: float  # the baseline's
    after: float  # the system's
    p_value: float | None  # of the paired test, if there is one

    @property
    def change(self) -> float | None:
        """The relative change in percent; None if the baseline is at 0."""
        return 100 * (self.after / self.before - 1) if self.before else None

    def verdict(self, claim: Claim) -> tuple[str, str]:
        """One of "yes", "no" and "open", which are also CSS classes, and a sentence for the reader."""
        if self.change is None:
            return "open", "Cannot tell: the baseline makes no errors."
        if self.after >= self.before:
            return "no", "Did not appear."
        if self.p_value is not None and self.p_value >= _SIGNIFICANCE_LEVEL:
            return "open", "Not shown: the gain is within chance."
        sentence = "Appeared"
        if self.change > claim.change / 2:
            sentence += ", at under half the paper's size"
        if self.p_value is None:
            sentence += " (not tested for significance)"
        return "yes", f"{sentence}."


def _per_utterance(run: Run, system: str) -> list[Row]:
    """The system's errors in each test utterance, from wherever its step scores it; empty if nowhere."""
    for folder in (
        f"{system}/decode_test",
        f"lattice_quality/{system}/decode_test",
        f"{system.removesuffix('_alone')}/decode_test_alone",
    ):
        if rows := run.table(f"{folder}/scoring/per_utterance.tsv"):
            return rows
    return []


def _paired_test(run: Run, system: str, baseline: str) -> float | None:
    """The p-value for a pair that no step has tested; None unless both have the same utterances."""
    from phonerec.scoring.error_rate import Errors  # slow to import
    from phonerec.scoring.significance import paired_p_value

    def errors(name: str) -> dict[str, Errors]:
        rows = _per_utterance(run, name)
        return {row["utterance"]: Errors(*(int(row[field]) for field in Errors._fields)) for row in rows}

    of_system, of_baseline = errors(system), errors(baseline)
    if not of_system or of_system.keys() != of_baseline.keys():
        return None
    return paired_p_value(list(of_system.values()), [of_baseline[key] for key in of_system])


def outcome(run: Run, claim: Claim) -> Outcome | None:
    """The run's figures for the claim; None if it lacks the system's or the baseline's."""
    metrics = [claim.metric] if claim.metric else _ERROR_RATES
    for metric in metrics:
        row = run.row(claim.system, metric)
        baselines = [name for name in claim.baselines.split() if run.row(name, metric)]
        if not row or not baselines:
            continue
        baseline = baselines[0]
        before, after = float(run.value(baseline, metric)), float(row["value"])
        if metric.startswith("accuracy"):
            before, after = 100 - before, 100 - after
        p_value = None
        if row["baseline"] == baseline and row["p_value"]:
            p_value = float(row["p_value"])
        elif metric in _ERROR_RATES:
            p_value = _paired_test(run, claim.system, baseline)
        return Outcome(baseline, claim.measure or metric, before, after, p_value)
    return None
