"""Meshes of Givens rotations that fit a graph, with no swap."""

from collections.abc import Collection
from random import Random

from rbsc.synthesis.givens import Mesh
from rbsc.synthesis.graph import Graph
from rbsc.synthesis.regions import long_paths
from rbsc.synthesis.trees import Frontier, grow_tree

STYLES = ("brick", "spine", "depth first", "breadth first")


def mesh_size(nodes: int, wanted: int) -> int:
    """Gates in any mesh: the degrees of freedom of `wanted` orthonormal rows."""
    return nodes * wanted - wanted * (wanted + 1) // 2


def fit_mesh(graph: Graph, wanted: Collection[int], style: str, random: Random) -> Mesh:
    """A mesh on a connected graph, in the graph's own node names.

    Nodes leave one by one, never cutting the rest apart. Every order takes `mesh_size` gates;
    `style` picks the order, and so the depth and the gates that fuse with a loader's.
    """
    spine: tuple[int, ...] = ()
    if style in ("brick", "spine"):
        spine = long_paths(graph, len(graph), {}, width=4 * len(graph))[0]
        spine = spine[:: random.choice((1, -1))]
        order = _outward(graph, spine, depth_first=False)
    else:
        anchor = random.choice(sorted(random.choice((wanted, graph.nodes))))
        order = _outward(graph, (anchor,), style == "depth first")
    pending, remaining = set(wanted), set(graph.nodes)
    haste = random.choice((2.0, 0.5))
    frontier, funnels = Frontier(), []
    while pending and len(order) > 1:
        if style == "brick" and len(pending) == len(order) <= len(spine):
            break
        leaf = order.pop()
        size = None if leaf in pending else len(pending) + 1
        funnel = grow_tree(graph, leaf, frontier, random, haste, remaining, size)[::-1]
        frontier.extend(funnel)
        funnels.append(funnel)
        remaining.remove(leaf)
        pending.discard(leaf)
    return Mesh(tuple(sorted(wanted)), tuple(funnels), tuple(order) if pending else ())


def _outward(graph: Graph, core: tuple[int, ...], depth_first: bool) -> list[int]:
    """The core, then every other node after one of its neighbours."""
    order = dict.fromkeys(core)
    queue = [other for node in core for other in graph.neighbours[node]]
    while queue:
        node = queue.pop(-1 if depth_first else 0)
        if node not in order:
            order[node] = None
            queue += graph.neighbours[node]
    return list(order)
