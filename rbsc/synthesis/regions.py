"""Connected sets of a device's qubits that are worth trying for a program."""

from collections import Counter
from collections.abc import Mapping
from itertools import zip_longest
from random import Random

import numpy as np

from rbsc.synthesis.graph import Graph
from rbsc.synthesis.trees import Frontier, grow_tree

Region = tuple[int, ...]

# How much edge cost a region will pay to lie one hop closer together.
_PULLS = (4.0, 1.0, 0.2)
_END_PULL = 0.05
_STARTS = 96
_SNUGNESS = 4.0
_PATHS_PER_END = 6
_BRANCHES = 3


def long_paths(graph: Graph, size: int, node_costs: Mapping[int, float]) -> list[Region]:
    """Cheap paths of `size` nodes, or the longest that a beam search finds; best first."""
    # A path that winds close to itself walls off fewer nodes, which matters once room is short.
    is_roomy = size < max(0.6 * len(graph), 32)
    found: list[Region] = _beam_paths(graph, size, node_costs, snugness=0) if is_roomy else [()]
    if len(found[0]) < size:
        snug = _beam_paths(graph, size, node_costs, _SNUGNESS)
        found = max(found, snug, key=lambda paths: len(paths[0]))
    return _distinct(found)


def _beam_paths(
    graph: Graph, size: int, node_costs: Mapping[int, float], snugness: float
) -> list[Region]:
    steps = {
        node: sorted((cost + node_costs.get(other, 0), other) for other, cost in around.items())
        for node, around in graph.neighbours.items()
    }
    # Sets of nodes are bit masks. A path pays `snugness` for each node that it passes by.
    beside = {
        node: sum(1 << other for other in around) for node, around in graph.neighbours.items()
    }
    beam: list[tuple[float, Region, int, int]]
    beam = [(node_costs.get(node, 0.0), (node,), 1 << node, 1 << node) for node in graph.nodes]
    for _ in range(size - 1):
        longer = []
        for cost, path, used, passed in beam:
            passed_now = passed | beside[path[-1]]
            fine = snugness * (passed_now ^ passed).bit_count()
            for step, node in [s for s in steps[path[-1]] if not used >> s[1] & 1][:_BRANCHES]:
                longer.append((cost + step + fine, (*path, node), used | 1 << node, passed_now))
        if not longer:
            break
        # The best few for each end node, so that the beam does not crowd into one dead end.
        places: Counter[int] = Counter()
        beam = []
        for candidate in sorted(longer):
            places[candidate[1][-1]] += 1
            if places[candidate[1][-1]] <= _PATHS_PER_END:
                beam.append(candidate)
    return [path for _, path, _, _ in sorted(beam)]


def filled_up(graph: Graph, path: Region, size: int, node_costs: Mapping[int, float]) -> Region:
    """The path and cheap neighbours, which are best near one end: funnels then travel less."""
    prices = {node: _END_PULL * position for position, node in enumerate(path)}
    while len(prices) < size:
        _, node, parent = min(
            (cost + node_costs[other] + price, other, node)
            for node, price in prices.items()
            for other, cost in graph.neighbours[node].items()
            if other not in prices
        )
        prices[node] = prices[parent] + _END_PULL
    return tuple(prices)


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


def linked(graph: Graph, rows: int, columns: int) -> list[tuple[Region, Region]]:
    """Two regions that touch, the first huddled around the link, for a matrix loader."""
    found = []
    random = Random(0)
    for edge in sorted(graph.edges, key=graph.edges.__getitem__)[:_STARTS]:
        for near, far in (edge, edge[::-1]):
            free = set(graph.nodes) - {far}
            first = grow_tree(graph, near, Frontier(), random, 2.0, free, rows)
            free = set(graph.nodes) - {near, *(node for _, node in first)}
            second = grow_tree(graph, far, Frontier(), random, 0.5, free, columns)
            if len(first) + len(second) + 2 == rows + columns:
                # Each row is swapped to the link, and each column's edge is used once a row.
                cost = sum(graph.price(a, b) * (1 + graph.distance(near, a)) for a, b in first)
                cost += rows * sum(graph.price(a, b) for a, b in second)
                sides = (near, *(b for _, b in first)), (far, *(b for _, b in second))
                found.append((cost, sides))
    return [sides for _, sides in sorted(found)]


def _distinct(regions: list[Region]) -> list[Region]:
    first: dict[frozenset[int], Region] = {}
    for region in regions:
        first.setdefault(frozenset(region), region)
    return list(first.values())
