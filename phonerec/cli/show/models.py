"""Showing models: .npz files, Kaldi's GMM-HMMs, trees and transforms."""

from collections.abc import Iterator, Sequence

import numpy as np

from phonerec.cli.show.view import Request, View, array_view, shape_text
from phonerec.io.kaldi_binary import read_matrix
from phonerec.io.kaldi_model import read_model
from phonerec.io.kaldi_tree import PDF_CLASS, Lookup, Node, Question, read_tree
from phonerec.io.npz import read_arrays


def _name(names: Sequence[str], phone: int) -> str:
    return names[phone] if phone < len(names) else str(phone)


def show_arrays(request: Request) -> View:
    arrays = read_arrays(request.file)
    if request.key is None:
        return View(
            f"{name} {own.dtype} {shape_text(own)}" if own.ndim else f"{name} = {own}"
            for name, own in arrays.items()
        )
    if request.key not in arrays:
        raise request.missing(arrays)
    return array_view(request.title, arrays[request.key])


def show_matrix(request: Request) -> View:
    if request.key is not None:
        raise request.missing([])
    return array_view(request.title, read_matrix(request.file))


def show_model(request: Request) -> View:
    """The key is a phone. Its picture is the means of its states' Gaussians."""
    (model, gaussians), names = read_model(request.file), request.phones()
    triples = model.triples.tolist()
    summary = f"{len(model.phones)} phones, {model.triples[:, 2].max() + 1} pdfs"
    if gaussians:
        summary += ", {} Gaussians of {} dimensions".format(*gaussians.inverse_variances.shape)
    if request.key is not None and not (
        triples := [row for row in triples if _name(names, row[0]) == request.key]
    ):
        raise request.missing(names)
    sizes = np.diff(gaussians.first) if gaussians else None
    lines = [f"# {summary}", "# phone state pdf" + " Gaussians" * bool(gaussians)]
    lines += [
        f"{_name(names, phone)} {state} {pdf}" + ("" if sizes is None else f" {sizes[pdf]}")
        for phone, state, pdf in triples
    ]
    if not gaussians:
        return View(lines)
    rows = np.concatenate([np.arange(gaussians.first[pdf], gaussians.first[pdf + 1]) for *_, pdf in triples])
    means = gaussians.means_over_variances[rows] / gaussians.inverse_variances[rows]
    return View(lines, array_view(f"{request.title}: the Gaussians' means", means).draw)


def show_tree(request: Request) -> View:
    """The key is a phone."""
    tree, names = read_tree(request.file), request.phones()
    places = {tree.centre - 1: "left", tree.centre: "phone", tree.centre + 1: "right", PDF_CLASS: "state"}
    if request.key is not None and request.key not in names:
        raise request.missing(names)

    def branch(key: int, values: Sequence[int], child: Node, depth: int, word: str) -> Iterator[str]:
        shown = [str(value) if key == PDF_CLASS else _name(names, value) for value in values]
        if child is not None and not (
            request.key and key == tree.centre and (request.key in shown) == (word == "not")
        ):
            test = f"{'  ' * depth}{places.get(key, f'position {key}')} {word} {' '.join(shown)}:"
            yield f"{test} pdf {child}" if isinstance(child, int) else test
            yield from below(child, depth + 1)

    def below(node: Node, depth: int) -> Iterator[str]:
        if isinstance(node, Lookup):
            for value, child in enumerate(node.children):
                yield from branch(node.key, [value], child, depth, "is")
        elif isinstance(node, Question):
            yield from branch(node.key, node.values, node.yes, depth, "is")
            yield from branch(node.key, node.values, node.no, depth, "not")

    return View(below(tree.root, 0))
