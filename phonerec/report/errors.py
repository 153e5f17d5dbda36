"""Where one system's phone errors are: by phone, by attribute and by speaker."""

from collections.abc import Sequence

import numpy as np

from phonerec.base.arrays import Array
from phonerec.lang.attributes import SILENCE, read_attributes
from phonerec.report.charts import bar, ticks
from phonerec.report.html import Html, joined, table, tag
from phonerec.report.ladder import PHONE_SYSTEMS
from phonerec.report.run import Run

_GAP = "∅"
_MOST_PAIRS, _MOST_PHONES, _MOST_SPEAKERS = 12, 80, 60


def best_system(run: Run) -> str | None:
    """The phone system with the lowest PER on dev, of those whose test errors are on disk."""
    scored = [
        name
        for name in PHONE_SYSTEMS
        if run.row(name, "PER", "dev") and (run.exp / name / "decode_test/scoring/aligned.txt").is_file()
    ]
    return min(scored, key=lambda name: float(run.value(name, "PER", "dev")), default=None)


def _off_diagonal(counts: Array) -> Array:
    return counts - np.diag(np.diag(counts))


def _by_phone(names: Sequence[str], counts: Array) -> Html:
    """The confusion matrix of the phones with the most errors. Errors are shaded by their count."""
    error_counts = _off_diagonal(counts)
    most = max(error_counts.max(), 1)
    shown = sorted(np.argsort(-error_counts.sum(axis=0) - error_counts.sum(axis=1))[:_MOST_PHONES].tolist())

    def cell(ref: int, hyp: int) -> Html:
        count = counts[ref, hyp]
        if not count:
            return tag("td")
        title = f"{names[ref]} recognised as {names[hyp]}"
        if ref == hyp:
            return tag("td.same", count, title=title)
        opacity = 0.12 + 0.6 * (count / most) ** 0.5
        return tag("td", count, style=f"background:rgba(214,69,40,{opacity:.2f})", title=title)

    caption = f"Confusions by phone: rows are the reference, columns the hypothesis, and {_GAP} is nothing."
    rows = ([names[ref], *(cell(ref, hyp) for hyp in shown)] for ref in shown)
    return table(caption, ["", *(names[hyp] for hyp in shown)], rows, "matrix")


def _commonest(names: Sequence[str], counts: Array) -> Html:
    error_counts = _off_diagonal(counts)
    rows = []
    for index in np.argsort(-error_counts, axis=None, kind="stable")[:_MOST_PAIRS].tolist():
        ref, hyp = divmod(index, len(names))
        if error_counts[ref, hyp]:
            rows.append([names[ref], names[hyp], error_counts[ref, hyp]])
    return table("The commonest errors.", ["reference", "hypothesis", "times"], rows)


def _by_attribute(run: Run, names: Sequence[str], counts: Array) -> Html:
    attributes = read_attributes(run.work / "data/lang/attributes.txt")
    membership = attributes.membership(names[:-1])  # phones x attributes
    pairs, deletions, insertions = counts[:-1, :-1], counts[:-1, -1], counts[-1, :-1]
    rows = []
    for name, has in zip(attributes.names, membership.T, strict=True):
        total = counts[:-1][has].sum()
        if not total or name == SILENCE:
            continue
        substitutions = pairs[has][:, ~has]
        false_alarms = pairs[~has][:, has].sum() + insertions[has].sum()
        numbers = substitutions.sum(), deletions[has].sum(), false_alarms
        percentages = [f"{100 * number / total:.1f}" for number in numbers]
        # For each attribute, how often the hypothesis phone has it and the reference phone does not.
        gained = np.einsum("rh,rk,hk->k", substitutions, 1 - membership[has], membership[~has])
        commonest = [f"{attributes.names[k]} ({gained[k]})" for k in np.argsort(-gained)[:2] if gained[k]]
        rows.append([name, total, *percentages, tag("td.text", ", ".join(commonest))])
    caption = "Confusions by attribute, in percent of the reference phones that have it."
    header = "attribute", "phones", "substituted", "deleted", "false alarms"
    return table(caption, [*header, tag("th.text", "most often replaced by")], rows)


def _by_speaker(run: Run, system: str) -> Html:
    rows = run.table(f"{system}/decode_test/scoring/per_speaker.tsv")
    rows.sort(key=lambda row: float(row["error_rate"]))
    caption = "Phone error rate by speaker."
    if len(rows) > _MOST_SPEAKERS:
        caption += f" The best and the worst of {len(rows)}."
        rows = rows[: _MOST_SPEAKERS // 2] + rows[-_MOST_SPEAKERS // 2 :]
    top = ticks(0, max((float(row["error_rate"]) for row in rows), default=0))[-1]
    columns = "error_rate", "length", "substitutions", "deletions", "insertions"
    cells = (
        [row["speaker"], bar(float(row["error_rate"]), top), *(row[name] for name in columns)] for row in rows
    )
    return table(caption, ["speaker", "", "error, %", "phones", "sub", "del", "ins"], cells)


def _confusions(run: Run, system: str) -> tuple[list[str], Array]:
    """Phone names, and counts as reference x hypothesis. The last row is insertions, and column deletions."""
    rows = run.table(f"{system}/decode_test/scoring/confusions.tsv")
    names = [row["reference"] for row in rows[:-1]] + [_GAP]
    return names, np.array([list(row.values())[1:] for row in rows], int)


def errors(run: Run) -> Html:
    """The report's section on the test errors of the system that is best on dev."""
    system = best_system(run)
    if not system:
        return tag("p", "No system has been scored yet.")
    names, counts = _confusions(run, system)
    return joined(
        [
            tag("p", "These are the test errors of ", tag("code", system), ", the best system on dev."),
            _by_phone(names, counts),
            tag("div.exhibits", _commonest(names, counts), _by_attribute(run, names, counts)),
            _by_speaker(run, system),
        ]
    )
