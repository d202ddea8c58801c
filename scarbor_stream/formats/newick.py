"""Trees in Newick format. Nothing here recurses, so a tree may be of any depth."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from scarbor_stream.errors import InputError
from scarbor_stream.formats.text import read_text, shown
from scarbor_stream.phylo.tree import Tree

_TOKEN = re.compile(r"""'(?:[^']|'')*+'|"[^"]*"|\[[^]]*]|[(),:;]|[^\s(),:;'[\]][^\s(),:;[\]]*|\S""")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


@dataclass
class _Node:
    children: list[int] = field(default_factory=list)
    label: str = ""
    length: float | None = None


def format_newick(tree: Tree, names: Sequence[str]) -> str:
    """One line with every branch's length, the trunk's too, and support as the labels of inner nodes."""
    n = tree.n_leaves
    if len(names) != n:
        raise ValueError(f"{len(names)} names for {n} leaves")
    lengths = tree.lengths.tolist()
    support = [math.nan] * tree.n_nodes if tree.support is None else tree.support.tolist()
    labels = [*map(_quoted, names), *("" if math.isnan(value) else f"{value:.4g}" for value in support[n:])]
    return bracketed(tree, [f"{label}:{length:.6g}" for label, length in zip(labels, lengths, strict=True)]) + ";\n"


def bracketed(tree: Tree, texts: Sequence[str]) -> str:
    """The tree in brackets, with each node's text in its place."""
    n, children, parts = tree.n_leaves, tree.children.tolist(), []
    stack: list[int | str] = [tree.root] if n > 1 else [")", 0, "("]
    while stack:
        node = stack.pop()
        if isinstance(node, str):
            parts.append(node)
        elif node < n:
            parts.append(texts[node])
        else:
            left, right = children[node - n]
            stack += [")" + texts[node], right, ",", left, "("]
    return "".join(parts)


def _quoted(name: str) -> str:
    """An unquoted underscore stands for a space in Newick, so it needs quotes too."""
    return name if re.fullmatch(r"[A-Za-z0-9.]+", name) else "'" + name.replace("'", "''") + "'"


def read_newick(path: Path) -> tuple[Tree, list[str]]:
    return parse_newick(read_text(path), str(path))


def parse_newick(text: str, source: str) -> tuple[Tree, list[str]]:
    """The tree, and the names of its leaves in the order in which they are written.

    Underscores stay underscores. A node with one child is merged into it, and one with more than two is
    resolved with branches of length 0. Numeric labels of inner nodes are support; if any is above 1,
    all are percentages.
    """
    nodes, names = _parse(text, source)
    return _binary_tree(nodes, len(names)), names


def read_clades(path: Path, *, collapse: bool = True) -> tuple[list[range], list[str]]:
    """The leaves of each clade as written, and their names. `collapse` skips branches of length 0."""
    nodes, names = _parse(read_text(path), str(path))
    spans: list[range] = []
    leaves = 0
    for node in nodes:
        leaves += not node.children
        spans.append(range(spans[node.children[0]].start if node.children else leaves - 1, leaves))
    marked = (node.children and not (collapse and node.length == 0) for node in nodes)
    return list(itertools.compress(spans, marked)), names


def _parse(text: str, source: str) -> tuple[list[_Node], list[str]]:
    if text.lstrip().upper().startswith("#NEXUS"):
        raise InputError(f"{source} is in NEXUS format. Export the tree as Newick.")
    nodes = _parse_nodes(text, source)
    names = [node.label for node in nodes if not node.children]
    if "" in names:
        raise InputError(f"{source}: a leaf has no name. Name every leaf after its cell.")
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{source}: {count} leaves are named {shown(name)}. Give each its own name.")
    return nodes, names


def _parse_nodes(text: str, source: str) -> list[_Node]:
    """The nodes as written, children before their parent."""

    def fault(position: int, cause: str) -> InputError:
        line, column = text.count("\n", 0, position) + 1, position - text.rfind("\n", 0, position)
        return InputError(f"{source}, line {line}, column {column}: {cause}. Give one whole Newick tree.")

    nodes: list[_Node] = []
    open_nodes: list[_Node] = []
    node, previous = _Node(), ""
    for match in _TOKEN.finditer(text):
        token, at = match[0], match.start()
        if token in ("'", "[", "]"):
            raise fault(at, f"{token} has no partner")
        if token.startswith("["):
            continue
        if previous == ";":
            raise fault(at, "more follows the end of the tree")
        if previous == ":":
            if not _NUMBER.fullmatch(token) or not math.isfinite(float(token)):
                raise fault(at, f"{shown(token)} is not a branch length")
            node.length = float(token)
        elif token == "(" and previous in ("", "(", ","):
            open_nodes.append(_Node())
        elif token in (",", ")") and open_nodes:
            open_nodes[-1].children.append(len(nodes))
            nodes.append(node)
            node = _Node() if token == "," else open_nodes.pop()
        elif token not in ("(", ",", ")", ":", ";") and previous in ("", "(", ",", ")"):
            node.label = _unquoted(token)
        elif token != ";" and (token != ":" or node.length is not None):
            raise fault(at, f"{shown(token)} is out of place (a name with spaces needs 'quotes')")
        previous = token
    if not previous:
        raise InputError(f"{source} is empty. Give a tree in Newick format.")
    if open_nodes or previous == ":":
        raise fault(len(text.rstrip()), "the tree ends before it is complete")
    return [*nodes, node]


def _unquoted(token: str) -> str:
    if token.startswith("'"):
        return token[1:-1].replace("''", "'")
    return token[1:-1] if len(token) > 1 and token[0] == token[-1] == '"' else token


def _binary_tree(nodes: list[_Node], n: int) -> Tree:
    pairs: list[tuple[int, int]] = []
    lengths, support = [0.0] * (2 * n - 1), [math.nan] * (2 * n - 1)
    numbers: list[int] = []
    leaves = iter(range(n))
    for node in nodes:
        number = numbers[node.children[0]] if node.children else next(leaves)
        for child in node.children[1:]:
            pairs.append((number, numbers[child]))
            number = n + len(pairs) - 1
        numbers.append(number)
        lengths[number] += node.length or 0.0
        if len(node.children) > 1 and _NUMBER.fullmatch(node.label) and 0 <= float(node.label) <= 100:
            support[number] = float(node.label)
    values = np.array(support)
    if (values > 1).any():
        values /= 100
    children = np.array(pairs, np.int32).reshape(-1, 2)
    return Tree(children, np.array(lengths), None if np.isnan(values).all() else values)
