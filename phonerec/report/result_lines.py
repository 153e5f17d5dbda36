"""Tables of results for the terminal: the ladder that a run ends with, or everything."""

import re
from collections.abc import Iterator

from phonerec.report.ladder import NO_RESULTS, PHONE_SYSTEMS, WORD_SYSTEMS
from phonerec.report.run import Row

# Systems that are listed after the main ones.
_VARIANT = re.compile(r"_(\dgram|oracle|equal|alone|paper|by_|nbest|pruned|no_ngram|only_ngram)")
_IN_OWN_TABLE = re.compile(r"(landmark_|.*_pruned).*_?oracle")  # the lattices of stage 11
_TITLES = {"PER": "phone error rate, %", "WER": "word error rate, %"}
_LADDERS = {"PER": PHONE_SYSTEMS, "WER": WORD_SYSTEMS}
_RATINGS = "ratings, times 100"

# Tables of test figures: a title, and a heading for each metric.
_MEASURES = {
    f"detectors of {kind}, %": {f"{name}_{kind}": name for name in ("accuracy", "precision", "recall", "F")}
    for kind in ("phones", "features")
} | {
    "posteriors": {"FER": "errors, %", "entropy": "entropy"},
    "keywords, %": {name: name for name in ("F", "precision", "recall")},
    "unknown words, %": {"AUC": "ROC area"},
    _RATINGS: {"pearson_r": "r", "roc_area": "ROC area", "mean_squared_error": "sq. error"},
    "diarization, %": {
        "DER": "DER",
        "missed_speech": "missed",
        "false_speech": "false",
        "segment_purity": "purity",
    },
}


def ladder_lines(rows: list[Row]) -> Iterator[str]:
    """The main systems from the plainest to the best, as the report opens with them."""
    if not rows:
        yield NO_RESULTS
    for metric, descriptions in _LADDERS.items():
        scored = {row["system"] for row in rows if row["metric"] == metric}
        remarks = {system: text for system, text in descriptions.items() if system in scored}
        if remarks:
            yield from _rate_table(rows, metric, _TITLES[metric], remarks, "")
    yield from _measures_table(rows, _RATINGS, _MEASURES[_RATINGS])


def result_lines(rows: list[Row]) -> Iterator[str]:
    """Every system and measure, with a blank line between tables."""
    tables = []
    for note in sorted({row["note"] for row in rows}):
        noted = [row for row in rows if row["note"] == note]
        about = f" ({note})" if note else ""
        tables += [list(_all_rates(noted, metric, title + about)) for metric, title in _TITLES.items()]
        tables += [
            list(_measures_table(noted, title + about, headings)) for title, headings in _MEASURES.items()
        ]
    tables = [table for table in tables if table]
    if not tables:
        yield NO_RESULTS
    for index, table in enumerate(tables):
        if index:
            yield ""
        yield from table


def _all_rates(rows: list[Row], metric: str, title: str) -> Iterator[str]:
    """The systems first, and their variants after, each with its paired test."""
    rates = [row for row in rows if row["metric"] == metric and not _IN_OWN_TABLE.fullmatch(row["system"])]
    systems = sorted({row["system"] for row in rates}, key=lambda name: (bool(_VARIANT.search(name)), name))
    remarks = dict.fromkeys(systems, "")
    for row in rates:
        if row["set"] == "test" and row["baseline"]:
            remarks[row["system"]] = f"p = {row['p_value']} against {row['baseline']}"
    if remarks:
        yield from _rate_table(rates, metric, title, remarks, "paired test")


def _rate_table(
    rows: list[Row], metric: str, title: str, remarks: dict[str, str], remark_heading: str
) -> Iterator[str]:
    """A line for each system in `remarks`, which gives the text of its last column."""
    rates = {(row["system"], row["set"]): row for row in rows if row["metric"] == metric}
    width = max(map(len, [title, *remarks]))
    yield f"{title:<{width}}    dev   test  95 % interval   {remark_heading}".rstrip()
    for system, remark in remarks.items():
        dev, test = rates.get((system, "dev"), {}), rates.get((system, "test"), {})
        interval = f"{test['low']:>5} - {test['high']:>5}" if test.get("low") else ""
        values = f"{dev.get('value', ''):>6} {test.get('value', ''):>6}"
        yield f"{system:<{width}} {values}  {interval:<15} {remark}".rstrip()


def _measures_table(rows: list[Row], title: str, headings: dict[str, str]) -> Iterator[str]:
    """A line for each system that has all the metrics in `headings` on test; no lines if none has."""
    values = {(row["system"], row["metric"]): row["value"] for row in rows if row["set"] == "test"}
    names = sorted({system for system, _ in values})
    systems = [system for system in names if all((system, metric) in values for metric in headings)]
    if not systems:
        return
    title = f"test: {title}"
    width = max(map(len, [title, *systems]))
    yield f"{title:<{width}}" + "".join(f"{heading:>11}" for heading in headings.values())
    for system in systems:
        yield f"{system:<{width}}" + "".join(f"{values[system, metric]:>11}" for metric in headings).rstrip()
