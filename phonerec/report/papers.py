"""A section for each paper: its claims, and its tables and figures from this run beside its own numbers."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from phonerec.report import claims
from phonerec.report.charts import curves
from phonerec.report.claims import Claim, number_text, outcome, p_text
from phonerec.report.html import Html, joined, table, tag
from phonerec.report.run import Run

_MOST_FILTERBANKS = 2
_FILTERBANKS = (
    "phones/SH",
    "phones/sh",
    "features/nasal",
    "features/strident",
    "features/vocalic",
)  # first choices


def _claim(run: Run, claim: Claim) -> Html:
    theirs = tag(
        "span.paper",
        f"The paper, on {claim.corpus}: {claim.before:,g} to {claim.after:,g} ({claim.change:+.0f} %)",
    )
    if not (found := outcome(run, claim)):
        ours, kind, verdict = (
            joined(f"It needs stage {claim.stage}, on a corpus that supports it."),
            "none",
            "Not measured.",
        )
    else:
        notes = [] if found.change is None else [f"{found.change:+.0f} %"]
        notes += [] if found.p_value is None else [p_text(found.p_value)]
        figures = (
            f", {found.measure}: {number_text(found.before)} to {number_text(found.after)}"
            + f" ({', '.join(notes)})" * bool(notes)
        )
        ours = joined(["This run, ", tag("code", found.baseline), " to ", tag("code", claim.system), figures])
        kind, verdict = found.verdict(claim)
    return tag(f"li.{kind}", tag("p", claim.text, " ", tag("strong", verdict)), tag("span", ours), theirs)


def _beside(
    run: Run, caption: str, metrics: Mapping[str, str], corpus: str, systems: Mapping[str, Sequence[str]]
) -> Html:
    """`metrics` gives headings. `systems` has the paper's figures for the first of them."""
    count = max(map(len, systems.values()))
    header = [
        "system",
        *metrics.values(),
        *(tag("th.paper", f"paper, {corpus}: {name}") for name in [*metrics.values()][:count]),
    ]
    rows = (
        [tag("code", system), *ours, *(tag("td.paper", own) for own in [*theirs, *[""] * count][:count])]
        for system, theirs in systems.items()
        if any(ours := [run.value(system, metric) for metric in metrics])
    )
    return table(caption, header, rows)


def _file(run: Run, caption: str, name: str, columns: Mapping[str, str]) -> Html:
    return table(caption, list(columns.values()), ([row[key] for key in columns] for row in run.table(name)))


def _rescoring(run: Run) -> Iterator[Html]:
    rate = {"PER": "PER"}
    yield _beside(
        run,
        "Table 1: three recognisers.",
        rate,
        "TIMIT",
        {"mono": ["37.27"], "tri": ["32.54"], "stc": ["24.42"]},
    )
    lattices = {"mono_by_mono": ["37.27"], "tri_by_mono": ["39.23"], "stc_by_mono": ["35.41"]}
    yield _beside(run, "Table 2: their lattices, all scored by the monophones.", rate, "TIMIT", lattices)
    rescored = {
        "stc_0gram": ["24.41"],
        "stc_kb_paper_0gram_equal": ["21.49"],
        "stc_kb_0gram_equal": [],
        "stc": ["23.84"],
    }
    rescored |= {"stc_kb_paper_equal": ["20.96"], "stc_kb_paper": ["19.78"], "stc_kb_equal": [], "stc_kb": []}
    yield _beside(run, "Table 3: rescoring, without and with a bigram.", rate, "TIMIT", rescored)
    lines = {
        system: [(float(row["w_kb"]), float(row["PER"])) for row in rows]
        for system in ("stc_kb", "stc_kb_paper")
        if (rows := run.table(f"{system}/decode_test/curve.tsv"))
    }
    yield curves("Figure 2: test error against the weight of knowledge.", lines, "w_kb", "phone error, %")
    measures = {name: name for name in ("attribute", "accuracy", "precision", "recall", "F")}
    yield _file(
        run,
        "The attribute detectors, by test frame, in percent.",
        "detectors/scores_test/accuracy.tsv",
        measures,
    )


def _plrm(run: Run) -> Iterator[Html]:
    theirs = {
        "mono 20 0.1": ("34.44", "33.15"),
        "mono 20 10": ("34.47", "33.25"),
        "mono 50 0.1": ("34.58", "32.73"),
    }
    theirs |= {"mono 50 10": ("34.36", "32.70"), "stc 20 0.1": ("", "24.79")}
    rows = []
    for first in "mono", "stc":
        disjoint, joint = (
            {
                (row["N"], row["delta"]): row
                for row in run.table(f"{first}_plrm{kind}/table.tsv")
                if row["interpolation"] == "none"
            }
            for kind in ("_disjoint", "")
        )
        for (size, delta), row in joint.items():
            ours = (
                row["baseline_PER"],
                row["oracle_PER"],
                disjoint.get((size, delta), {}).get("PER"),
                row["PER"],
            )
            paper = (tag("td.paper", own) for own in theirs.get(f"{first} {size} {delta}", ("", "")))
            rows.append([tag("code", first), size, delta, *ours, *paper])
    header = ["first pass", "N", "δ", "its PER", "oracle", "disjoint", "joint"]
    caption = (
        "Tables 1 to 4: N-best lists ranked by the machine alone. The paper starts from 34.39 and 25.58."
    )
    yield table(caption, [*header, *(tag("th.paper", f"paper, TIMIT: {kind}") for kind in header[-2:])], rows)


def _mce(run: Run) -> Iterator[Html]:
    for kind, figures in (
        ("phones", "60.7 67.0,67.0 68.4,73.7 66.1"),
        ("features", "81.2 86.7,87.0 87.7,89.3 85.9"),
    ):
        metrics = {f"{name}_{kind}": name for name in ("accuracy", "F", "precision", "recall")}
        systems = dict(
            zip(
                ("det_ml", "det_mce_means", "det_mce_filterbank"),
                map(str.split, figures.split(",")),
                strict=True,
            )
        )
        yield _beside(run, f"Tables 1 and 2: detectors of {kind}, in percent.", metrics, "TIMIT", systems)
    folder = run.exp / "det_mce_filterbank"
    drawn = [f"{path.parent.name}/{path.stem}" for path in sorted(folder.glob("*/*.png"))]
    for name in sorted(drawn, key=lambda name: name not in _FILTERBANKS)[:_MOST_FILTERBANKS]:
        yield run.picture(
            f"{folder.name}/{name}.png", f"Figure 2: the filterbank that was learned for {name}."
        )


def _posteriors(run: Run) -> Iterator[Html]:
    streams = {
        "mlp": ["17.6", "0.67"],
        "mlp_enh_hmm": ["16.2", "0.18"],
        "mlp_enh_hmm_bigram": [],
        "mlp_enh_hmm_lexicon": [],
    }
    streams |= {"mlp_enh_mlp": ["15.4", "0.40"], "mlp_enh_slp": []}
    yield _beside(
        run,
        "Tables 1, 2, 4 and 5: the posteriors.",
        {"FER": "frame error", "entropy": "entropy"},
        "Numbers'95",
        streams,
    )
    hybrids = {"mlp": ["31.2"], "mlp_enh_hmm": [], "mlp_enh_mlp": ["28.5"], "mlp_enh_slp": []}
    yield _beside(run, "Table 9: hybrids on phones.", {"PER": "PER"}, "TIMIT", hybrids)
    words = {"words_mlp": ["9.9"], "words_mlp_enh_hmm_lexicon": [], "words_mlp_enh_mlp": ["8.8"]}
    yield _beside(run, "Table 8: hybrids on words.", {"WER": "WER"}, "Numbers'95", words)
    tandem = {
        "": ["4.7"],
        "_hmm_average": ["4.3"],
        "_hmm_concat": ["4.3"],
        "_mlp": ["4.3"],
        "_mlp_average": ["4.2"],
        "_mlp_concat": ["4.2"],
    }
    yield _beside(
        run,
        "Tables 3, 6 and 7: Tandem.",
        {"WER": "WER"},
        "Numbers'95",
        {f"words_tandem{name}": own for name, own in tandem.items()},
    )
    yield _beside(run, "Tandem on phones.", {"PER": "PER"}, "", {f"tandem{name}": [] for name in tandem})
    uses = {"F": "F", "precision": "precision", "recall": "recall", "AUC": "ROC area"}
    yield _beside(
        run, "Section 6: keywords, and words outside the lexicon.", uses, "", {"kws": [], "oov": []}
    )
    yield run.picture("posteriors/posteriorgrams.png", "Regular and enhanced posteriors of one utterance.")
    yield run.picture("posteriors/penalty_curve.png", "Error against the insertion penalty.")


def _landmarks(run: Run) -> Iterator[Html]:
    metric, first = (
        ("WER", "words_mono")
        if run.row("landmark_oracle_all", "WER") or run.row("landmark_detected", "WER")
        else ("PER", "mono")
    )
    theirs = {
        "all": "15.1 2870 618",
        "vowels": "27.1 13216 2031",
        "plosives": "27.0 14499 2138",
        "fricatives": "28.3 14882 2182",
    }
    theirs |= {"nasals": "28.2 16159 2324", "glides": "26.0 12521 1890"}
    systems = {first: ["29.8", "18110", "2553"], "landmark_detected": []} | {
        f"landmark_oracle_{name}": own.split() for name, own in theirs.items()
    }
    if run.row("landmark_detected", metric) or run.row("landmark_oracle_all", metric):
        caption = "Tables 2 and 3: the first pass. Our sizes are of all test lattices, the paper's of one."
        yield _beside(run, caption, {metric: "error", "arcs": "arcs", "nodes": "nodes"}, "ESTER", systems)
    yield run.picture(
        "landmark_oracle/decay.png",
        "Error with oracle landmarks that are narrowed, shifted, dropped or wrong.",
    )
    note = "in recordings assembled from the test set; the paper has broadcasts"
    errors = {
        "DER": "DER",
        "missed_speech": "missed",
        "false_speech": "false",
        "speaker_error": "wrong speaker",
    }
    yield _beside(
        run, f"Diarization, {note}.", errors, "ESTER", {"diarization_paper": ["18.9"], "diarization": []}
    )
    adapted = {
        "mono_unadapted": ["30.8"],
        "tri_unadapted": ["24.8"],
        "tri_mllr": ["23.8"],
        "tri_mllr_tree": [],
        "tri_map": [],
    }
    yield _beside(run, f"Table 1: adaptation, {note}.", {"WER": "WER"}, "ESTER", adapted)


class Paper(NamedTuple):
    title: str
    about: str
    claims: Sequence[Claim]
    exhibits: Callable[[Run], Iterator[Html]]

    def section(self, run: Run) -> Html:
        about = tag(
            "p",
            self.about,
            " Below are the gains that it claims, and whether this run has them. ",
            tag("span.paper", "Figures in this colour are the paper's, from another corpus."),
        )
        return joined(
            [
                about,
                tag("ul.claims", [_claim(run, claim) for claim in self.claims]),
                tag("div.exhibits", self.exhibits(run)),
            ]
        )


PAPERS = (
    Paper(
        "Lattice rescoring",
        "Detectors of articulatory attributes rescore a hybrid's phone lattices.",
        claims.RESCORING,
        _rescoring,
    ),
    Paper(
        "Joint training",
        "The detectors and their merger, a logistic regression machine, are trained together.",
        claims.PLRM,
        _plrm,
    ),
    Paper(
        "Learned filterbanks",
        "Each detector learns its own filterbank by minimum classification error.",
        claims.MCE,
        _mce,
    ),
    Paper(
        "Enhanced posteriors",
        "An HMM or a second network brings longer context into phone posteriors.",
        claims.POSTERIORS,
        _posteriors,
    ),
    Paper(
        "Landmarks",
        "Known phonetic classes guide the search, and speaker changes the adaptation.",
        claims.LANDMARKS,
        _landmarks,
    ),
)
