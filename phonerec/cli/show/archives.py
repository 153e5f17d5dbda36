"""Showing files that have an entry for each utterance, and audio."""

from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Array
from phonerec.base.errors import at
from phonerec.cli.show.view import Draw, Request, View, array_view, drawn, shape_text
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.ark import Scp, read_ark
from phonerec.io.audio import AudioReader, Span
from phonerec.io.landmarks import read_marks
from phonerec.io.tables import read_symbols
from phonerec.io.text import read_lines
from phonerec.io.textgrid import Interval
from phonerec.search.lattice import Lattice, Weights
from phonerec.search.lattice_files import load_lattices
from phonerec.workdir.acoustic import read_transitions
from phonerec.workdir.alignments import checked_ids
from phonerec.workdir.decode_dir import read_weights

_KALDI_WEIGHTS = Weights(10.0, 0.0)  # for lattices that come without their own


def _over_speech(request: Request, labels: Sequence[Interval]) -> Draw:
    """Draws `labels` over the key's audio, which is looked for only then."""
    return lambda path: drawn("plot_speech", request.title, *request.speech(), labels)(path)


def _alignment(request: Request, ids: Array, model: Path) -> View:
    transitions = read_transitions(model.parent)
    names = request.phones()
    segments = transitions.segments(checked_ids(ids, transitions, request.file, str(request.key)))
    labels = [
        Interval(start * FRAME_SHIFT, end * FRAME_SHIFT, names[phone] if phone < len(names) else str(phone))
        for phone, start, end in zip(*segments, strict=True)
    ]
    lines = (f"{start:.2f} {end:.2f} {name}" for start, end, name in labels)
    return View(lines, _over_speech(request, labels))


def _are_posteriors(matrix: Array) -> bool:
    return matrix.min() >= 0 and np.allclose(matrix.sum(axis=1), 1, 0.02)


def _with_column_names(request: Request, matrix: Array) -> tuple[Array, Sequence[str]]:
    """The matrix and its columns' names, if they can be told. State posteriors are summed by phone."""
    for file_name, leading in ("attributes.txt", []), ("keywords.txt", ["garbage"]):
        if table := request.near(file_name):
            names = leading + [line for _, line in read_lines(table)]
            if len(names) == matrix.shape[1]:
                return matrix, names
    phones = request.phones()[1:]
    if phones and matrix.shape[1] % len(phones) == 0 and _are_posteriors(matrix):
        return matrix.reshape(len(matrix), len(phones), -1).sum(axis=2), phones
    return matrix, ()


def _entry(request: Request, array: Array) -> View:
    """An entry of an archive. Integers near a final.mdl are an alignment."""
    if array.dtype.kind == "i" and (model := request.near("final.mdl")):
        return _alignment(request, array, model)
    matrix, columns = _with_column_names(request, array) if array.ndim == 2 and array.size else (array, ())
    is_timed = not any(word in request.file.name for word in ("cmvn", "trans", "segments", "arcs"))
    return array_view(request.title, matrix, columns, is_timed)


def _listing(entries: Iterable[tuple[str, Array]]) -> View:
    return View(f"{key} {shape_text(array)}" for key, array in entries)


def show_scp(request: Request) -> View:
    index = Scp(request.file)
    if request.key is None:
        return _listing(index.items())
    if request.key not in index:
        raise request.missing(index)
    return _entry(request, index[request.key])


def show_ark(request: Request) -> View:
    if request.key is None:
        return _listing(read_ark(request.file))
    keys = []
    for key, array in read_ark(request.file):
        if key == request.key:
            return _entry(request, array)
        keys.append(key)
    raise request.missing(keys)


def _lattice(request: Request, lattice: Lattice) -> View:
    table = request.near("words.txt")
    tuned = request.near("weights.conf")
    names = read_symbols(table) if table else []
    names += map(str, range(len(names), lattice.label.max(initial=0) + 1))  # numbers for the nameless
    weights = read_weights(tuned.parent) if tuned else _KALDI_WEIGHTS
    # The lang folder is not known here, but stage 1 numbers the pause first.
    silences = [1] if table and names == request.phones() else []
    scores = lattice.scores(weights, silences) / weights.lm_weight
    columns = lattice.source, lattice.target, *lattice.segments(), lattice.graph, lattice.acoustic
    rows = (
        f"{source} {target} {start * FRAME_SHIFT:.2f} {end * FRAME_SHIFT:.2f} {names[label]} "
        f"{graph:.3f} {acoustic:.3f} {posterior:.4f}"
        for source, target, label, start, end, graph, acoustic, posterior in zip(
            *columns, lattice.posteriors(scores), strict=True
        )
    )
    header = "# from to start end label graph acoustic posterior"
    return View(chain([header], rows), drawn("plot_lattice", request.title, lattice, scores, names))


def _size_text(lattice: Lattice) -> str:
    return f"{lattice.times[-1] * FRAME_SHIFT:.2f} s, {len(lattice.times)} nodes, {len(lattice.source)} arcs"


def show_lattices(request: Request) -> View:
    """The lattices' sizes, or the key's arcs. A key is also looked for in the other jobs' files."""
    if request.key is None:
        return View(f"{key} {_size_text(lattice)}" for key, lattice in load_lattices(request.file))
    others = sorted(request.file.parent.glob("lat.*.gz")) if request.file.match("lat.*.gz") else []
    keys = []
    for key, lattice in chain.from_iterable(map(load_lattices, dict.fromkeys([request.file, *others]))):
        if key == request.key:
            return _lattice(request, lattice)
        keys.append(key)
    raise request.missing(keys)


def show_audio(request: Request) -> View:
    if request.key is not None:
        raise at(request.file, None, "is audio, which has no keys. Leave the key out.")
    rate, seconds = AudioReader().info(request.file)

    def draw(path: Path) -> None:
        drawn("plot_speech", request.file.name, *AudioReader().read(Span(request.file)))(path)

    return View([f"{seconds:.2f} s at {rate} Hz"], draw)


def show_text(request: Request) -> View:
    """With a key, the lines that start with it. Those of a CTM are drawn over their speech."""
    lines = [line for _, line in read_lines(request.file)]
    if request.key is None:
        return View(lines)
    matching = [line for line in lines if line.split()[0] == request.key]
    if not matching:
        raise request.missing({line.split()[0] for line in lines})
    labels = []
    if request.file.suffix.lower() == ".ctm":
        labels = [Interval(*mark[1:4]) for mark in read_marks(request.file, "") if mark.key == request.key]
    return View(matching, _over_speech(request, labels))
