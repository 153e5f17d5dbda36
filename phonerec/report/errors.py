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
    """By dev, like every other choice."""
    scored = [
        name
        for name in PHONE_SYSTEMS
        if run.row(name, "PER", "dev") and (run.exp / name / "decode_test/scoring/aligned.txt").is_file()
    ]
    return min(scored, key=lambda name: float(run.value(name, "PER", "dev")), default=None)


def _matrix(caption: str, names: Sequence[str], counts: Array, shown: Sequence[int]) -> Html:
    """The last row and column are the gap. Errors are shaded by their count."""
    most = max((counts - np.diag(np.diag(counts))).max(), 1)

    def cell(a: int, b: int) -> Html:
        if not counts[a, b]:
            return tag("td")
        shade = (
            None if a == b else f"background:rgba(214,69,40,{0.12 + 0.6 * (counts[a, b] / most) ** 0.5:.2f})"
        )
        return tag(
            "td.same" if a == b else "td", counts[a, b], style=shade, title=f"{names[a]} heard as {names[b]}"
        )

    return table(
        caption,
        ["", *(names[b] for b in shown)],
        ([names[a], *(cell(a, b) for b in shown)] for a in shown),
        "matrix",
    )


def _by_attribute(run: Run, names: Sequence[str], counts: Array) -> Html:
    attributes = read_attributes(run.work / "data/lang/attributes.txt")
    has, rows = attributes.membership(names[:-1]), []
    for name, own in zip(attributes.names, has.T, strict=True):
        said, lost = counts[:-1][own].sum(), counts[:-1, :-1][own][:, ~own]
        if said and name != SILENCE:
            # What the phones that took its place have, and the ones that were said lack.
            instead = np.einsum("ab,ak,bk->k", lost, 1 - has[own], has[~own])
            commonest = ", ".join(
                f"{attributes.names[k]} ({instead[k]})" for k in np.argsort(-instead)[:2] if instead[k]
            )
            wrongly = counts[:, :-1][~np.append(own, False)][:, own].sum()
            shares = (
                f"{100 * count / said:.1f}" for count in (lost.sum(), counts[:-1, -1][own].sum(), wrongly)
            )
            rows.append([name, said, *shares, tag("td.text", commonest)])
    caption = "Confusions by attribute, in percent of the phones that have it."
    return table(
        caption,
        [
            "attribute",
            "said",
            "replaced",
            "deleted",
            "falsely heard",
            tag("th.text", "most often heard instead"),
        ],
        rows,
    )


def _by_speaker(run: Run, system: str) -> Html:
    rows = sorted(
        run.table(f"{system}/decode_test/scoring/per_speaker.tsv"), key=lambda row: float(row["error_rate"])
    )
    caption = "Phone error rate by speaker."
    if len(rows) > _MOST_SPEAKERS:
        caption, rows = (
            f"{caption} The best and the worst of {len(rows)}.",
            rows[: _MOST_SPEAKERS // 2] + rows[-_MOST_SPEAKERS // 2 :],
        )
    top = ticks(0, max((float(row["error_rate"]) for row in rows), default=0))[-1]
    columns = "error_rate", "length", "substitutions", "deletions", "insertions"
    cells = (
        [row["speaker"], bar(float(row["error_rate"]), top), *(row[name] for name in columns)] for row in rows
    )
    return table(caption, ["speaker", "", "error, %", "phones", "sub", "del", "ins"], cells)


def errors(run: Run) -> Html:
    if not (system := best_system(run)):
        return tag("p", "No system has been scored yet.")
    rows = run.table(f"{system}/decode_test/scoring/confusions.tsv")
    names, counts = (
        [row["reference"] for row in rows[:-1]] + [_GAP],
        np.array([list(row.values())[1:] for row in rows], int),
    )
    wrong = counts - np.diag(np.diag(counts))
    pairs = (
        divmod(index, len(names))
        for index in np.argsort(-wrong, axis=None, kind="stable")[:_MOST_PAIRS].tolist()
    )
    commonest = table(
        "The commonest errors.",
        ["said", "heard", "times"],
        ([names[a], names[b], wrong[a, b]] for a, b in pairs if wrong[a, b]),
    )
    shown = sorted(np.argsort(-wrong.sum(axis=0) - wrong.sum(axis=1))[:_MOST_PHONES].tolist())
    matrix = _matrix(
        f"Confusions by phone: a row is what was said, a column what was heard, and {_GAP} nothing.",
        names,
        counts,
        shown,
    )
    about = tag("p", "These are the test errors of ", tag("code", system), ", the best system on dev.")
    return joined(
        [
            about,
            matrix,
            tag("div.exhibits", commonest, _by_attribute(run, names, counts)),
            _by_speaker(run, system),
        ]
    )
