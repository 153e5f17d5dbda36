"""What only Praat itself knows: its binary and chronological TextGrids, and its backslash trigraphs."""

import tempfile
import threading
from collections.abc import Sequence
from pathlib import Path

from phonerec.base.errors import at
from phonerec.io import ledger
from phonerec.io.text import read_text

_LOCK = threading.Lock()  # Praat has global state
_SEPARATOR = "\x1f"  # no text that was read has a control character


def as_text_form(path: Path) -> str:
    """A TextGrid of any form, in the long text form."""
    import parselmouth  # slow to import

    with _LOCK, tempfile.TemporaryDirectory() as scratch:
        try:
            parselmouth.read(str(ledger.note_read(path).absolute())).save_as_text_file(f"{scratch}/grid")
        except parselmouth.PraatError as error:
            problem = f"Praat cannot read it ({str(error).splitlines()[0].rstrip('.')})."
            raise at(path, None, f"{problem} Save the TextGrid again, as a text file.") from None
        text = read_text(Path(scratch, "grid"))
        ledger.forget(Path(scratch))
    return text


def with_symbols(texts: Sequence[str]) -> list[str]:
    r"""The texts as Praat shows them: \sh is the IPA letter, and \e' an accented e."""
    if not any("\\" in text for text in texts):
        return list(texts)
    from parselmouth.praat import call

    with _LOCK:
        grid = call("Create TextGrid", 0, 1, "texts", "")
        call(grid, "Set interval text", 1, 1, _SEPARATOR.join(texts))
        call(grid, "Convert to Unicode")
        return str(call(grid, "Get label of interval", 1, 1)).split(_SEPARATOR)
