"""The one place where users' text files are decoded."""

import codecs
import gzip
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

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_LINE_END = re.compile("\r\r?\n|[\r\x85\u2028\u2029]")
_INVISIBLE = re.compile("[\ufeff\u200b\u2060\x1a]")
# Code pages 1250 to 1258 agree on ASCII, and on these quotation marks, dashes, spaces and signs.
_NOT_IN_ALL_CODE_PAGES = re.compile(
    rb"[^\x00-\x7f\x82\x84-\x87\x89\x8b\x91-\x97\x99\x9b\xa0\xa6\xa7\xa9\xab-\xae\xb0\xb1\xb5-\xb7\xbb]"
)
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


def unicode_encoding(content: bytes | bytearray) -> str:
    """Which of UTF-8, -16 and -32 the bytes are, if they are any."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) // 8:  # UTF-16 without a mark: the high bytes of ASCII are zero
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def check_encoding(name: str) -> None:
    """Raise unless `name` is empty, or names a code page."""
    try:
        b"a\n".decode(name or "ascii", "replace")
    except (LookupError, ValueError):
        raise InputError(
            f"there is no encoding '{name}'. Name one such as cp1252, cp1251 or mac-roman."
        ) from None


def _decoded(content: bytearray, path: Path, fallback: str) -> str:
    encoding = unicode_encoding(content)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        position = error.start
    if fallback:
        check_encoding(fallback)
        try:
            return content.decode(encoding := fallback)
        except UnicodeError as error:
            position = getattr(error, "start", 0)
    elif encoding == "utf-8":
        doubtful = _NOT_IN_ALL_CODE_PAGES.search(content)
        if not doubtful:
            return content.decode("cp1252")
        position = max(position, doubtful.start())
    raise at(
        path,
        content.count(b"\n", 0, position) + 1,
        f"byte 0x{content[position]:02x} is not {encoding.upper()}, and a code page cannot be told from the "
        "bytes. Save the file as UTF-8 (iconv -f CP1252 -t UTF-8) or, for a transcript and its lexicon, "
        "name the code page: --encoding=cp1252.",
    )


def decode_file(path: Path, encoding: str = "", limit: int = MAX_TEXT_BYTES) -> str:
    """The characters of a file of at most `limit` bytes, gzipped or not, with \\n for every line end.

    It is in UTF-8, -16 or -32, or else in the code page `encoding`. Without that, a Windows file is read if
    its bytes mean the same in all of Windows's code pages, as its quotation marks and dashes do.
    """
    return _INVISIBLE.sub("", _LINE_END.sub("\n", _decoded(_read_bytes(path, limit), path, encoding)))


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
