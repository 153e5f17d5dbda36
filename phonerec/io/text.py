"""The one place where users' text files are decoded."""

import gzip
import json
import re
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from phonerec.base.errors import InputError, at
from phonerec.io import ledger

MAX_TEXT_BYTES = 1 << 30
MAX_LINE_LENGTH = 1_000_000
GZIP_MAGIC = b"\x1f\x8b"

_RETURN = re.compile("\r\r?\n|\r")
_SEPARATOR = re.compile("[\x85\u2028\u2029]")
_INVISIBLE = re.compile("[\ufeff\u200b\u2060\x1a]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")


def _too_large(path: Path, verb: str, limit: int) -> InputError:
    return at(path, None, f"{verb} over {limit >> 20} MiB, the limit for such a file. Check it, or split it.")


def check_size(path: Path, limit: int) -> None:
    if path.stat().st_size > limit:
        raise _too_large(path, "holds", limit)


def _read_bytes(path: Path, limit: int) -> bytearray:
    content = bytearray()
    try:
        with ledger.note_read(path).open("rb") as file:
            is_gzipped = file.peek(2)[:2] == GZIP_MAGIC
            check_size(path, limit)
            with gzip.open(file) if is_gzipped else file as stream:
                while block := stream.read(1 << 20):
                    content += block
                    if len(content) > limit:
                        raise _too_large(path, "unpacks to", limit)
    except FileNotFoundError:
        raise at(path, None, "no such file. Check the path, or run the stage that makes it.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise at(path, None, "the gzip data is damaged or cut short. Copy the file again.") from None
    return content


def read_head(path: Path, size: int = 8192) -> bytes:
    """The first bytes, unpacked if they are gzipped."""
    with path.open("rb") as stream:
        head = stream.read(size)
    if head.startswith(GZIP_MAGIC):
        with suppress(zlib.error):
            return zlib.decompressobj(wbits=31).decompress(head, size)
    return head


def unicode_text(content: bytes | bytearray, errors: str = "strict") -> str:
    """From UTF-8, -16 or -32, told apart as for JSON, which allows all three."""
    return content.decode(json.detect_encoding(content), errors)


def check_encoding(name: str) -> None:
    """Raise unless `name` is empty, or names a code page."""
    try:
        b"a\n".decode(name or "ascii", "replace")
    except (LookupError, ValueError):
        raise InputError(
            f"there is no encoding '{name}'. Name one such as cp1252, cp1251 or mac-roman."
        ) from None


def _decoded(content: bytearray, code_page: str) -> str:
    try:
        return unicode_text(content)
    except UnicodeDecodeError:
        if not code_page:
            raise
    return content.decode(code_page)


def exact_text(path: Path, encoding: str, limit: int) -> str:
    """As `decode_file`, for text that is written back: its invisible characters and separators stay."""
    check_encoding(encoding)
    content = _read_bytes(path, limit)
    try:
        text = _decoded(content, encoding)
    except UnicodeError as error:
        position = getattr(error, "start", 0)
        raise at(
            path,
            content.count(b"\n", 0, position) + 1,
            f"byte 0x{content[position]:02x} is not {encoding or 'Unicode'}. Save the file as UTF-8 or, for "
            "a transcript and its lexicon, name the code page: --encoding=cp1252 is that of Western Windows.",
        ) from None
    return _RETURN.sub("\n", text).lstrip("\ufeff").rstrip("\x1a")


def decode_file(path: Path, encoding: str = "", limit: int = MAX_TEXT_BYTES) -> str:
    """The characters of a file of at most `limit` bytes, gzipped or not, with \\n for every line end.

    `encoding` is the code page that the user has named for files that are not Unicode. None is guessed.
    """
    return _INVISIBLE.sub("", _SEPARATOR.sub("\n", exact_text(path, encoding, limit)))


def check_printable(text: str, path: Path) -> None:
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise at(path, line, f"holds the control character {control[0]!r}. Save the file as plain text.")


def read_text(path: Path, *, compose: bool = True, encoding: str = "") -> str:
    """As `decode_file`, for a file without control characters.

    `compose` makes accents one character (NFC). Files that hold paths must keep their spelling.
    """
    text = decode_file(path, encoding)
    check_printable(text, path)
    return unicodedata.normalize("NFC", text) if compose else text


def plain_text(text: str) -> str:
    """Text that came as a string, as `read_text` would give it."""
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def read_lines(path: Path, *, compose: bool = True, encoding: str = "") -> Iterator[tuple[int, str]]:
    """The lines that are not blank, stripped, with their numbers."""
    for number, line in enumerate(read_text(path, compose=compose, encoding=encoding).split("\n"), 1):
        if len(line) > MAX_LINE_LENGTH:
            raise at(path, number, f"the line is over {MAX_LINE_LENGTH:,} characters long. Split it.")
        if stripped := line.strip():
            yield number, stripped


def without_comment(line: str) -> str:
    """The line up to its comment, which starts with a # that begins the line or follows a space."""
    return re.split(r"(?:^|\s)#", line, maxsplit=1)[0].strip()
