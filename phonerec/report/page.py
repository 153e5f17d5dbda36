"""The sections put together as report.html."""

from collections.abc import Callable
from pathlib import Path

from phonerec.base.errors import InputError
from phonerec.base.progress import log
from phonerec.io.atomic import write_lines
from phonerec.io.ownership import renewing
from phonerec.report.document import document
from phonerec.report.errors import errors
from phonerec.report.html import Html, tag
from phonerec.report.ladder import ladder
from phonerec.report.papers import PAPERS
from phonerec.report.run import Run
from phonerec.report.utterances import utterances
from phonerec.runtime.command import explain
from phonerec.runtime.records import outdated

FILE = "report.html"


def _section(run: Run, title: str, body: Callable[[Run], Html]) -> Html:
    """One section, or a notice in its place: a run that was cut short may leave files that do not fit."""
    try:
        content = body(run)
    except (InputError, OSError, ValueError, LookupError) as error:
        if isinstance(error, InputError | OSError):
            reason = explain(error)[0]
        else:
            reason = "its files do not fit together. Run the recipe without --stage."
        log.warning(f"the report lacks '{title}': {reason}")
        content = tag("p.notice", f"This section could not be made: {reason}")
    return tag("section", tag("h2", title), content, id=_anchor(title))


def _anchor(title: str) -> str:
    return title.lower().replace(" ", "-")


def _notices(work: Path, notice: str) -> list[Html]:
    notices = [tag("p.notice", notice)] if notice else []
    if stale := list(outdated(work)):
        summary = tag("summary", f"{len(stale)} step(s) are out of date, until a run without --stage.")
        notices.append(tag("details.notice", summary, tag("ul", [tag("li", step) for step in stale])))
    return notices


def write_report(work: Path, notice: str = "") -> None:
    """Write report.html into the work folder. A `notice`, such as of a failed stage, goes at its top."""
    run = Run(work)
    sections = {
        "Systems": ladder,
        **{paper.title: paper.section for paper in PAPERS},
        "Errors": errors,
        "Utterances": utterances,
    }
    links = tag("nav", [tag("a", title, href=f"#{_anchor(title)}") for title in sections])
    notices = _notices(work, notice)
    header = tag("header", tag("small", "phonerec report"), tag("h1", run.description), links, notices)
    main = tag("main", [_section(run, title, body) for title, body in sections.items()])
    with renewing(work / FILE):
        write_lines(work / FILE, document(run.description, [header, main], "player.js"))
