"""A coupling graph with a cost on each edge, and the questions that synthesis asks of it."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from itertools import combinations, pairwise

import numpy as np
import rustworkx as rx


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
        if start in goals:
            return [start]
        costs = rx.dijkstra_shortest_path_lengths(self.indexed, self.index[start], float)
        reachable = [self.index[goal] for goal in goals if self.index[goal] in costs]
        if not reachable:
            return []
        goal = min(sorted(reachable), key=costs.__getitem__)
        paths = rx.dijkstra_shortest_paths(self.indexed, self.index[start], goal, float)
        return [self.nodes[step] for step in paths[goal]]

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
        chosen = list(nodes)
        main, *parts = self.among(chosen).components()
        joined = set(main)
        for part in sorted(parts, key=lambda part: self.distance(part[0], main[0])):
            way = self.path(part[0], joined)
            chosen += [node for node in way if node not in chosen]
            joined.update(way, part if way else ())
        return chosen

    def bridged(self) -> Graph:
        """This graph made connected by the shortest false edges, which routing must later mend."""
        parts = self.components()
        if len(parts) == 1:
            return self
        groups = rx.PyGraph()
        groups.add_nodes_from(parts)
        for (i, first), (j, second) in combinations(enumerate(parts), 2):
            groups.add_edge(i, j, min((self.price(a, b), a, b) for a in first for b in second))
        links = rx.minimum_spanning_edges(groups, lambda link: link[0])
        bridges = {(a, b): price for _, _, (price, a, b) in links}
        return Graph(self.nodes, self.edges | bridges, self._whole)
