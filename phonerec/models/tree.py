"""Looking up pdfs in a Kaldi tree."""

from collections.abc import Sequence

from phonerec.io.kaldi_tree import PDF_CLASS, Lookup, Question, Tree
from phonerec.kernels.types import Hmms


def find_pdf(tree: Tree, context: Sequence[int], pdf_class: int) -> int | None:
    """`context` holds the tree's window of phones, with 0 past the ends of the utterance."""
    node = tree.root
    while isinstance(node, Lookup | Question):
        value = pdf_class if node.key == PDF_CLASS else context[node.key]
        if isinstance(node, Question):
            node = node.yes if value in node.values else node.no
        else:
            node = node.children[value] if value < len(node.children) else None
    return node


def monophone_tree(hmms: Hmms) -> Tree:
    pdfs = [
        tuple(hmms.pdf[start:end].tolist()) for start, end in zip(hmms.first, hmms.first[1:], strict=False)
    ]
    return Tree(1, 0, Lookup(0, tuple(Lookup(PDF_CLASS, states) if states else None for states in pdfs)))
