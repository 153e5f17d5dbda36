"""A corpus's RESULTS.md, from its results.tsv and the tables of its steps."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from phonerec.io.text import read_text
from phonerec.report.claims import p_text
from phonerec.report.markdown import Markdown, code, rewrite, section, table
from phonerec.report.run import Run

_SLOWEST_STEPS, _MOST_DETECTORS = 5, 10
_LOG_END = re.compile(r"^# peak memory (\d+) MB\n# ended .* after ([\d.]+) s, exit status 0$", re.M)
_SIZES = {"_oracle": "oracle error", "arcs": "arcs", "nodes": "nodes"}
_DETECTORS = "det_ml", "det_mce_means", "det_mce_filterbank"


def _names(start: str, endings: str) -> list[str]:
    """`start` with each of the endings, of which a lone dash is the empty one."""
    return [start + (f"_{ending}" if ending != "-" else "") for ending in endings.split()]


def _count(value: str) -> str:
    return value.removesuffix(".00")


def _rates(
    run: Run, caption: str, metric: str, systems: Sequence[str], more: Mapping[str, str] = {}
) -> list[str]:
    """`more` gives headings for further metrics, or for the endings of systems with the same metric."""

    def cells(system: str) -> Iterator[object]:
        row = run.row(system, metric)
        yield from (
            code(system),
            run.value(system, metric, "dev"),
            Markdown(f"**{float(row['value']):.2f}**"),
        )
        yield f"{row['low']} to {row['high']}" if row["low"] else ""
        yield Markdown(f"{code(row['baseline'])}: {p_text(float(row['p_value']))}") if row["p_value"] else ""
        for name in more:
            yield run.value(system + name, metric) if name[0] == "_" else _count(run.value(system, name))

    header = "system", "dev", "test", "95 % interval", "paired test", *more.values()
    return table(caption, header, (list(cells(system)) for system in systems if run.row(system, metric)))


def _measures(run: Run, caption: str, systems: Sequence[str], metrics: Mapping[str, str]) -> list[str]:
    rows = ([code(system), *(_count(run.value(system, name)) for name in metrics)] for system in systems)
    return table(caption, ["system", *metrics.values()], (row for row in rows if any(row[1:])))


def _file(run: Run, caption: str, name: str, columns: Mapping[str, str]) -> list[str]:
    rows = ([row.get(column, "") for column in columns] for row in run.table(name))
    return table(caption, list(columns.values()), rows)


def _cost(run: Run) -> list[str]:
    """By the logs, which leave out the start of each process."""
    steps = [
        (float(found[2]), int(found[1]), path.stem, str(path.parent.parent.relative_to(run.work)))
        for folder in ("data", "exp")
        for path in run.work.glob(f"{folder}/**/log/*.log")
        if (found := _LOG_END.search(read_text(path)))
    ]
    minutes, peak = sum(step[0] for step in steps) / 60, max((step[1] for step in steps), default=0)
    slowest = sorted(steps, reverse=True)[:_SLOWEST_STEPS]
    return table(
        f"The steps take {minutes:.0f} minutes in all, and none more than {peak} MB. The slowest:",
        ["step", "folder", "seconds", "peak MB"],
        ([code(name), code(folder), f"{seconds:.0f}", size] for seconds, size, name, folder in slowest),
    )


def _rescoring(run: Run) -> Iterator[list[str]]:
    mergers = _names("stc_kb", "- equal alone paper paper_equal paper_alone")
    systems = ["mono", "tri", "tri_sat", "stc", *mergers, "stc_mono", "mono_kb", "tri_kb"]
    chosen = {"prior_weight": "prior weight", "w_kb": "w_kb"}
    yield _rates(
        run, "Phone error rate with the bigram, and the weights that dev chose.", "PER", systems, chosen
    )
    plain = _names("stc_kb", "0gram 0gram_equal paper_0gram paper_0gram_equal")
    yield _rates(run, "Without an n-gram.", "PER", ["mono_0gram", "tri_0gram", "stc_0gram", *plain])
    curves = {name: run.table(f"stc_kb/decode_{name}/curve.tsv") for name in ("dev", "test")}
    yield table(
        "`stc_kb` against the weight of knowledge.",
        ["w_kb", *(f"{float(row['w_kb']):g}" for row in curves["dev"])],
        ([name, *(row["PER"] for row in rows)] for name, rows in curves.items() if all(curves.values())),
    )
    columns = ("_oracle", "PER"), ("", "density"), ("_0gram_oracle", "PER"), ("_0gram", "density")
    yield table(
        "Test lattices. The last column is the paper's Table 2: the 0-gram's arcs, scored anew by `mono`.",
        ["system", "oracle error", "arcs a phone", "0-gram: oracle error", "arcs a phone", "error by mono"],
        (
            [code(system), *(run.value(system + end, name) for end, name in (*columns, ("_by_mono", "PER")))]
            for system in ("mono", "tri", "stc")
            if run.row(system, "density")
        ),
    )


def _plrm_rows(run: Run, first: str) -> Iterator[list[str]]:
    disjoint, joint = (
        {(row["N"], row["delta"], row["interpolation"]): row for row in run.table(f"{name}/table.tsv")}
        for name in _names(f"{first}_plrm", "disjoint -")
    )
    for size, delta in dict.fromkeys(key[:2] for key in joint):
        cells = [code(first), size, delta, joint[size, delta, "none"]["oracle_PER"]]
        for key in (size, delta, "none"), (size, delta, "tuned"):
            gain = float(joint[key]["relative_improvement"])
            cells += [disjoint.get(key, {}).get("PER", ""), joint[key]["PER"], f"{round(gain)} %"]
        yield cells


def _plrm(run: Run) -> Iterator[list[str]]:
    endings = "- disjoint alone disjoint_alone nbest disjoint_nbest"
    yield _rates(run, "Phone error rate.", "PER", _names("mono_plrm", endings) + _names("stc_plrm", endings))
    yield table(
        "The paper's tables, on test. Its gain (eq. 12) is the share of the way from first pass to oracle.",
        [
            "first pass",
            "N",
            "δ",
            "oracle",
            "alone: disjoint",
            "joint",
            "gain",
            "interpolated: disjoint",
            "joint",
            "gain",
        ],
        (row for first in ("mono", "stc") for row in _plrm_rows(run, first)),
    )


def _mce(run: Run) -> Iterator[list[str]]:
    systems = [*_DETECTORS, *(f"{name}_by_f" for name in _DETECTORS[1:])]
    for kind in "phones", "features":
        more = {f"{name}_{kind}": name for name in ("precision", "recall", "F")}
        caption = f"Accuracy of the detectors of {kind}, weighted by their occurrences."
        yield _rates(run, caption, f"accuracy_{kind}", systems, more)
    tables = [
        {(row["kind"], row["name"]): row for row in run.table(f"{system}/decode_test/detectors.tsv")}
        for system in _DETECTORS
    ]
    trained = [key for key in tables[-1] if all(key in own for own in tables)]
    figures = "{accuracy} / {precision} / {F}".format_map
    rows = ([key[1], *(figures(own[key]) for own in tables)] for key in trained)
    if len(trained) <= _MOST_DETECTORS:
        yield table("Accuracy / precision / F of each.", ["detector", *map(code, _DETECTORS)], rows)


def _posteriors(run: Run) -> Iterator[list[str]]:
    streams = ["mlp", *_names("mlp_enh", "hmm hmm_bigram hmm_lexicon mlp slp")]
    metrics = {
        "FER": "frame error",
        "entropy": "entropy",
        "PER_spread": "PER spread",
        "WER_spread": "WER spread",
    }
    caption = "On test. Entropy is in bits, and a spread is that of the error rate over the penalty curve."
    yield _measures(run, caption, streams, metrics)
    tandem = _names("tandem", "- hmm hmm_average hmm_concat mlp mlp_average mlp_concat best")
    yield _rates(run, "Phone error rate of hybrids and of Tandem monophones.", "PER", streams + tandem)
    words = [f"words_{name}" for name in streams + tandem]
    yield _rates(run, "Word error rate. Tandem has triphones here.", "WER", words)
    uses = {"F": "F", "precision": "precision", "recall": "recall", "AUC": "ROC area"}
    caption = "The default keywords, and unknown words with a fifth of the long words out of the lexicon."
    yield _measures(run, caption, ["kws", "oov", "oov_entropy"], uses)


def _landmarks(run: Run) -> Iterator[list[str]]:
    oracles = _names("landmark_oracle", "all all_pruned vowels plosives fricatives nasals glides")
    guided = ["landmark_detected", "words_mono_pruned", "mono_pruned", *oracles]
    phones = "landmark_detected_phones", "landmark_oracle_phones_all"
    caption = "Word error rate of the first pass, with a closed vocabulary. Sizes are of all test lattices."
    yield _rates(run, caption, "WER", ["words_mono", *guided], _SIZES)
    yield _rates(run, "The second pass.", "WER", ["words_tri", *(f"{name}_tri" for name in guided)], _SIZES)
    if any(run.row(system, "PER") for system in (*guided, *phones)):
        yield _rates(run, "Phone error rate of the phone loop.", "PER", ["mono", *guided, *phones], _SIZES)
    found = {"landmarks": "found", "precision": "right", "calibration_error": "confidence off by"}
    if weight := run.value("landmark_detected", "landmark_weight", "dev"):
        yield _measures(
            run, f"Detected landmarks, for which dev chose λ = {float(weight):g}.", ["landmarks"], found
        )
    if decay := run.table("landmark_oracle/decay.tsv"):
        metric, curves = "WER" if "WER" in decay[0] else "PER", dict[str, dict[str, str]]()
        for row in decay[1:]:
            curves.setdefault(row["weight"], {})[f"{row['change']} {row['amount']}"] = row[metric]
        yield table(
            f"First-pass {metric} with spoilt oracle landmarks, on a sample of test that has "
            f"{float(decay[0][metric]):.2f} without any.\n"
            "Shifts are in ms, and the rest in percent. The paper's are narrowed to 50 % of their phone.",
            ["λ", *next(iter(curves.values()), ())],
            ([weight, *rates.values()] for weight, rates in curves.items()),
        )


def _speakers(run: Run) -> Iterator[list[str]]:
    parts = {"missed_speech": "missed", "false_speech": "false", "speaker_error": "wrong speaker"}
    parts |= {"segment_purity": "segment purity", "cluster_purity": "cluster purity"}
    parts |= {"sound_accuracy": "sound right", "found_speakers": "speakers found", "true_speakers": "true"}
    yield _rates(run, "Diarization error rate.", "DER", ["diarization", "diarization_paper"], parts)
    systems = ["mono_unadapted", *_names("tri", "unadapted mllr mllr_tree map")]
    systems += [f"{name}_oracle_speakers" for name in systems]
    yield _rates(run, "Word error rate.", "WER", systems, {"classes": "classes", "tau": "τ"})
    sweep = run.table("speakers/sweep.tsv")
    yield table(
        "Dev against MLLR's classes and MAP's τ, before the n-gram's weight is tuned again.",
        ["", *(f"{row['method']} {row['classes_or_tau']}" for row in sweep)],
        [["WER", *(row["WER"] for row in sweep)]] * bool(sweep),
    )


def _final(run: Run) -> Iterator[list[str]]:
    systems = ["tdnn", *_names("final", "no_ngram only_ngram - packed")]
    more = {"calibration_error": "confidence off by"}
    yield _rates(run, "Phone error rate.", "PER", systems, more)
    yield _rates(run, "Word error rate.", "WER", [f"words_{name}" for name in systems], more)
    yield table(
        "What each source changes in the test PER, with the 95 % interval.",
        ["source", "added alone to the first pass", "left out of final"],
        ([code(name), *changes] for name, *changes in run.ablation()),
    )


def write_results_page(run: Run, page: Path) -> None:
    measures = {name: name for name in ("attribute", "accuracy", "precision", "recall", "F")}
    caption = "By test frame, against the forced alignment of `stc`."
    lines = [
        *section("The best recogniser", *_final(run)),
        *section("Lattice rescoring", *_rescoring(run)),
        *section("Attribute detectors", _file(run, caption, "detectors/scores_test/accuracy.tsv", measures)),
        *section("Joint training", *_plrm(run)),
        *section("MCE detectors", *_mce(run)),
        *section("Enhanced posteriors", *_posteriors(run)),
        *section("Words and phonetic landmarks", *_landmarks(run)),
        *section("Speakers, in assembled recordings", *_speakers(run)),
        *section("Time and memory", _cost(run)),
    ]
    rewrite(page, run.description, lines)
