"""The Kaldi tree of a model without context."""

from phonerec.io.kaldi_tree import PDF_CLASS, Lookup, Tree
from phonerec.kernels.types import Hmms


def monophone_tree(hmms: Hmms) -> Tree:
    pdfs = [
        tuple(hmms.pdf[start:end].tolist()) for start, end in zip(hmms.first, hmms.first[1:], strict=False)
    ]
    return Tree(1, 0, Lookup(0, tuple(Lookup(PDF_CLASS, states) if states else None for states in pdfs)))
