"""The one place where users' text files are decoded."""

import codecs
import gzip
import re
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from phonerec.base.errors import at
from phonerec.io import ledger

MAX_TEXT_BYTES = 1 << 30
MAX_LINE_LENGTH = 1_000_000
GZIP_MAGIC = b"\x1f\x8b"

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_LINE_END = re.compile("\r*\n|[\r\x85\u2028\u2029]")
_INVISIBLE = re.compile("[\ufeff\u200b\u2060\x1a]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")


def _read_bytes(path: Path) -> bytes:
    try:
        with ledger.note_read(path).open("rb") as stream:
            if stream.peek(2)[:2] != GZIP_MAGIC:
                return stream.read()
            content = bytearray()
            with gzip.open(stream) as unpacked:
                while block := unpacked.read(1 << 20):
                    content += block
                    if len(content) > MAX_TEXT_BYTES:
                        raise at(path, None, "unpacks to over 1 GiB, the limit for a text file. Split it.")
            return bytes(content)
    except FileNotFoundError:
        raise at(path, None, "no such file. Check the path, or run the stage that makes it.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise at(path, None, "the gzip data is damaged or cut short. Copy the file again.") from None


def read_head(path: Path, size: int = 8192) -> bytes:
    """The first bytes, unpacked if they are gzipped."""
    with path.open("rb") as stream:
        head = stream.read(size)
    if head.startswith(GZIP_MAGIC):
        with suppress(zlib.error):
            return zlib.decompressobj(wbits=31).decompress(head, size)
    return head


def _encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) // 8:  # UTF-16 without a mark: the high bytes of ASCII are zero
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def read_text(path: Path, *, compose: bool = True) -> str:
    """The text of a file in UTF-8, -16 or -32, gzipped or not, with \\n for every kind of line end.

    `compose` makes accents one character (NFC). Files that hold paths must keep their spelling.
    """
    content = _read_bytes(path)
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        raise at(
            path,
            content.count(b"\n", 0, error.start) + 1,
            f"byte 0x{content[error.start]:02x} is not {encoding.upper()}, and a code page cannot be told "
            "from the bytes. Save the file as UTF-8, for example with: iconv -f CP1252 -t UTF-8",
        ) from None
    text = _INVISIBLE.sub("", _LINE_END.sub("\n", text))
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise at(path, line, f"holds the control character {control[0]!r}. Save the file as plain text.")
    return unicodedata.normalize("NFC", text) if compose else text


def plain_text(text: str) -> str:
    """Text that came as a string, as `read_text` would give it."""
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def read_lines(path: Path, *, compose: bool = True) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, stripped, with their numbers."""
    for number, line in enumerate(read_text(path, compose=compose).split("\n"), 1):
        if len(line) > MAX_LINE_LENGTH:
            raise at(path, number, f"the line is over {MAX_LINE_LENGTH:,} characters long. Split it.")
        if stripped := line.strip():
            yield number, stripped


def without_comment(line: str) -> str:
    """The line up to its comment, which starts with a # that begins the line or follows a space."""
    return re.split(r"(?:^|\s)#", line, maxsplit=1)[0].strip()
