"""Formats that are not read, so that their markup is never taken for words."""

import re
from pathlib import Path

from phonerec.base.errors import at

_AS_TEXT = "Save it as plain text (.txt, in UTF-8)"
# How each starts, its name, and what to do. The first that matches counts.
_BINARY = (
    (rb"PK\x03\x04.*word/", "a Word document (.docx)", f"{_AS_TEXT}, with File > Save As"),
    (
        rb"PK\x03\x04.*(xl/|opendocument\.spreadsheet)",
        "a spreadsheet",
        "Save it as CSV or tab-delimited text",
    ),
    (rb"PK\x03\x04.*opendocument", "an OpenDocument text (.odt)", f"{_AS_TEXT}, with File > Save As"),
    (rb"PK\x03\x04", "a zip archive, or a document such as Word's .docx", _AS_TEXT),
    (rb"\xd0\xcf\x11\xe0", "a Word or Excel file (.doc, .xls)", f"{_AS_TEXT}, with File > Save As"),
    (rb"%PDF-", "a PDF", "Copy its text into a plain text file"),
)
_TEXTUAL = (
    (r"\{\\rtf", "Rich Text (RTF)", f"{_AS_TEXT}; in TextEdit, use Format > Make Plain Text"),
    (r"(?i)(<\?xml[^>]*>\s*)?<(!doctype )?html", "a web page (HTML)", _AS_TEXT),
    (r"\[Script Info\]", "SubStation Alpha subtitles", "Export them as SRT"),
    (r"<\?xml.*<(!DOCTYPE )?Trans\b", "a file of Transcriber (.trs)", "Import it into ELAN, and save that"),
    (r"<\?xml.*<basic-transcription", "a file of EXMARaLDA (.exb)", "Export it as a TextGrid or for ELAN"),
    (r"<\?xml.*<interlinear-text", "a file of FLEx (.flextext)", "Import it into ELAN, and save that"),
    (r"<\?xml.*<(tt|TEI)[\s>]", "TTML or TEI", "Export it as SRT, a TextGrid or plain text"),
)


def check_not_foreign(head: bytes, text_head: str, path: Path) -> None:
    """`head` has the file's first bytes, and `text_head` those as text."""
    text_head = text_head.lstrip("\ufeff \t\r\n")
    kinds = [kind for start, *kind in _BINARY if re.match(start, head, re.S)]
    kinds += [kind for start, *kind in _TEXTUAL if re.match(start, text_head, re.S)]
    for name, advice in kinds:
        raise at(path, None, f"is {name}, which is not read. {advice}.")
