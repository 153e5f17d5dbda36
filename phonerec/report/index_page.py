"""The page that lists many recordings' pages, with their lowest labels and the commonest remarks."""

import heapq
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple
from urllib.parse import quote

from phonerec.report.document import document
from phonerec.report.html import Html, table, tag
from phonerec.report.recording_page import Event, Scale, clock, legend
from phonerec.report.timeline import SIGNS

_LOWEST, _REMARKS, _EXAMPLES = 5, 15, 3


class Summary(NamedTuple):
    """Of one recording's page."""

    name: str
    seconds: float
    scale: Scale
    lowest: list[Event]
    remarks: dict[str, tuple[int, float]]  # how often each is made, and when first

    @classmethod
    def of(cls, name: str, seconds: float, tiers: Mapping[str, Sequence[Event]], scale: Scale) -> "Summary":
        """The lowest are words or, if there are none, labels of any tier."""
        events = [event for own in tiers.values() for event in own]
        words = [event for title, own in tiers.items() if title.endswith("words") for event in own]
        graded = (event for event in words or events if event.value is not None)
        remarks: dict[str, tuple[int, float]] = {}
        for (start, _, _), _, remark, _ in events:
            if remark:
                count, first = remarks.get(remark, (0, start))
                remarks[remark] = count + 1, min(first, start)
        return cls(
            name, seconds, scale, heapq.nsmallest(_LOWEST, graded, lambda one: one.value or 0), remarks
        )


def _link(summary: Summary, *content: object, time: float | None = None, kind: str = "") -> Html:
    target = quote(f"{summary.name}.html", errors="surrogateescape") + (
        "" if time is None else f"#{time:.2f}"
    )
    return tag(f"a.{kind}", *content, href=target)


def _lowest(summary: Summary) -> Html:
    def entry(event: Event) -> Html:
        grade, (start, _, text) = summary.scale.grade(event.value), event.interval
        return _link(
            summary, f"{SIGNS.get(grade, '')} {text} {event.value:.2f}".strip(), time=start, kind=grade
        )

    return tag("td.text", tag("div.grades", map(entry, summary.lowest)))


def _remarks(summaries: Sequence[Summary]) -> Html:
    counts = Counter[str]()
    for summary in summaries:
        counts.update({remark: count for remark, (count, _) in summary.remarks.items()})
    rows = []
    for remark, count in counts.most_common(_REMARKS):
        having = [one for one in summaries if remark in one.remarks]
        links = (_link(one, one.name, time=one.remarks[remark][1]) for one in having[:_EXAMPLES])
        rows.append((remark, count, len(having), tag("td.text.wide", tag("nav", links))))
    return table(
        "The commonest remarks",
        ("remark", "times", "files", tag("th.text.wide", "as in", scope="col")),
        rows,
        "index",
    )


def index_page(summaries: Sequence[Summary]) -> list[str]:
    """Its lines of text. It lies beside the recordings' pages."""
    title, scale = f"{len(summaries)} recordings", summaries[0].scale
    rows = [(_link(one, one.name), clock(one.seconds), _lowest(one)) for one in summaries]
    header = ("recording", "length", tag("th.text", f"lowest, by {scale.name}", scope="col"))
    main = tag("main", table("The recordings", header, rows, "index"), _remarks(summaries))
    return document(
        title,
        [tag("header", tag("h1", title), legend(scale, False)), main],
        "",
        ("style.css", "recording.css"),
    )
