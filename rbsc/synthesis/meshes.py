"""Meshes of Givens rotations that fit a graph, with no swap."""

from collections.abc import Collection
from itertools import pairwise, takewhile
from random import Random

from rbsc.synthesis.givens import Mesh
from rbsc.synthesis.graph import Graph
from rbsc.synthesis.regions import long_paths
from rbsc.synthesis.trees import OVERLAPPING_DEPTH_COSTS, Frontier, grow_tree

STYLES = ("brick", "spine", "depth first", "breadth first", "wanted first")
# A path over this share of the nodes is long enough to spare the search for a longer one.
_LONG_ENOUGH = 2 / 3
# Trials differ by drawing their path from this many of the best.
_SPINES = 3


def mesh_size(nodes: int, wanted: int) -> int:
    """Gates in any mesh: the degrees of freedom of `wanted` orthonormal rows."""
    return nodes * wanted - wanted * (wanted + 1) // 2


def fit_mesh(
    graph: Graph, wanted: Collection[int], style: str, pipelined: bool, random: Random
) -> Mesh:
    """A mesh on a connected graph, in the graph's own node names.

    Nodes are eliminated one by one, in an order that keeps the rest connected. Each gets a funnel:
    a tree of rotations that gathers a row into it. Every order takes `mesh_size` gates; `style`
    picks the order, and so the depth and the gates that fuse with a loader's. If `pipelined`, all
    funnels follow one spanning tree: the first is slower, but the others run close behind it.

    A wanted node's funnel starts at every leaf, where a loader's gates can fuse with it. So for a
    few rows it pays to take the "wanted first", as soon as each can go.
    """
    spine: tuple[int, ...] = ()
    if style in ("brick", "spine"):
        spine = _spine(graph, random)[:: random.choice((1, -1))]
        parents = _outward(graph, spine, depth_first=False)
    elif style == "wanted first":
        gaps = graph.hops[[graph.index[node] for node in wanted]].sum(axis=0)
        parents = _outward(graph, (graph.nodes[gaps.argmax()],), depth_first=False)
    else:
        anchor = random.choice(sorted(random.choice((wanted, graph.nodes))))
        parents = _outward(graph, (anchor,), style == "depth first")
    order = list(parents)
    if pipelined:
        graph = Graph(order, {edge: graph.price(*edge) for edge in list(parents.items())[1:]})
    pending, remaining = set(wanted), set(graph.nodes)
    depth_cost = random.choice(OVERLAPPING_DEPTH_COSTS)
    frontier, funnels = Frontier(), []
    while pending and len(order) > 1:
        if style == "brick" and len(pending) == len(order) <= len(spine):
            break
        leaf = order[-1]
        if style == "wanted first":
            leaf = max(graph.among(order).removable(), key=lambda n: (n in pending, order.index(n)))
        order.remove(leaf)
        size = None if leaf in pending else len(pending) + 1
        funnel = grow_tree(graph, leaf, frontier, random, depth_cost, remaining, size)[::-1]
        frontier.extend(funnel)
        funnels.append(funnel)
        remaining.remove(leaf)
        pending.discard(leaf)
    return Mesh(tuple(sorted(wanted)), tuple(funnels), tuple(order) if pending else ())


def _spine(graph: Graph, random: Random) -> tuple[int, ...]:
    """A long path. Placement may have laid the first nodes along one already."""
    joined = takewhile(lambda pair: pair[1] in graph.neighbours[pair[0]], pairwise(graph.nodes))
    given = graph.nodes[: len(list(joined)) + 1]
    if len(given) >= _LONG_ENOUGH * len(graph):
        return given
    return random.choice(long_paths(graph, len(graph), {})[:_SPINES])


def _outward(graph: Graph, core: tuple[int, ...], depth_first: bool) -> dict[int, int]:
    """The core, then every other node; each with a neighbour that came before it."""
    parents = dict(zip(core, core[:1] + core, strict=False))
    for start in core:
        queue = [(other, start) for other in graph.neighbours[start]]
        while queue:
            node, parent = queue.pop(-1 if depth_first else 0)
            if node not in parents:
                parents[node] = parent
                queue += [(other, node) for other in graph.neighbours[node]]
    return parents
