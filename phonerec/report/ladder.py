"""The systems from the plainest to the best, and what each source adds to the last."""

from phonerec.report.charts import bar, ticks
from phonerec.report.html import Html, joined, table, tag
from phonerec.report.run import Run

NO_RESULTS = "No results yet: stage 3 gives the first."
PHONE_SYSTEMS = {
    "mono": "monophone GMM-HMM",
    "mono_plrm": "with jointly trained detectors",
    "tandem": "GMM-HMM on posteriors",
    "tri": "triphone GMM-HMM",
    "tri_sat": "with speaker adaptation",
    "mlp": "one network on PLP",
    "mlp_enh_mlp": "with enhanced posteriors",
    "stc": "split-context hybrid",
    "stc_plrm": "with jointly trained detectors",
    "stc_kb": "with attribute knowledge",
    "tdnn": "time-delay network",
    "final_no_ngram": "with all sources, and the bigram",
    "final": "with a longer n-gram too",
    "final_packed": "model.npz, each utterance alone",
    "pretrained": "network on a pretrained encoder",
    "pretrained_packed": "its model.npz, with a longer n-gram",
    "english_mapped": "english's nearest phones",
    "universal_control": "many languages, an output for each phone",
    "universal": "phones composed from attributes",
}
WORD_SYSTEMS = {
    "words_mono": "first pass, monophones",
    "landmark_detected": "with detected landmarks",
    "words_tri": "second pass, triphones",
    "words_tdnn": "time-delay network",
    "words_final": "with all sources",
    "words_final_packed": "model.npz, each utterance alone",
    "words_pretrained": "network on a pretrained encoder",
}


def _ladder(run: Run, systems: dict[str, str], metric: str, caption: str) -> Html:
    """A bar for each of `systems` that has a test result. Their values are their descriptions."""
    rows = {system: run.row(system, metric) for system in systems if run.row(system, metric)}
    if not rows:
        return Html()
    best = min(rows, key=lambda system: float(rows[system]["value"]))
    top = ticks(0, max(float(row["high"] or row["value"]) for row in rows.values()))[-1]
    cells = []
    for system, row in rows.items():
        interval = (float(row["low"]), float(row["high"])) if row["low"] else None
        cells.append(
            [
                [tag("code", system), tag("small", systems[system])],
                bar(float(row["value"]), top, interval, "best" if system == best else ""),
                tag("strong", row["value"]),
                tag("td.wide", f"{row['low']} to {row['high']}" if interval else ""),
                run.value(system, metric, "dev"),
            ]
        )
    scale = tag("th.scale", tag("div", tag("span", "0"), tag("span", f"{top:g} %")))
    return table(caption, ["system", scale, "test", tag("th.wide", "95 % interval"), "dev"], cells, "ladder")


def _ablation(run: Run) -> Html:
    rows = [[tag("code", name), *changes] for name, *changes in run.ablation()]
    caption = "What each source changes in the test error of final, in points, with the 95 % interval."
    return table(caption, ["source", "added alone to tdnn", "left out of final"], rows)


def ladder(run: Run) -> Html:
    """The report's first section: phone and word error rates, and the ablation of `final`."""
    caption = "Phone error rate on test, with its 95 % interval. Every weight was tuned on dev."
    phones = _ladder(run, PHONE_SYSTEMS, "PER", caption)
    words = _ladder(run, WORD_SYSTEMS, "WER", "Word error rate.")
    return joined([phones or tag("p", NO_RESULTS), words, _ablation(run)])
