"""A corpus's RESULTS.md, from its results.tsv and the tables of its steps."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from phonerec.io.text import read_text
from phonerec.report.claims import heading
from phonerec.report.markdown import Markdown, code, rewrite, section, table
from phonerec.report.outcomes import p_text
from phonerec.report.run import DETECTOR_COLUMNS, Run

_SLOWEST_STEPS, _MOST_DETECTORS = 5, 10
_LOG_END = re.compile(r"^# peak memory (\d+) MB\n# ended .* after ([\d.]+) s, exit status 0$", re.M)
_DETECTORS = "det_ml", "det_mce_means", "det_mce_filterbank"
_UNIVERSAL = "english_mapped", "universal_control", "universal"
_SIZES, _DETECTION = "_oracle arcs nodes", "F precision recall AUC"

Table = list[str]  # lines of Markdown


def _names(start: str, endings: str) -> list[str]:
    """System names: `start` with each of the endings, of which a lone dash is the empty one."""
    return [start if ending == "-" else f"{start}_{ending}" for ending in endings.split()]


def _figure(run: Run, system: str, metric: str) -> str:
    """A test figure, without decimals if it is a whole number, as a count is."""
    return run.value(system, metric).removesuffix(".00")


def _rates(run: Run, caption: str, metric: str, systems: Sequence[str], more: str = "") -> Table:
    """Each system's `metric` on dev and test, with its interval and paired test.

    `more` has further columns, parted by spaces. They are metrics or, if they start with _, the endings of
    related systems, whose `metric` is shown.
    """
    rows = []
    for system in systems:
        row = run.row(system, metric)
        if not row:
            continue
        test = Markdown(f"**{float(row['value']):.2f}**")
        interval = f"{row['low']} to {row['high']}" if row["low"] else ""
        paired = f"{code(row['baseline'])}: {p_text(float(row['p_value']))}" if row["p_value"] else ""
        cells = [code(system), run.value(system, metric, "dev"), test, interval, Markdown(paired)]
        for key in more.split():
            cells.append(run.value(system + key, metric) if key[0] == "_" else _figure(run, system, key))
        rows.append(cells)
    header = ["system", "dev", "test", "95 % interval", "paired test", *map(heading, more.split())]
    return table(caption, header, rows)


def _measures(run: Run, caption: str, systems: Sequence[str], metrics: str) -> Table:
    """Test figures of the systems that have any. Spaces part the `metrics`."""
    rows = [[code(name), *(_figure(run, name, metric) for metric in metrics.split())] for name in systems]
    return table(caption, ["system", *map(heading, metrics.split())], [row for row in rows if any(row[1:])])


class _StepCost(NamedTuple):
    seconds: float
    megabytes: int
    step: str
    folder: str


def _step_costs(run: Run) -> Iterator[_StepCost]:
    """The cost of each step that succeeded, by its log, which leaves out the start of the process."""
    for top in "data", "exp":
        for log in run.work.glob(f"{top}/**/log/*.log"):
            if match := _LOG_END.search(read_text(log)):
                folder = log.parent.parent.relative_to(run.work)
                yield _StepCost(float(match[2]), int(match[1]), log.stem, str(folder))


def _cost(run: Run) -> Table:
    costs = list(_step_costs(run))
    minutes = sum(cost.seconds for cost in costs) / 60
    peak = max((cost.megabytes for cost in costs), default=0)
    slowest = sorted(costs, reverse=True)[:_SLOWEST_STEPS]
    return table(
        f"The steps take {minutes:.0f} minutes. None takes more than {peak} MB. The slowest:",
        ["step", "folder", "seconds", "peak MB"],
        ([code(cost.step), code(cost.folder), f"{cost.seconds:.0f}", cost.megabytes] for cost in slowest),
    )


def _knowledge_curve(run: Run) -> Table:
    dev, test = (run.table(f"stc_kb/decode_{name}/curve.tsv") for name in ("dev", "test"))
    if not dev or not test:
        return []
    header = ["w_kb", *(f"{float(row['w_kb']):g}" for row in dev)]
    rows = [["dev", *(row["PER"] for row in dev)], ["test", *(row["PER"] for row in test)]]
    return table("`stc_kb` against the weight of knowledge.", header, rows)


def _lattice_quality(run: Run) -> Table:
    # The ending of a system's name, its metric, and the heading.
    columns = [
        ("_oracle", "PER", "oracle error"),
        ("", "density", "arcs per phone"),
        ("_0gram_oracle", "PER", "0-gram: oracle error"),
        ("_0gram", "density", "arcs per phone"),
        ("_by_mono", "PER", "error by mono"),
    ]
    rows = []
    for system in "mono", "tri", "stc":
        if run.row(system, "density"):
            rows.append(
                [code(system), *(run.value(system + ending, metric) for ending, metric, _ in columns)]
            )
    caption = (
        "Test lattices. The last column is the paper's Table 2: the 0-gram's arcs, scored anew by `mono`."
    )
    return table(caption, ["system", *(heading for _, _, heading in columns)], rows)


def _rescoring(run: Run) -> Iterator[Table]:
    mergers = _names("stc_kb", "- equal alone paper paper_equal paper_alone")
    systems = ["mono", "tri", "tri_sat", "stc", *mergers, "stc_mono", "mono_kb", "tri_kb"]
    caption = "Phone error rate with the bigram, and the weights that dev chose."
    yield _rates(run, caption, "PER", systems, "prior_weight w_kb")
    without_ngram = _names("stc_kb", "0gram 0gram_equal paper_0gram paper_0gram_equal")
    yield _rates(run, "Without an n-gram.", "PER", ["mono_0gram", "tri_0gram", "stc_0gram", *without_ngram])
    yield _knowledge_curve(run)
    yield _lattice_quality(run)


def _plrm(run: Run) -> Iterator[Table]:
    endings = "- disjoint alone disjoint_alone nbest disjoint_nbest"
    yield _rates(run, "Phone error rate.", "PER", _names("mono_plrm", endings) + _names("stc_plrm", endings))

    rows = []
    for trial in run.plrm_trials():
        cells = [code(trial.first_pass), trial.size, trial.delta, trial.oracle]
        for rates in trial.alone, trial.interpolated:
            cells += [rates.disjoint, rates.joint, f"{round(float(rates.gain))} %" if rates.gain else ""]
        rows.append(cells)
    header = ["first pass", "N", "δ", "oracle"]
    header += ["alone: disjoint", "joint", "gain", "interpolated: disjoint", "joint", "gain"]
    caption = (
        "The paper's tables, on test. Its gain (eq. 12) is the share of the way from first pass to oracle."
    )
    yield table(caption, header, rows)


def _each_detector(run: Run) -> Table:
    """A row for each detector that all of _DETECTORS have, unless they are many."""
    systems = []
    for system in _DETECTORS:
        rows = run.table(f"{system}/decode_test/detectors.tsv")
        systems.append({(row["kind"], row["name"]): row for row in rows})
    shared = [key for key in systems[-1] if all(key in detectors for detectors in systems)]
    if len(shared) > _MOST_DETECTORS:
        return []
    figures = "{accuracy} / {precision} / {F}".format_map
    cells = ([name, *(figures(detectors[kind, name]) for detectors in systems)] for kind, name in shared)
    return table("Accuracy / precision / F of each.", ["detector", *map(code, _DETECTORS)], cells)


def _mce(run: Run) -> Iterator[Table]:
    systems = [*_DETECTORS, *(f"{name}_by_f" for name in _DETECTORS[1:])]
    for kind in "phones", "features":
        more = f"precision_{kind} recall_{kind} F_{kind}"
        caption = f"Accuracy of the detectors of {kind}, weighted by their occurrences."
        yield _rates(run, caption, f"accuracy_{kind}", systems, more)
    yield _each_detector(run)


def _posteriors(run: Run) -> Iterator[Table]:
    streams = ["mlp", *_names("mlp_enh", "hmm hmm_bigram hmm_lexicon mlp slp")]
    caption = "On test. Entropy is in bits, and a spread is that of the error rate over the penalty curve."
    yield _measures(run, caption, streams, "FER entropy PER_spread WER_spread")
    tandem = _names("tandem", "- hmm hmm_average hmm_concat mlp mlp_average mlp_concat best")
    yield _rates(run, "Phone error rate of hybrids and of Tandem monophones.", "PER", streams + tandem)
    words = [f"words_{name}" for name in streams + tandem]
    yield _rates(run, "Word error rate. Tandem has triphones here.", "WER", words)
    caption = "The default keywords, and unknown words with a fifth of the long words out of the lexicon."
    yield _measures(run, caption, ["kws", "oov", "oov_entropy"], _DETECTION)


def _landmark_decay(run: Run) -> Table:
    """The error rate for each weight λ and each corruption of the oracle landmarks."""
    rows = run.table("landmark_oracle/decay.tsv")
    if not rows:
        return []
    baseline, *corrupted = rows
    metric = "WER" if "WER" in baseline else "PER"
    by_weight: dict[str, dict[str, str]] = {}
    for row in corrupted:
        by_weight.setdefault(row["weight"], {})[f"{row['change']} {row['amount']}"] = row[metric]
    corruptions = next(iter(by_weight.values()), ())
    return table(
        f"First-pass {metric} with corrupted oracle landmarks, on a sample of test that has "
        f"{float(baseline[metric]):.2f} without any.\n"
        "Shifts are in ms, and the rest in percent. The paper's are narrowed to 50 % of their phone.",
        ["λ", *corruptions],
        ([weight, *rates.values()] for weight, rates in by_weight.items()),
    )


def _landmarks(run: Run) -> Iterator[Table]:
    oracles = _names("landmark_oracle", "all all_pruned vowels plosives fricatives nasals glides")
    constrained = ["landmark_detected", "words_mono_pruned", "mono_pruned", *oracles]
    phones = "landmark_detected_phones", "landmark_oracle_phones_all"
    caption = "Word error rate of the first pass, with a closed vocabulary. Sizes are of all test lattices."
    yield _rates(run, caption, "WER", ["words_mono", *constrained], _SIZES)
    yield _rates(
        run, "The second pass.", "WER", ["words_tri", *(f"{name}_tri" for name in constrained)], _SIZES
    )
    if any(run.row(system, "PER") for system in (*constrained, *phones)):
        yield _rates(
            run, "Phone error rate of the phone loop.", "PER", ["mono", *constrained, *phones], _SIZES
        )
    if weight := run.value("landmark_detected", "landmark_weight", "dev"):
        caption = f"Detected landmarks, for which dev chose λ = {float(weight):g}."
        yield _measures(run, caption, ["landmarks"], "landmarks precision calibration_error")
    yield _landmark_decay(run)


def _speakers(run: Run) -> Iterator[Table]:
    metrics = "missed_speech false_speech speaker_error segment_purity cluster_purity sound_accuracy"
    metrics += " found_speakers true_speakers"
    yield _rates(run, "Diarization error rate.", "DER", ["diarization", "diarization_paper"], metrics)
    systems = ["mono_unadapted", *_names("tri", "unadapted mllr mllr_tree map")]
    systems += [f"{name}_oracle_speakers" for name in systems]
    yield _rates(run, "Word error rate.", "WER", systems, "classes tau")
    if sweep := run.table("speakers/sweep.tsv"):
        yield table(
            "Dev against MLLR's classes and MAP's τ, before the n-gram's weight is tuned again.",
            ["", *(f"{row['method']} {row['classes_or_tau']}" for row in sweep)],
            [["WER", *(row["WER"] for row in sweep)]],
        )


def _phones_and_words(run: Run, systems: Sequence[str]) -> Iterator[Table]:
    yield _rates(run, "Phone error rate.", "PER", systems, "calibration_error")
    yield _rates(run, "Word error rate.", "WER", [f"words_{name}" for name in systems], "calibration_error")


def _final(run: Run) -> Iterator[Table]:
    yield from _phones_and_words(run, ["tdnn", *_names("final", "no_ngram only_ngram - packed")])
    yield table(
        "What each source changes in the test PER, with the 95 % interval.",
        ["source", "added alone to the first pass", "left out of final"],
        ([code(name), *changes] for name, *changes in run.ablation()),
    )


def _pretrained(run: Run) -> Iterator[Table]:
    yield from _phones_and_words(run, _names("pretrained", "- ngram packed"))
    yield _measures(run, "Keywords and unknown words.", ["kws_pretrained", "oov_pretrained"], _DETECTION)


def _ratings(run: Run) -> Table:
    metrics = "pearson_r roc_area mean_squared_error r_from_attributes"
    return _measures(run, "Agreement with the listeners' ratings, times 100.", ["rater"], metrics)


def write_results_page(run: Run, page: Path, times: bool = True) -> None:
    """Rewrite the generated part of `page`. Tables and sections without results are left out."""
    caption = "By test frame, against the forced alignment of `stc`."
    universal = "Phone error rate, with each language's inventory."
    lines = [
        *section("Time-delay network and system combination", *_final(run)),
        *section("Lattice rescoring", *_rescoring(run)),
        *section("Attribute detectors", table(caption, DETECTOR_COLUMNS, run.detector_accuracies())),
        *section("Joint training", *_plrm(run)),
        *section("MCE detectors", *_mce(run)),
        *section("Enhanced posteriors", *_posteriors(run)),
        *section("Words and phonetic landmarks", *_landmarks(run)),
        *section("Speakers, in assembled recordings", *_speakers(run)),
        *section("With a pretrained encoder", *_pretrained(run)),
        *section("Any language", _rates(run, universal, "PER", _UNIVERSAL)),
        *section("Ratings of pronunciation", _ratings(run)),
        *section("Time and memory", _cost(run) if times else []),
    ]
    rewrite(page, run.description, lines)
