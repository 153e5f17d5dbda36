"""The Kaldi tree of a model without context."""

from itertools import pairwise

from phonerec.io.kaldi_tree import PDF_CLASS, Lookup, Tree
from phonerec.kernels.types import Hmms


def monophone_tree(hmms: Hmms) -> Tree:
    """The tree that looks up a pdf by phone and then by HMM state. Unit p of `hmms` is phone p."""
    by_phone = []
    for start, end in pairwise(hmms.first):
        pdfs = tuple(hmms.pdf[start:end].tolist())
        by_phone.append(Lookup(PDF_CLASS, pdfs) if pdfs else None)
    return Tree(1, 0, Lookup(0, tuple(by_phone)))
