"""A coupling graph with a cost on each edge, and the questions that synthesis asks of it."""

from __future__ import annotations

import heapq
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import rustworkx as rx
import scipy


class Arcs(NamedTuple):
    """A graph for compiled kernels, by `Graph.index`. Each edge is an arc in either direction.

    Indices are unsigned, which spares Numba a test for negative ones.
    """

    first: np.ndarray  # the arcs out of node u are those from `first[u]` to `first[u + 1]`
    heads: np.ndarray  # the node to which each arc leads
    edges: np.ndarray  # the edge of each arc
    ends: np.ndarray  # the lower and the higher node of each edge
    costs: np.ndarray  # by edge


class Graph:
    """Undirected. Costs are in units of a typical gate: 1 is usual, and more is worse."""

    def __init__(
        self,
        nodes: Iterable[int],
        edges: Mapping[tuple[int, int], float],
        whole: Graph | None = None,
    ) -> None:
        self.neighbours: dict[int, dict[int, float]] = {node: {} for node in nodes}
        self.nodes = tuple(self.neighbours)
        self.edges = dict(edges)
        for (a, b), cost in edges.items():
            self.neighbours[a][b] = self.neighbours[b][a] = cost
        self._whole = whole or self

    @staticmethod
    def line(nodes: tuple[int, ...]) -> Graph:
        return Graph(nodes, dict.fromkeys(pairwise(nodes), 1.0))

    def __len__(self) -> int:
        return len(self.nodes)

    def among(self, nodes: Iterable[int]) -> Graph:
        kept = dict.fromkeys(nodes)
        edges = {
            (a, b): cost
            for a in kept
            for b, cost in self.neighbours[a].items()
            if a < b and b in kept
        }
        return Graph(kept, edges, self._whole)

    def renamed(self, names: Mapping[int, int]) -> Graph:
        edges = {(names[a], names[b]): cost for (a, b), cost in self.edges.items()}
        return Graph([names[node] for node in self.nodes], edges)

    @cached_property
    def index(self) -> dict[int, int]:
        return {node: position for position, node in enumerate(self.nodes)}

    @cached_property
    def indexed(self) -> rx.PyGraph:
        """The graph for rustworkx, whose node i is `nodes[i]`."""
        graph = rx.PyGraph(multigraph=False)
        graph.add_nodes_from(self.nodes)
        index = self.index
        graph.add_edges_from([(index[a], index[b], cost) for (a, b), cost in self.edges.items()])
        return graph

    @cached_property
    def arcs(self) -> Arcs:
        indices = [self.index[node] for edge in self.edges for node in edge]
        ends = np.sort(np.array(indices, np.uint32).reshape(-1, 2))
        order = np.argsort(ends.ravel(), kind="stable").astype(np.uint32)
        first = np.searchsorted(ends.ravel()[order], np.arange(len(self) + 1)).astype(np.uint32)
        costs = np.array(list(self.edges.values()), float)
        return Arcs(first, ends.ravel()[order ^ 1], order // 2, ends, costs)

    @cached_property
    def hops(self) -> np.ndarray:
        """Distances in edges, by `index`."""
        return rx.distance_matrix(self.indexed, null_value=np.inf)

    def distance(self, a: int, b: int) -> float:
        """In edges of the whole device, which a subgraph may not have."""
        whole = self._whole
        return float(whole.hops[whole.index[a], whole.index[b]])

    def nearest(self, node: int, candidates: Collection[int]) -> list[int]:
        least = min(self.distance(node, other) for other in candidates)
        return [other for other in candidates if self.distance(node, other) == least]

    def price(self, a: int, b: int) -> float:
        """Of a gate, with a guess at its swaps if the two are not coupled."""
        return self.neighbours[a].get(b) or 2 * self.distance(a, b)

    def path(self, start: int, goals: Collection[int]) -> list[int]:
        """The cheapest way from `start` to any of `goals`; empty if there is none."""
        parents: dict[int, int] = {}
        offers = [(0.0, start, start)]
        while offers:
            cost, node, parent = heapq.heappop(offers)
            if node in parents:
                continue
            parents[node] = parent
            if node in goals:
                way = [node]
                while way[-1] != start:
                    way.append(parents[way[-1]])
                return way[::-1]
            for other, step in self.neighbours[node].items():
                heapq.heappush(offers, (cost + step, other, node))
        return []

    def components(self) -> list[list[int]]:
        """Largest first."""
        parts = [
            sorted(self.nodes[i] for i in part) for part in rx.connected_components(self.indexed)
        ]
        return sorted(parts, key=lambda part: (-len(part), part))

    def removable(self) -> list[int]:
        """The nodes whose loss disconnects nothing."""
        cuts = rx.articulation_points(self.indexed)
        return [node for position, node in enumerate(self.nodes) if position not in cuts]

    def with_relays(self, nodes: Iterable[int]) -> list[int]:
        """`nodes`, then other nodes that join them up, as far as this graph can."""
        chosen = dict.fromkeys(nodes)
        main, *parts = self.among(chosen).components()
        joined = set(main)
        for part in sorted(parts, key=lambda part: self.distance(part[0], main[0])):
            way = self.path(part[0], joined)
            chosen.update(dict.fromkeys(way))
            joined.update(way, part if way else ())
        return list(chosen)

    def bridged(self) -> Graph:
        """This graph made connected by the shortest false edges, which routing must later mend."""
        parts = self.components()
        if len(parts) == 1:
            return self
        # Prim's algorithm, a part at a time: `gaps` are the distances from the parts joined so far.
        whole, nodes = self._whole, [node for part in parts for node in part]
        labels = np.repeat(range(len(parts)), [len(part) for part in parts])
        rows = [whole.index[node] for node in nodes]
        hops, nearest = whole.hops[np.ix_(rows, rows)], np.zeros(len(nodes), int)
        gaps, is_apart, bridges, end = np.full(len(nodes), np.inf), labels > 0, {}, 0
        while is_apart.any():
            for place in np.flatnonzero(labels == labels[end]):
                nearest[hops[place] < gaps] = place
                gaps = np.minimum(gaps, hops[place])
            end = np.flatnonzero(is_apart)[gaps[is_apart].argmin()]
            pair = nodes[nearest[end]], nodes[end]
            bridges[pair], is_apart[labels == labels[end]] = self.price(*pair), False
        return Graph(self.nodes, self.edges | bridges, self._whole)


def line_order(nodes: Collection[int], pairs: Iterable[tuple[int, ...]]) -> tuple[int, ...]:
    """The nodes in an order in which those of each pair lie close together."""
    rows, columns = np.array(sorted(set(pairs)) or [(0, 0)]).T
    size, wanted = max(nodes, default=0) + 1, set(nodes)
    links = scipy.sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    order = scipy.sparse.csgraph.reverse_cuthill_mckee(links)
    return tuple(node for node in order.tolist() if node in wanted)
