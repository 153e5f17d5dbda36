"""A whole HTML page that needs nothing beside it."""

import base64
import hashlib
from collections.abc import Sequence
from pathlib import Path

from phonerec.report.html import Html, tag


def _asset(name: str) -> Html:
    return Html(Path(__file__).with_name(name).read_text("utf-8"))


def document(
    title: str, body: object, script_file: str, style_files: Sequence[str] = ("style.css",)
) -> list[str]:
    """The page's lines. Its security policy lets it load nothing from elsewhere, and run only that script."""
    script = _asset(script_file) if script_file else Html()
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; media-src data:; style-src 'unsafe-inline'; "
    policy += f"script-src 'sha256-{digest}'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("title", f"phonerec: {title}"),
        tag("style", map(_asset, style_files)),
    )
    return ["<!DOCTYPE html>", tag("html", head, tag("body", body, tag("script", script)), lang="en")]
