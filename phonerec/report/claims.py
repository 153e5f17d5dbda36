"""The gains that the papers claim, each with the systems of ours that put it to the test."""

from typing import NamedTuple

_NAMES = {"FER": "frame error", "accuracy_phones": "100 - accuracy", "accuracy_features": "100 - accuracy"}


class Claim(NamedTuple):
    """One gain in a paper. Lower figures are better, so an accuracy is given as 100 - accuracy."""

    text: str
    stage: int  # of run.sh, which measures it
    baselines: str  # our systems, parted by spaces; the first that has a result counts
    system: str
    metric: str  # empty for the WER where the corpus has words, and else the PER
    corpus: str  # the paper's
    before: float  # the paper's figure for its baseline
    after: float  # and for its system

    @property
    def change(self) -> float:
        """The paper's relative change, in percent."""
        return 100 * (self.after / self.before - 1)

    @property
    def measure(self) -> str:
        """The metric's name for readers."""
        return _NAMES.get(self.metric, self.metric)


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
        "The PLRM's scores alone beat the GMM-HMM.",
        7,
        "mono",
        "mono_plrm_alone",
        "PER",
        "TIMIT",
        34.39,
        33.15,
    ),
    Claim(
        "They help it when interpolated with its own; the paper's figure is for them alone.",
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
