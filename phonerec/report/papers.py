"""A section for each paper: its claims, and its tables and figures from this run beside its own numbers."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from phonerec.report import claims
from phonerec.report.charts import curves
from phonerec.report.claims import Claim, Trial, heading
from phonerec.report.html import Html, joined, table, tag
from phonerec.report.outcomes import Outcome, number_text, outcome, p_text
from phonerec.report.run import DETECTOR_COLUMNS, Run
from phonerec.report.verdicts import SENTENCES, finding

_MOST_FILTERBANKS = 2
_PREFERRED_FILTERBANKS = "phones/SH", "phones/sh", "features/nasal", "features/strident", "features/vocalic"


def _trial(trial: Trial, result: Outcome) -> Html:
    """A line with a trial's figures in this run."""
    notes = [] if result.change is None else [f"{result.change:+.0f} %"]
    if result.p_value is not None:
        notes.append(p_text(result.p_value))
    if result.is_partial:
        notes.append("only some of the detectors")
    figures = f", {trial.measure}: {number_text(result.before)} to {number_text(result.after)}"
    if notes:
        figures += f" ({', '.join(notes)})"
    protocol = f"Ours ({trial.variant}): " if trial.variant else "The paper's protocol: "
    return tag("span", protocol, tag("code", trial.baseline), " to ", tag("code", result.system), figures)


def _claim(run: Run, claim: Claim) -> Html:
    """A list item with the claim, the verdict of its first trial that the run has, and all the figures."""
    measured = [(trial, result) for trial in claim.trials if (result := outcome(run, trial))]
    kind = finding([result for _, result in measured[:1]], claim.paper)
    verdict = SENTENCES[kind]
    lines = [_trial(trial, result) for trial, result in measured]
    if not measured or measured[0][0] is not claim.trials[0]:
        verdict = f"With our variant: {verdict}" if measured else verdict
        lines.append(tag("span", f"The full test needs stage {claim.trials[0].stage}."))
    if claim.paper.place:
        lines.append(tag("span.paper", f"The paper's {claim.paper}"))
    return tag(f"li.{kind}", tag("p", claim.text, " ", tag("strong", verdict)), lines)


def _comparison(run: Run, caption: str, metrics: str, corpus: str, systems: Mapping[str, str]) -> Html:
    """A table of this run's test figures beside the paper's, which are from `corpus`.

    `systems` maps each of our systems to the paper's figures, for the first few of `metrics`. Spaces part the
    metrics, and the figures. A system without results has no row.
    """
    headings = [heading(metric) for metric in metrics.split()]
    num_published = max(len(published.split()) for published in systems.values())
    paper_headings = [tag("th.paper", f"paper, {corpus}: {name}") for name in headings[:num_published]]
    rows = []
    for system, published in systems.items():
        ours = [run.value(system, metric) for metric in metrics.split()]
        if any(ours):
            padded = (published.split() + [""] * num_published)[:num_published]
            rows.append([tag("code", system), *ours, *(tag("td.paper", figure) for figure in padded)])
    return table(caption, ["system", *headings, *paper_headings], rows)


def _rescoring(run: Run) -> Iterator[Html]:
    recognisers = {"mono": "37.27", "tri": "32.54", "stc": "24.42"}
    yield _comparison(run, "Table 1: three recognisers.", "PER", "TIMIT", recognisers)

    lattices = {"mono_by_mono": "37.27", "tri_by_mono": "39.23", "stc_by_mono": "35.41"}
    yield _comparison(run, "Table 2: their lattices, all scored by the monophones.", "PER", "TIMIT", lattices)

    rescored = {
        "stc_0gram": "24.41",
        "stc_kb_paper_0gram_equal": "21.49",
        "stc_kb_0gram_equal": "",
        "stc": "23.84",
        "stc_kb_paper_equal": "20.96",
        "stc_kb_paper": "19.78",
        "stc_kb_equal": "",
        "stc_kb": "",
    }
    yield _comparison(run, "Table 3: rescoring, without and with a bigram.", "PER", "TIMIT", rescored)

    lines = {}
    for system in "stc_kb", "stc_kb_paper":
        if rows := run.table(f"{system}/decode_test/curve.tsv"):
            lines[system] = [(float(row["w_kb"]), float(row["PER"])) for row in rows]
    yield curves("Figure 2: test error against the weight of knowledge.", lines, "w_kb", "phone error, %")

    caption = "The attribute detectors, by test frame, in percent."
    yield table(caption, DETECTOR_COLUMNS, run.detector_accuracies())


def _plrm(run: Run) -> Iterator[Html]:
    # The paper's PER after disjoint and joint training, by first pass, N and δ.
    published = {
        ("mono", "20", "0.1"): ("34.44", "33.15"),
        ("mono", "20", "10"): ("34.47", "33.25"),
        ("mono", "50", "0.1"): ("34.58", "32.73"),
        ("mono", "50", "10"): ("34.36", "32.70"),
        ("stc", "20", "0.1"): ("", "24.79"),
    }
    rows = []
    for trial in run.plrm_trials():
        setting = tag("code", trial.first_pass), trial.size, trial.delta
        ours = trial.baseline, trial.oracle, trial.alone.disjoint, trial.alone.joint
        figures = published.get((trial.first_pass, trial.size, trial.delta), ("", ""))
        rows.append([*setting, *ours, *(tag("td.paper", figure) for figure in figures)])
    header = ["first pass", "N", "δ", "its PER", "oracle", "disjoint", "joint"]
    header += [tag("th.paper", f"paper, TIMIT: {training}") for training in ("disjoint", "joint")]
    caption = "Tables 1 to 4: N-best lists ranked by the PLRM alone. The paper starts from 34.39 and 25.58."
    yield table(caption, header, rows)


def _mce(run: Run) -> Iterator[Html]:
    published = {  # accuracy and F
        "phones": {"det_ml": "60.7 67.0", "det_mce_means": "67.0 68.4", "det_mce_filterbank": "73.7 66.1"},
        "features": {"det_ml": "81.2 86.7", "det_mce_means": "87.0 87.7", "det_mce_filterbank": "89.3 85.9"},
    }
    for kind, systems in published.items():
        metrics = f"accuracy_{kind} F_{kind} precision_{kind} recall_{kind}"
        yield _comparison(run, f"Tables 1 and 2: detectors of {kind}, in percent.", metrics, "TIMIT", systems)

    folder = run.exp / "det_mce_filterbank"
    detectors = [f"{path.parent.name}/{path.stem}" for path in sorted(folder.glob("*/*.png"))]
    detectors.sort(key=lambda name: name not in _PREFERRED_FILTERBANKS)
    for name in detectors[:_MOST_FILTERBANKS]:
        caption = f"Figure 2: the filterbank that was learned for {name}."
        yield run.picture(f"{folder.name}/{name}.png", caption)


def _posteriors(run: Run) -> Iterator[Html]:
    streams = {
        "mlp": "17.6 0.67",
        "mlp_enh_hmm": "16.2 0.18",
        "mlp_enh_hmm_bigram": "",
        "mlp_enh_hmm_lexicon": "",
        "mlp_enh_mlp": "15.4 0.40",
        "mlp_enh_slp": "",
    }
    yield _comparison(run, "Tables 1, 2, 4 and 5: the posteriors.", "FER entropy", "Numbers'95", streams)

    hybrids = {"mlp": "31.2", "mlp_enh_hmm": "", "mlp_enh_mlp": "28.5", "mlp_enh_slp": ""}
    yield _comparison(run, "Table 9: hybrids on phones.", "PER", "TIMIT", hybrids)
    words = {"words_mlp": "9.9", "words_mlp_enh_hmm_lexicon": "", "words_mlp_enh_mlp": "8.8"}
    yield _comparison(run, "Table 8: hybrids on words.", "WER", "Numbers'95", words)

    tandem = {
        "words_tandem": "4.7",
        "words_tandem_hmm_average": "4.3",
        "words_tandem_hmm_concat": "4.3",
        "words_tandem_mlp": "4.3",
        "words_tandem_mlp_average": "4.2",
        "words_tandem_mlp_concat": "4.2",
    }
    yield _comparison(run, "Tables 3, 6 and 7: Tandem.", "WER", "Numbers'95", tandem)
    on_phones = {name.removeprefix("words_"): "" for name in tandem}
    yield _comparison(run, "Tandem on phones.", "PER", "", on_phones)

    caption = "Section 6: keywords, and words outside the lexicon."
    detectors = dict.fromkeys(["kws", "oov", "kws_pretrained", "oov_pretrained"], "")
    yield _comparison(run, caption, "F precision recall AUC", "", detectors)
    yield run.picture("posteriors/posteriorgrams.png", "Regular and enhanced posteriors of one utterance.")
    yield run.picture("posteriors/penalty_curve.png", "Error against the insertion penalty.")


def _phonetic_landmarks(run: Run) -> Html:
    """The first pass with landmarks: on words if the run has them, and else on phones."""
    for metric, baseline in ("WER", "words_mono"), ("PER", "mono"):
        if not run.row("landmark_oracle_all", metric) and not run.row("landmark_detected", metric):
            continue
        systems = {
            baseline: "29.8 18110 2553",
            "landmark_detected": "",
            "landmark_oracle_all": "15.1 2870 618",
            "landmark_oracle_vowels": "27.1 13216 2031",
            "landmark_oracle_plosives": "27.0 14499 2138",
            "landmark_oracle_fricatives": "28.3 14882 2182",
            "landmark_oracle_nasals": "28.2 16159 2324",
            "landmark_oracle_glides": "26.0 12521 1890",
        }
        caption = "Tables 2 and 3: the first pass. Our sizes are of all test lattices, the paper's of one."
        return _comparison(run, caption, f"{metric} arcs nodes", "ESTER", systems)
    return Html()


def _landmarks(run: Run) -> Iterator[Html]:
    yield _phonetic_landmarks(run)
    caption = "Error with oracle landmarks that are narrowed, shifted, dropped or wrong."
    yield run.picture("landmark_oracle/decay.png", caption)

    note = "in recordings assembled from the test set; the paper has broadcasts"
    metrics = "DER missed_speech false_speech speaker_error"
    diarizers = {"diarization_paper": "18.9", "diarization": ""}
    yield _comparison(run, f"Diarization, {note}.", metrics, "ESTER", diarizers)

    adapted = {
        "mono_unadapted": "30.8",
        "tri_unadapted": "24.8",
        "tri_mllr": "23.8",
        "tri_mllr_tree": "",
        "tri_map": "",
    }
    yield _comparison(run, f"Table 1: adaptation, {note}.", "WER", "ESTER", adapted)


class Paper(NamedTuple):
    title: str
    about: str  # one sentence on its idea
    claims: Sequence[Claim]
    exhibits: Callable[[Run], Iterator[Html]]  # its tables and figures, from a run

    def section(self, run: Run) -> Html:
        """The body of the paper's section in the report."""
        introduction = tag(
            "p",
            self.about,
            " Below are the gains that it claims, and whether this run has them. ",
            tag("span.paper", "Figures in this colour are the paper's, from another corpus."),
        )
        verdicts = tag("ul.claims", [_claim(run, claim) for claim in self.claims])
        return joined([introduction, verdicts, tag("div.exhibits", self.exhibits(run))])


PAPERS = (
    Paper(
        "Lattice rescoring",
        "Detectors of articulatory attributes rescore a hybrid's phone lattices.",
        claims.RESCORING,
        _rescoring,
    ),
    Paper(
        "Joint training",
        "Detectors and their merger, a penalised logistic regression machine (PLRM), are trained jointly.",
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
        "Known phonetic classes constrain the search, and diarization finds the speakers to adapt to.",
        claims.LANDMARKS,
        _landmarks,
    ),
)
