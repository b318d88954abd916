"""Trees along which one excitation spreads from a root, or is gathered back into it.

A tree is its (parent, child) edges in the order of spreading; gathering takes them in reverse.
"""

from __future__ import annotations

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise
from random import Random

import numpy as np
import rustworkx as rx

from rbsc.ir.recipes import Edges
from rbsc.ir.schedule import Clock
from rbsc.synthesis.graph import Graph

# Random amounts up to these break near ties, so that each trial sees another tree. They are in edge
# costs for a node's next child, in steps for the root, and in neighbours for a leaf.
_EDGE_JITTER, _ROOT_JITTER, _LEAF_JITTER = 0.2, 2.0, 1.5
# Costs of a step of depth that give the shallowest tree, the cheapest, and one in between.
_SHALLOW, _CHEAP, _BALANCED = 10.0, 0.2, 1.0
# The same for the many trees of a mesh or a matrix loader, which overlap in time: either may win.
OVERLAPPING_DEPTH_COSTS = (2.0, 0.5)


class Frontier(Clock):
    """The edge of a run of gates: how long each node is busy, and which gates are outermost.

    A spreading tree faces the gates after it, given last first; a gathering tree, those before.
    """

    def __init__(self, pairs: Iterable[Sequence[int]] = ()) -> None:
        super().__init__()
        self._partner: dict[int, int] = {}
        self.extend(pairs)

    def copy(self) -> Frontier:
        twin = Frontier()
        twin.busy, twin._partner = dict(self.busy), dict(self._partner)
        return twin

    def fuses(self, a: int, b: int) -> bool:
        return self._partner.get(a) == b and self._partner.get(b) == a

    def extend(self, pairs: Iterable[Sequence[int]]) -> list[Sequence[int]]:
        """Add gates, and return those that did not fuse with the one before."""
        partner, new = self._partner, []
        for pair in pairs:
            a, b = pair
            if not self.fuses(a, b):
                self.add(pair, 1)
                partner[a], partner[b] = b, a
                new.append(pair)
        return new

    def cost_of(self, pairs: Iterable[Sequence[int]], graph: Graph, step: float) -> float:
        """Of adding gates: those that do not fuse, and `step` for each step of the whole depth."""
        extended = self.copy()
        return sum(graph.price(a, b) for a, b in extended.extend(pairs)) + step * extended.time


def named_tree(shape: str, size: int) -> Edges:
    """One of the papers' three loaders, on nodes 0 to `size` − 1."""
    if shape == "parallel":
        strides = [1 << bit for bit in reversed(range((size - 1).bit_length()))]
        return tuple((i, i + s) for s in strides for i in range(0, size - s, 2 * s))
    root = 0 if shape == "diagonal" else (size - 1) // 2
    return (*pairwise(range(root, size)), *pairwise(range(root, -1, -1)))


def rerooted(tree: Edges, root: int) -> Edges:
    """The same edges, in an order of spreading from `root`."""
    neighbours: dict[int, list[int]] = defaultdict(list)
    for a, b in tree:
        neighbours[a].append(b)
        neighbours[b].append(a)
    edges = [(root, child) for child in neighbours[root]]
    for parent, node in edges:
        edges += [(node, child) for child in neighbours[node] if child != parent]
    return tuple(edges)


def shape_of(tree: Edges) -> str:
    """The papers' name for `tree`, or "tree" if it has none."""
    children = Counter(parent for parent, _ in tree)
    forks = [node for node, count in children.items() if count > 1]
    depth = Frontier(tree).time
    if not forks:
        return "diagonal"
    if len(forks) == 1 and children[tree[0][0]] == 2 and depth == len(tree) // 2 + 1:
        return "semi_diagonal"
    return "parallel" if depth == math.ceil(math.log2(len(tree) + 1)) else "tree"


def grow_tree(
    graph: Graph,
    root: int,
    frontier: Frontier,
    random: Random,
    depth_cost: float,
    within: Collection[int] | None = None,
    size: int | None = None,
) -> Edges:
    """A tree from `root` over `size` nodes, or over all that it can reach `within`.

    `depth_cost` is the edge cost that is worth paying to reach a node one step sooner.
    """
    allowed = graph.neighbours if within is None else within
    clock: dict[int, int] = {}
    offers: list[tuple[float, int, int]] = []
    waiting: dict[int, list[tuple[float, int]]] = {}

    def offer(parent: int) -> None:
        if waiting[parent]:
            cost, child = waiting[parent].pop()
            heapq.heappush(offers, (cost + depth_cost * clock[parent], parent, child))

    def reach(node: int, time: int) -> None:
        clock[node] = time
        choices = [
            (cost + _EDGE_JITTER * random.random() - frontier.fuses(node, other), other)
            for other, cost in graph.neighbours[node].items()
            if other in allowed and other not in clock
        ]
        waiting[node] = sorted(choices, reverse=True)
        offer(node)

    edges: list[tuple[int, int]] = []
    reach(root, 0)
    while offers and len(clock) != size:
        _, parent, child = heapq.heappop(offers)
        if child not in clock:
            edges.append((parent, child))
            clock[parent] += 1
            reach(child, clock[parent])
        offer(parent)
    return _fastest_order(root, edges, frontier)


def _fastest_order(root: int, edges: list[tuple[int, int]], frontier: Frontier) -> Edges:
    """Order each node's children: first those with most work below them, last a leaf that fuses."""
    children: dict[int, list[int]] = defaultdict(list)
    for parent, child in edges:
        children[parent].append(child)
    remaining: dict[int, float] = {}
    for node in [child for _, child in reversed(edges)] + [root]:
        served = children[node]
        if len(served) > 1:
            served.sort(key=lambda c: (frontier.fuses(node, c) and not children[c], -remaining[c]))
        longest = len(served) + frontier.busy.get(node, 0)
        for turn, child in enumerate(served, 1):
            longest = max(longest, turn + remaining[child])
        remaining[node] = longest
    order = [root]
    for node in order:
        order += children[node]
    return tuple((node, child) for node in order for child in children[node])


def best_tree(
    graph: Graph, roots: Sequence[int], frontier: Frontier, random: Random, depth_cost: float
) -> Edges:
    """The cheapest of some spanning trees beside `frontier`, where a step costs `depth_cost`."""
    # For each root, the soonest that a tree from it could reach every node and be done there.
    busy = [frontier.busy.get(node, 0) for node in graph.nodes]
    finish = dict(zip(graph.nodes, np.max(graph.hops + busy, axis=1).tolist(), strict=True))
    central = sorted(roots, key=lambda root: finish[root] + _ROOT_JITTER * random.random())
    # A graph without a cycle has one tree for each root.
    has_cycle = len(graph.edges) >= len(graph)
    depth_costs = (_SHALLOW, _CHEAP) if has_cycle else (_SHALLOW,)
    trees = [grow_tree(graph, central[0], frontier, random, each) for each in depth_costs]
    leaves = _fusing_leaves(graph, frontier, random)
    for root in [root for root in central if root not in leaves][:1] if has_cycle or leaves else ():
        inner = set(graph.nodes) - leaves.keys()
        trunk = grow_tree(graph, root, frontier, random, _BALANCED, inner)
        twigs = [(parent, leaf) for leaf, parent in leaves.items()]
        trees.append(_fastest_order(root, [*trunk, *twigs], frontier))
    if len(trees) == 1:
        return trees[0]
    return min(trees, key=lambda tree: frontier.cost_of(reversed(tree), graph, depth_cost))


def _fusing_leaves(graph: Graph, frontier: Frontier, random: Random) -> dict[int, int]:
    """Nodes that a tree can reach last, by a gate that fuses; each with its parent."""
    pairs = [pair for edge in graph.edges if frontier.fuses(*edge) for pair in (edge, edge[::-1])]
    if not pairs:
        return {}
    # The fewer neighbours a leaf has, the fewer ways it blocks.
    pairs.sort(key=lambda pair: len(graph.neighbours[pair[0]]) + _LEAF_JITTER * random.random())
    rest = graph.indexed.copy()
    cuts = rx.articulation_points(rest)
    leaves: dict[int, int] = {}
    for leaf, parent in pairs:
        if parent not in leaves and graph.index[leaf] not in cuts:
            rest.remove_node(graph.index[leaf])
            cuts = rx.articulation_points(rest)
            leaves[leaf] = parent
    return leaves
