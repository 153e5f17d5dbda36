"""Showing models: .npz files, Kaldi's GMM-HMMs, trees and transforms."""

from collections.abc import Iterator, Sequence

import numpy as np

from phonerec.base.errors import at
from phonerec.cli.show.view import Request, View, array_view, shape_text
from phonerec.encoders.identity import Identity
from phonerec.io.kaldi_binary import read_matrix
from phonerec.io.kaldi_model import read_model
from phonerec.io.kaldi_tree import PDF_CLASS, Lookup, Node, Question, read_tree
from phonerec.io.npz import Arrays, read_arrays


def _name(names: Sequence[str], phone: int) -> str:
    return names[phone] if phone < len(names) else str(phone)


def _encoder_lines(request: Request, arrays: Arrays) -> list[str]:
    """A line that names the encoder, if the file holds a network on one."""
    try:
        return [f"# built on {encoder}"] if (encoder := Identity.of_model(arrays)) else []
    except ValueError as error:
        raise at(request.file, None, f"{error}. Copy or train it again.") from None


def show_arrays(request: Request) -> View:
    arrays = read_arrays(request.file)
    if request.key is None:
        lines = [
            f"{name} {array.dtype} {shape_text(array)}" if array.ndim else f"{name} = {array}"
            for name, array in arrays.items()
        ]
        return View([*_encoder_lines(request, arrays), *lines])
    if request.key not in arrays:
        raise request.missing(arrays)
    return array_view(request.title, arrays[request.key])


def show_matrix(request: Request) -> View:
    if request.key is not None:
        raise request.missing([])
    return array_view(request.title, read_matrix(request.file))


def show_model(request: Request) -> View:
    """A final.mdl's HMM states, or with a phone as the key, that phone's. The picture shows their means."""
    model, gaussians = read_model(request.file)
    names = request.phones()
    summary = f"# {len(model.phones)} phones, {model.triples[:, 2].max() + 1} pdfs"
    triples = model.triples.tolist()
    if request.key is not None:
        triples = [triple for triple in triples if _name(names, triple[0]) == request.key]
        if not triples:
            raise request.missing(names)
    states = [f"{_name(names, phone)} {state} {pdf}" for phone, state, pdf in triples]
    if not gaussians:
        return View([summary, "# phone state pdf", *states])

    num_gaussians, dim = gaussians.inverse_variances.shape
    pdfs = [pdf for _, _, pdf in triples]
    sizes = np.diff(gaussians.first)
    lines = [f"{summary}, {num_gaussians} Gaussians of {dim} dimensions", "# phone state pdf Gaussians"]
    lines += [f"{state} {sizes[pdf]}" for state, pdf in zip(states, pdfs, strict=True)]
    rows = np.concatenate([np.arange(gaussians.first[pdf], gaussians.first[pdf + 1]) for pdf in pdfs])
    means = gaussians.means_over_variances[rows] / gaussians.inverse_variances[rows]
    return View(lines, array_view(f"{request.title}: the Gaussians' means", means).draw)


def show_tree(request: Request) -> View:
    """A phonetic decision tree as indented questions. With a phone as the key, only the branches it takes."""
    tree = read_tree(request.file)
    names = request.phones()
    subjects = {tree.centre - 1: "left", tree.centre: "phone", tree.centre + 1: "right", PDF_CLASS: "state"}
    if request.key is not None and request.key not in names:
        raise request.missing(names)

    def branch(key: int, values: Sequence[int], child: Node, depth: int, answer: str) -> Iterator[str]:
        """The branch on which the tree's `key` 'is' or is 'not' among `values`."""
        if child is None:
            return
        shown = [str(value) if key == PDF_CLASS else _name(names, value) for value in values]
        if request.key and key == tree.centre:
            phones_answer = "is" if request.key in shown else "not"
            if answer != phones_answer:
                return
        subject = subjects.get(key, f"position {key}")
        question = f"{'  ' * depth}{subject} {answer} {' '.join(shown)}:"
        yield f"{question} pdf {child}" if isinstance(child, int) else question
        yield from below(child, depth + 1)

    def below(node: Node, depth: int) -> Iterator[str]:
        if isinstance(node, Lookup):
            for value, child in enumerate(node.children):
                yield from branch(node.key, [value], child, depth, "is")
        elif isinstance(node, Question):
            yield from branch(node.key, node.values, node.yes, depth, "is")
            yield from branch(node.key, node.values, node.no, depth, "not")

    return View(below(tree.root, 0))
