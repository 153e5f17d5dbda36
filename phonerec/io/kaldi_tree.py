"""Kaldi's `tree`: the map from a phone in its context and a state's pdf class to a pdf."""

from pathlib import Path
from typing import NamedTuple, TypeAlias

from phonerec.io import kaldi_binary as binary
from phonerec.io.atomic import write_bytes
from phonerec.io.kaldi_binary import Reader

PDF_CLASS = -1  # the key that asks for the pdf class; keys from 0 ask for a position in the context


class Lookup(NamedTuple):
    """Kaldi's TableEventMap: a child for each value of the key."""

    key: int
    children: tuple["Node", ...]  # indexed by the key's value


class Question(NamedTuple):
    """Kaldi's SplitEventMap: is the key's value among `values`?"""

    key: int
    values: tuple[int, ...]
    yes: "Node"
    no: "Node"


Node: TypeAlias = Lookup | Question | int | None  # a leaf is a pdf; None has no answer


class Tree(NamedTuple):
    context_width: int  # in phones: 1 for monophones, 3 for triphones
    centre: int  # the position of the phone itself in its context
    root: Node


def _read_node(reader: Reader) -> Node:
    kind = reader.token()
    if kind == "NULL":
        return None
    if kind == "CE":
        return reader.integer()
    if kind == "TE":
        key, size = reader.integer(), reader.integer()
        reader.expect("(")
        lookup = Lookup(key, tuple(_read_node(reader) for _ in range(size)))
        reader.expect(")")
        return lookup
    if kind == "SE":
        key, values = reader.integer(), tuple(reader.integers().tolist())
        reader.expect("{")
        question = Question(key, values, _read_node(reader), _read_node(reader))
        reader.expect("}")
        return question
    raise reader.error(f"expected a tree node but found {kind!r}")


def read_tree(path: Path) -> Tree:
    reader = Reader(path)
    reader.expect("ContextDependency")
    width, centre = reader.integer(), reader.integer()
    reader.expect("ToPdf")
    try:
        root = _read_node(reader)
    except RecursionError:
        raise reader.error("the tree is impossibly deep") from None
    reader.expect("EndContextDependency")
    return Tree(width, centre, root)


def _node_bytes(node: Node) -> bytes:
    if node is None:
        return b"NULL "
    if isinstance(node, Lookup):
        children = b"".join(map(_node_bytes, node.children))
        head = b"TE " + binary.integer(node.key) + binary.unsigned(len(node.children))
        return head + b"( " + children + b") "
    if isinstance(node, Question):
        answers = _node_bytes(node.yes) + _node_bytes(node.no)
        return b"SE " + binary.integer(node.key) + binary.integers(node.values) + b"{ " + answers + b"} "
    return b"CE " + binary.integer(node)


def write_tree(path: Path, tree: Tree) -> None:
    head = b"ContextDependency " + binary.integer(tree.context_width) + binary.integer(tree.centre)
    body = b"ToPdf " + _node_bytes(tree.root) + b"EndContextDependency "
    write_bytes(path, binary.BINARY_MARK + head + body)
