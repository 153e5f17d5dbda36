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


def _asset(name: str) -> Html:
    return Html(Path(__file__).with_name(name).read_text("utf-8"))


def _head(description: str, script: str) -> Html:
    """The page's head. Its security policy lets it load nothing from elsewhere, and run only `script`."""
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; media-src data:; style-src 'unsafe-inline'; "
    policy += f"script-src 'sha256-{digest}'"
    return tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("title", f"phonerec: {description}"),
        tag("style", _asset("style.css")),
    )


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
    script = _asset("player.js")
    page = tag(
        "html", _head(run.description, script), tag("body", header, main, tag("script", script)), lang="en"
    )
    write_lines(work / FILE, ["<!DOCTYPE html>", page])
