"""The sections put together, with the page's style and script."""

import base64
import hashlib
from collections.abc import Callable
from pathlib import Path

from phonerec.base.errors import InputError
from phonerec.base.progress import log
from phonerec.io.atomic import write_lines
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
    """A run that was cut short may leave files that do not fit together. That costs one section."""
    try:
        content = body(run)
    except (InputError, OSError, ValueError, LookupError) as error:
        reason = (
            explain(error)[0]
            if isinstance(error, InputError | OSError)
            else "its files do not fit together. Run the recipe without --stage."
        )
        log.warning(f"the report lacks '{title}': {reason}")
        content = tag("p.notice", f"This section could not be made: {reason}")
    return tag("section", tag("h2", title), content, id=_anchor(title))


def _anchor(title: str) -> str:
    return title.lower().replace(" ", "-")


def write_report(work: Path, notice: str = "") -> None:
    run, folder = Run(work), Path(__file__).parent
    sections = {
        "Systems": ladder,
        **{paper.title: paper.section for paper in PAPERS},
        "Errors": errors,
        "Utterances": utterances,
    }
    notices = [tag("p.notice", notice)] if notice else []
    if stale := list(outdated(work)):
        summary = tag("summary", f"{len(stale)} step(s) are out of date, until a run without --stage.")
        notices.append(tag("details.notice", summary, tag("ul", [tag("li", step) for step in stale])))
    script = (folder / "player.js").read_text()
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; media-src data:; style-src 'unsafe-inline'; "
    policy += f"script-src 'sha256-{digest}'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("title", f"phonerec: {run.description}"),
        tag("style", Html((folder / "style.css").read_text())),
    )
    links = tag("nav", [tag("a", title, href=f"#{_anchor(title)}") for title in sections])
    header = tag("header", tag("small", "phonerec report"), tag("h1", run.description), links, notices)
    main = tag("main", [_section(run, title, body) for title, body in sections.items()])
    write_lines(
        work / FILE,
        [
            "<!DOCTYPE html>",
            tag("html", head, tag("body", header, main, tag("script", Html(script))), lang="en"),
        ],
    )
