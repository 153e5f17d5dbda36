"""The tables of results that a run prints as it ends."""

import re
from collections.abc import Iterator

_VARIANT = re.compile(r"_(\dgram|oracle|equal|alone|paper|by_|nbest|pruned|no_ngram|only_ngram)")


_IN_OWN_TABLE = re.compile(r"(landmark_|.*_pruned).*_?oracle")  # the lattices of stage 11


_TITLES = {"PER": "phone error rate, %", "WER": "word error rate, %"}


# Tables of test figures: a title, and a heading for each metric.
_MEASURES = {
    f"detectors of {kind}, %": {f"{name}_{kind}": name for name in ("accuracy", "precision", "recall", "F")}
    for kind in ("phones", "features")
} | {
    "posteriors": {"FER": "errors, %", "entropy": "entropy"},
    "keywords, %": {name: name for name in ("F", "precision", "recall")},
    "unknown words, %": {"AUC": "ROC area"},
    "diarization, %": {
        "DER": "DER",
        "missed_speech": "missed",
        "false_speech": "false",
        "segment_purity": "purity",
    },
}


def result_lines(rows: list[dict[str, str]]) -> Iterator[str]:
    tables = []
    for note in sorted({row.get("note", "") for row in rows}):
        own, about = [row for row in rows if row.get("note", "") == note], f" ({note})" * bool(note)
        metrics = [metric for metric in _TITLES if any(row["metric"] == metric for row in own)]
        tables += [list(_table(own, metric, _TITLES[metric] + about)) for metric in metrics]
        tables += [
            list(_measures_table(own, title + about, headings)) for title, headings in _MEASURES.items()
        ]
    if not (tables := list(filter(None, tables))):
        yield "No results yet: stage 3 gives the first."
    for index, table in enumerate(tables):
        yield from [""] * bool(index) + table


def _table(rows: list[dict[str, str]], metric: str, title: str) -> Iterator[str]:
    """The systems first, and their variants after."""
    rates = {(row["system"], row["set"]): row for row in rows if row["metric"] == metric}
    systems = sorted({system for system, _ in rates if not _IN_OWN_TABLE.fullmatch(system)})
    width = max(len(system) for system in [*systems, title])
    yield f"{title:<{width}}    dev   test  95 % interval   paired test"
    variants = [system for system in systems if _VARIANT.search(system)]
    for system in [
        *(system for system in systems if system not in variants),
        *[""] * bool(variants),
        *variants,
    ]:
        dev, test = rates.get((system, "dev"), {}), rates.get((system, "test"), {})
        interval = f"{test['low']:>5} - {test['high']:>5}" if test.get("low") else ""
        paired = f"p = {test['p_value']} against {test['baseline']}" if test.get("baseline") else ""
        values = f"{dev.get('value', ''):>6} {test.get('value', ''):>6}"
        yield f"{system:<{width}} {values}  {interval:<15} {paired}".rstrip()


def _measures_table(rows: list[dict[str, str]], title: str, headings: dict[str, str]) -> Iterator[str]:
    """The systems that have all of the metrics, if any do."""
    values = {(row["system"], row["metric"]): row["value"] for row in rows if row["set"] == "test"}
    if systems := sorted({system for system, _ in values if all((system, m) in values for m in headings)}):
        title = f"test: {title}"
        width = max(map(len, [title, *systems]))
        yield f"{title:<{width}}" + "".join(f"{heading:>11}" for heading in headings.values())
        for system in systems:
            yield (f"{system:<{width}}" + "".join(f"{values[system, m]:>11}" for m in headings).rstrip())
