"""`phonerec show`. A file's kind is told by its content."""

import re
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from phonerec.base.errors import InputError, at
from phonerec.cli.show import archives, models
from phonerec.cli.show.view import Request, View
from phonerec.io.audio import looks_like_audio
from phonerec.io.ownership import guarding
from phonerec.io.text import read_head

_PICTURES = ".png", ".pdf", ".svg"
# How each kind of file starts, as a regular expression. The first that matches counts.
_KINDS: dict[bytes, Callable[[Request], View]] = {
    rb"PK": models.show_arrays,
    rb"\0B<TransitionModel>": models.show_model,
    rb"\0BContextDependency": models.show_tree,
    rb"\0B[FD]M ": models.show_matrix,
    rb"\S+ ....\x06\0\0\0vector": archives.show_lattices,
    rb"\S+ (\0B|PKL)": archives.show_ark,
    rb"\S+[ \t]+[^\n]*:\d+\r?(\n|\Z)": archives.show_scp,
}


def _view(request: Request) -> View:
    if request.file.is_dir():
        raise at(request.file, None, "is a folder. Name a file in it.")
    if not request.file.is_file():
        raise at(request.file, None, "no such file. Check the path.")
    if looks_like_audio(request.file):
        return archives.show_audio(request)
    head = read_head(request.file)
    for start, show in _KINDS.items():
        if re.match(start, head, re.S):
            return show(request)
    if b"\0\0\0\0" in head:
        raise at(
            request.file, None, "is no ark, scp, lattice, model, tree, matrix, audio or text. Check the path."
        )
    return archives.show_text(request)


def run(arguments: Namespace) -> None:
    if arguments.plot and Path(arguments.plot).suffix.lower() not in _PICTURES:
        raise InputError(
            f"--plot is '{arguments.plot}'. Put it after KEY, alone or with a name in {', '.join(_PICTURES)}."
        )
    view = _view(Request(arguments.file, arguments.key, arguments.audio))
    if arguments.plot is None:
        for line in view.lines:
            print(line)
    elif not view.draw:
        advice = "Leave out --plot." if arguments.key else "Name one of its keys, or leave out --plot."
        raise at(arguments.file, None, f"has no picture as it is. {advice}")
    else:
        name = "_".join(filter(None, [arguments.file.stem, arguments.key])).replace("/", "_")
        picture = Path(arguments.plot or f"{name}.png")
        with guarding(arguments.overwrite):
            view.draw(picture)
        print(picture)
