"""The gains that the papers claim, and whether a run has them."""

from typing import NamedTuple

from phonerec.report.run import Run

_LEVEL = 0.05
_RATES = "WER", "PER"
_NAMES = {"FER": "frame error", "accuracy_phones": "100 - accuracy", "accuracy_features": "100 - accuracy"}


def number_text(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.2f}"


def p_text(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


class Claim(NamedTuple):
    """Lower is better, so an accuracy is given as 100 less it."""

    text: str
    stage: int
    baselines: str  # the first that has a result counts
    system: str
    metric: str  # empty for words where the corpus has them, and else phones
    corpus: str  # the paper's
    before: float
    after: float

    @property
    def change(self) -> float:
        return 100 * (self.after / self.before - 1)

    @property
    def measure(self) -> str:
        return _NAMES.get(self.metric, self.metric)


class Outcome(NamedTuple):
    baseline: str
    measure: str
    before: float
    after: float
    p_value: float | None

    @property
    def change(self) -> float | None:
        return 100 * (self.after / self.before - 1) if self.before else None

    def verdict(self, claim: Claim) -> tuple[str, str]:
        """A word for its kind, and a plain statement."""
        if self.change is None:
            return "open", "Cannot tell: the baseline makes no errors."
        if self.after >= self.before:
            return "no", "Did not appear."
        if self.p_value is not None and self.p_value >= _LEVEL:
            return "open", "Not shown: the gain is within chance."
        size = ", at under half the paper's size" * (self.change > claim.change / 2)
        return "yes", f"Appeared{size}{' (not tested for significance)' * (self.p_value is None)}."


RESCORING = (
    Claim("The hybrid beats triphones.", 6, "tri", "stc", "PER", "TIMIT", 32.54, 24.42),
    Claim(
        "Its lattices are better, when all are scored by one model.",
        6,
        "mono_by_mono",
        "stc_by_mono",
        "PER",
        "TIMIT",
        37.27,
        35.41,
    ),
    Claim(
        "The paper's merger helps at equal weights.",
        5,
        "stc",
        "stc_kb_paper_equal",
        "PER",
        "TIMIT",
        23.84,
        20.96,
    ),
    Claim("It helps at a tuned weight.", 5, "stc", "stc_kb_paper", "PER", "TIMIT", 23.84, 19.78),
    Claim(
        "Attribute knowledge helps, through our larger merger.",
        5,
        "stc",
        "stc_kb",
        "PER",
        "TIMIT",
        23.84,
        19.78,
    ),
)
PLRM = (
    Claim(
        "Joint training beats disjoint training.",
        7,
        "mono_plrm_disjoint_alone",
        "mono_plrm_alone",
        "PER",
        "TIMIT",
        34.44,
        33.15,
    ),
    Claim(
        "The machine's scores alone beat the GMM-HMM.",
        7,
        "mono",
        "mono_plrm_alone",
        "PER",
        "TIMIT",
        34.39,
        33.15,
    ),
    Claim(
        "They help it when mixed with its own; the paper's figure is for them alone.",
        7,
        "mono",
        "mono_plrm",
        "PER",
        "TIMIT",
        34.39,
        33.15,
    ),
    Claim("They help the hybrid in that way too.", 7, "stc", "stc_plrm", "PER", "TIMIT", 25.58, 24.79),
)
MCE = (
    Claim(
        "MCE training helps detectors of phones.",
        8,
        "det_ml",
        "det_mce_means",
        "accuracy_phones",
        "TIMIT",
        39.3,
        33.0,
    ),
    Claim(
        "Their own filterbanks help them further.",
        8,
        "det_mce_means",
        "det_mce_filterbank",
        "accuracy_phones",
        "TIMIT",
        33.0,
        26.3,
    ),
    Claim(
        "MCE training helps detectors of features.",
        8,
        "det_ml",
        "det_mce_means",
        "accuracy_features",
        "TIMIT",
        18.8,
        13.0,
    ),
    Claim(
        "Their own filterbanks help them further.",
        8,
        "det_mce_means",
        "det_mce_filterbank",
        "accuracy_features",
        "TIMIT",
        13.0,
        10.7,
    ),
)
POSTERIORS = (
    Claim("An HMM lowers the frame error.", 9, "mlp", "mlp_enh_hmm", "FER", "Numbers'95", 17.6, 16.2),
    Claim("It lowers the entropy.", 9, "mlp", "mlp_enh_hmm", "entropy", "Numbers'95", 0.67, 0.18),
    Claim("A second network lowers the frame error.", 9, "mlp", "mlp_enh_mlp", "FER", "TIMIT", 29.9, 27.4),
    Claim("It lowers the phone error.", 9, "mlp", "mlp_enh_mlp", "PER", "TIMIT", 31.2, 28.5),
    Claim(
        "It lowers a hybrid's word error.",
        10,
        "words_mlp",
        "words_mlp_enh_mlp",
        "WER",
        "Numbers'95",
        9.9,
        8.8,
    ),
    Claim(
        "Tandem gains from its posteriors, averaged with the first's.",
        10,
        "words_tandem",
        "words_tandem_mlp_average",
        "WER",
        "Numbers'95",
        4.7,
        4.2,
    ),
)
LANDMARKS = (
    Claim(
        "Oracle landmarks lower the first pass's error.",
        11,
        "words_mono mono",
        "landmark_oracle_all",
        "",
        "ESTER",
        29.8,
        15.1,
    ),
    Claim(
        "They lower the second pass's.",
        11,
        "words_tri",
        "landmark_oracle_all_tri",
        "WER",
        "ESTER",
        23.2,
        14.4,
    ),
    Claim(
        "They shrink the lattices.",
        11,
        "words_mono mono",
        "landmark_oracle_all",
        "arcs",
        "ESTER",
        18110,
        2870,
    ),
    Claim(
        "MLLR on the speakers that were found lowers the error.",
        12,
        "tri_unadapted",
        "tri_mllr",
        "WER",
        "ESTER",
        24.8,
        23.8,
    ),
)


def _paired_test(run: Run, system: str, baseline: str) -> float | None:
    """For a pair that no step has tested."""
    from phonerec.scoring.error_rate import Errors  # slow to import
    from phonerec.scoring.significance import paired_p_value

    def errors(name: str) -> dict[str, Errors]:
        folders = (
            f"{name}/decode_test",
            f"lattice_quality/{name}/decode_test",
            f"{name.removesuffix('_alone')}/decode_test_alone",
        )
        rows = next(
            filter(None, (run.table(f"{folder}/scoring/per_utterance.tsv") for folder in folders)), []
        )
        return {row["utterance"]: Errors(*(int(row[field]) for field in Errors._fields)) for row in rows}

    ours, theirs = errors(system), errors(baseline)
    return (
        paired_p_value(list(ours.values()), [theirs[key] for key in ours])
        if ours and ours.keys() == theirs.keys()
        else None
    )


def outcome(run: Run, claim: Claim) -> Outcome | None:
    """None if the run lacks either figure."""
    for metric in [claim.metric] if claim.metric else _RATES:
        row = run.row(claim.system, metric)
        if row and (
            baseline := next((name for name in claim.baselines.split() if run.row(name, metric)), "")
        ):
            before, after = float(run.value(baseline, metric)), float(row["value"])
            if metric.startswith("accuracy"):
                before, after = 100 - before, 100 - after
            if row["baseline"] == baseline and row["p_value"]:
                p_value: float | None = float(row["p_value"])
            else:
                p_value = _paired_test(run, claim.system, baseline) if metric in _RATES else None
            return Outcome(baseline, claim.measure or metric, before, after, p_value)
    return None
