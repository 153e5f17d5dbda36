"""What all figures share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from phonerec.io.atomic import replacing

# Names of phones and words are users' text, in which $ starts no formula.
_STYLE: Any = {"text.parse_math": False, "text.usetex": False, "font.size": 9}


@contextmanager
def drawing(path: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure of this size in inches, which is saved at the end. One thread at a time."""
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((width, height), dpi=100, layout="constrained")
        yield figure
        with replacing(path) as stream:
            figure.savefig(stream, format=path.suffix[1:].lower())
