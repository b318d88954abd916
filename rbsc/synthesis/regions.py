"""Connected sets of a device's qubits that are worth trying for a program."""

from collections.abc import Mapping
from itertools import zip_longest

import numpy as np

from rbsc.synthesis.graph import Graph

Region = tuple[int, ...]

# How much edge cost a region will pay to lie one hop closer together.
_PULLS = (1.5, 0.4, 0.1)
_STARTS = 96


def long_paths(
    graph: Graph, size: int, node_costs: Mapping[int, float], width: int = 200
) -> list[Region]:
    """Cheap paths of `size` nodes, or the longest that a beam search finds; best first."""
    beam = [(node_costs.get(node, 0.0), (node,), 1 << node) for node in graph.nodes]
    # Only a node's cheapest few edges matter, and a dense graph has many.
    steps = {
        node: sorted((cost + node_costs.get(other, 0.0), other) for other, cost in around.items())
        for node, around in graph.neighbours.items()
    }
    for _ in range(size - 1):
        longer: dict[tuple[int, int], tuple[float, Region, int]] = {}
        for cost, path, used in beam:
            for step, node in [s for s in steps[path[-1]] if not used >> s[1] & 1][:3]:
                longer.setdefault((node, used), (cost + step, (*path, node), used | 1 << node))
        if not longer:
            break
        # The best few for each end node, so that the beam does not crowd into one dead end.
        places = dict.fromkeys(graph.nodes, max(2, width // len(graph)))
        beam = []
        for candidate in sorted(longer.values()):
            places[candidate[1][-1]] -= 1
            if places[candidate[1][-1]] >= 0:
                beam.append(candidate)
    return _distinct([path for _, path, _ in sorted(beam)])


def clusters(graph: Graph, size: int, node_costs: Mapping[int, float]) -> list[Region]:
    """Regions grown around many starts, from tight to merely cheap; the best of each kind first."""
    costs = np.full((len(graph), len(graph)), np.inf)
    for (a, b), cost in graph.edges.items():
        costs[graph.index[a], graph.index[b]] = costs[graph.index[b], graph.index[a]] = cost
    own = np.array([node_costs.get(node, 0.0) for node in graph.nodes])
    starts = np.argsort(own + costs.min(axis=1), kind="stable")[:_STARTS]
    kinds = []
    for pull in _PULLS:
        members, totals = _grow(costs, own, graph.hops, starts, size, pull)
        ranked = members[np.argsort(totals, kind="stable")].tolist()
        kinds.append(_distinct([tuple(graph.nodes[i] for i in row) for row in ranked]))
    return _distinct([region for rank in zip_longest(*kinds) for region in rank if region])


def _grow(
    costs: np.ndarray, own: np.ndarray, hops: np.ndarray, starts: np.ndarray, size: int, pull: float
) -> tuple[np.ndarray, np.ndarray]:
    """Grow from all starts at once, each time adding the node that is cheapest and nearest."""
    rows = np.arange(len(starts))
    members = [starts]
    link, far, taken = costs[starts], hops[starts], np.zeros((len(starts), len(own)), bool)
    totals = own[starts]
    for count in range(1, size):
        taken[rows, members[-1]] = True
        price = np.where(taken, np.inf, link + own + pull * far / count)
        chosen = price.argmin(axis=1)
        totals = totals + price[rows, chosen]
        link, far = np.minimum(link, costs[chosen]), far + hops[chosen]
        members.append(chosen)
    return np.stack(members, axis=1), totals


def _distinct(regions: list[Region]) -> list[Region]:
    first: dict[frozenset[int], Region] = {}
    for region in regions:
        first.setdefault(frozenset(region), region)
    return list(first.values())
