"""Connected sets of a device's qubits that are worth trying for a program.

The kernels are plain loops that allocate nothing, and number the nodes by `Graph.index`.
"""

import heapq
from collections.abc import Iterable, Mapping
from functools import reduce
from itertools import zip_longest

import numpy as np

from rbsc.synthesis.graph import Arcs, Graph
from rbsc.synthesis.jit import kernel

Region = tuple[int, ...]

# Regions returned of each kind: more than a search has time to try.
_KEPT = 16
# Regions grow from this many of the cheapest nodes or edges.
_STARTS = 96
# The edge cost that a cluster pays to lie one hop closer together: from compact to merely cheap.
_DISTANCE_COSTS = (4.0, 1.0, 0.2)
# The same for a matrix loader. Its rows are swapped to the link, while its columns stay.
_ROW_DISTANCE_COSTS, _COLUMN_DISTANCE_COST = (2.0, 0.5, 0.0), 0.5
# Enough to break ties in favour of a path's first end, where the rotations of a mesh begin.
_END_DISTANCE_COST = 0.05
# The beam keeps a few paths for each last node, so that it does not crowd into one dead end.
_PATHS_PER_END = 6
# Each path goes on by its cheapest few edges, which bounds the work on a dense graph.
_BRANCHES = 3
# A path that winds close to itself walls off fewer nodes. So once it needs more than this share of
# the device, and this many nodes, it pays for each new node that it passes by.
_CROWDED_SHARE, _CROWDED_SIZE, _PERIMETER_COST = 0.6, 32, 4.0
# In place of the cost of the cheapest edge to a node, once the node can no longer be added.
_TAKEN = -1.0


def long_paths(
    graph: Graph, size: int, node_costs: Mapping[int, float], width: int = 0
) -> list[Region]:
    """Cheap paths of `size` nodes, or the longest that a beam search finds; best first.

    A larger `width` keeps more paths for each last node, and finds cheaper ones.
    """
    own = np.array([node_costs.get(node, 0.0) for node in graph.nodes], float)
    is_roomy = size < max(_CROWDED_SHARE * len(graph), _CROWDED_SIZE)
    found: list[Region] = _beam_paths(graph, size, own, 0.0, width) if is_roomy else [()]
    if len(found[0]) < size:
        winding = _beam_paths(graph, size, own, _PERIMETER_COST, 0)
        found = max(found, winding, key=lambda paths: len(paths[0]))
    return found


def _beam_paths(
    graph: Graph, size: int, own: np.ndarray, perimeter_cost: float, width: int
) -> list[Region]:
    """The paths that end on node v have the `width` slots from v · `width`."""
    arcs, nodes, width = graph.arcs, np.arange(len(graph)), max(width, _PATHS_PER_END)
    steps = arcs.costs[arcs.edges] + own[arcs.heads]
    order = np.lexsort((arcs.heads, steps, np.repeat(nodes, np.diff(arcs.first))))
    first, heads, steps = arcs.first, arcs.heads[order], steps[order]
    costs = np.full(len(graph) * width, np.inf)
    costs[::width] = own
    # For two generations and each slot, bit sets of the nodes on the path and of those beside it.
    sets = np.zeros((2, len(costs), 2, len(graph) // 64 + 1), np.int64)
    sets[0, nodes * width, :, nodes // 64] = (1 << nodes % 64)[:, None]
    history: list[np.ndarray] = []
    for turn in range(size - 1):
        longer, parents = np.empty_like(costs), np.empty(len(costs), np.int32)
        old, new = sets[turn % 2], sets[1 - turn % 2]
        if not _extend(first, heads, steps, perimeter_cost, costs, old, longer, new, parents):
            break
        costs = longer
        history.append(parents)
    # A path may turn up reversed, or with its nodes in another order.
    best = np.argsort(costs, kind="stable")[: 4 * _KEPT]
    slots = [best[np.isfinite(costs[best])]]
    for parents in reversed(history):
        slots.append(parents[slots[-1]])
    return _distinct(_named(graph, np.array(slots[::-1]).T // width))


@kernel(_nrt=False)
def _extend(
    first: np.ndarray,
    heads: np.ndarray,
    steps: np.ndarray,
    perimeter_cost: float,
    costs: np.ndarray,
    sets: np.ndarray,
    new_costs: np.ndarray,
    new_sets: np.ndarray,
    parents: np.ndarray,
) -> bool:
    """Make every path one node longer, and keep the cheapest. Tell whether any is left."""
    width = len(costs) // (len(first) - 1)
    for slot in range(len(costs)):
        new_costs[slot] = np.inf
    for slot in range(len(costs)):
        if costs[slot] == np.inf:
            continue
        end, cost, branches = slot // width, costs[slot], 0
        for arc in range(first[end], first[end + 1]):
            word, bit = heads[arc] >> 6, 1 << (heads[arc] & 63)
            cost += 0.0 if sets[slot, 1, word] & bit else perimeter_cost
            sets[slot, 1, word] |= bit
        for arc in range(first[end], first[end + 1]):
            if branches == _BRANCHES or sets[slot, 0, heads[arc] >> 6] >> (heads[arc] & 63) & 1:
                continue
            branches, total, top = branches + 1, cost + steps[arc], heads[arc] * width
            place = top + width - 1
            if total < new_costs[place]:
                while place > top and total < new_costs[place - 1]:
                    new_costs[place], parents[place] = new_costs[place - 1], parents[place - 1]
                    place -= 1
                new_costs[place], parents[place] = total, slot
    is_any_left = False
    for slot in range(len(costs)):
        if new_costs[slot] < np.inf:
            is_any_left, end, parent = True, slot // width, parents[slot]
            for word in range(sets.shape[2]):
                new_sets[slot, 0, word] = sets[parent, 0, word]
                new_sets[slot, 1, word] = sets[parent, 1, word]
            new_sets[slot, 0, end >> 6] |= 1 << (end & 63)
    return is_any_left


def filled_up(graph: Graph, path: Region, size: int, node_costs: Mapping[int, float]) -> Region:
    """The path, and its cheapest neighbours until there are `size` nodes."""
    distances = {node: _END_DISTANCE_COST * position for position, node in enumerate(path)}
    offers: list[tuple[float, int, int]] = []
    newest = path
    while len(distances) < size:
        for node in newest:
            for other, cost in graph.neighbours[node].items():
                if other not in distances:
                    price = cost + node_costs[other] + distances[node]
                    heapq.heappush(offers, (price, other, node))
        _, node, parent = heapq.heappop(offers)
        newest = () if node in distances else (node,)
        distances.setdefault(node, distances[parent] + _END_DISTANCE_COST)
    return tuple(distances)


def clusters(graph: Graph, size: int, node_costs: Mapping[int, float]) -> list[Region]:
    """Regions grown around many starts, from compact to cheap; the best of each kind first."""
    arcs, own = graph.arcs, np.array([node_costs.get(node, 0.0) for node in graph.nodes], float)
    cheapest_edge = np.full(len(graph), np.inf)
    np.minimum.at(cheapest_edge, arcs.heads, arcs.costs[arcs.edges])
    starts = np.argsort(own + cheapest_edge, kind="stable")[:_STARTS]
    kinds = []
    for distance_cost in _DISTANCE_COSTS:
        members, _, totals = _grown(graph, own, starts, starts[:, None], size, distance_cost, False)
        kinds.append(_distinct(_named(graph, members[np.argsort(totals, kind="stable")])))
    return _distinct(region for rank in zip_longest(*kinds) for region in rank if region)


def linked(graph: Graph, rows: int, columns: int) -> list[tuple[Region, Region]]:
    """Two regions that touch, the first close around the link, for a matrix loader."""
    links = graph.arcs.ends[np.argsort(graph.arcs.costs, kind="stable")[:_STARTS]].astype(int)
    near, far = np.concatenate([links, links[:, ::-1]]).T.copy()
    own, found = np.zeros(len(graph)), {}
    for distance_cost in _ROW_DISTANCE_COSTS:
        first, row_edges, _ = _grown(graph, own, near, far[:, None], rows, distance_cost, True)
        second, edges, _ = _grown(graph, own, far, first, columns, _COLUMN_DISTANCE_COST, True)
        # Each row is swapped to the nearest column, and each column's edge is used once a row.
        gaps = reduce(np.minimum, (graph.hops[first, column[:, None]] for column in second.T))
        costs = (row_edges * gaps.clip(1)).sum(axis=1) + rows * edges.sum(axis=1)
        best = np.argsort(costs, kind="stable")[: min(_KEPT, np.isfinite(costs).sum())]
        sides = _named(graph, first[best]), _named(graph, second[best])
        for cost, one, other in zip(costs[best].tolist(), *sides, strict=True):
            found[frozenset(one), frozenset(other)] = cost, (one, other)
    return [pair for _, pair in sorted(found.values())[:_KEPT]]


def _grown(
    graph: Graph,
    own: np.ndarray,
    starts: np.ndarray,
    barred: np.ndarray,
    size: int,
    distance_cost: float,
    from_start: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each start: a region, the cost of the edge to each of its nodes, and its total cost.

    A region avoids its row of `barred`; if it runs out of room, the costs are infinite. A node's
    distance is from the start, within the region, if `from_start`; else the mean from all members.
    """
    members = np.repeat(starts[:, None], size, axis=1)
    edges, totals = np.full(members.shape, np.inf), own[starts]
    links = np.full((len(starts), len(graph)), np.inf)
    links[np.arange(len(starts))[:, None], barred] = _TAKEN
    scratch = np.zeros(links.shape), np.empty(len(graph), np.int64)
    problem = graph.arcs, graph.hops, own, distance_cost, from_start
    _grow(*problem, members, edges, totals, links, *scratch)
    return members, edges, totals


@kernel(_nrt=False)
def _grow(
    arcs: Arcs,
    hops: np.ndarray,
    own: np.ndarray,
    distance_cost: float,
    from_start: bool,
    members: np.ndarray,
    edges: np.ndarray,
    totals: np.ndarray,
    links: np.ndarray,
    distances: np.ndarray,
    border: np.ndarray,
) -> None:
    """Add to each row of `members`, again and again, the neighbour that is cheapest and nearest."""
    for row in range(len(members)):
        link, node, bordering, edges[row, 0] = links[row], members[row, 0], 0, 0.0
        distance = distances[row]
        for count in range(1, members.shape[1]):
            link[node] = _TAKEN
            for other in range(0 if from_start else len(own)):
                distance[other] += hops[node, other]
            for arc in range(arcs.first[node], arcs.first[node + 1]):
                other = arcs.heads[arc]
                if link[other] == np.inf:
                    border[bordering], bordering = other, bordering + 1
                    if from_start:
                        distance[other] = distance[node] + 1
                link[other] = min(link[other], arcs.costs[arcs.edges[arc]])
            best, least, terms = 0, np.inf, 1 if from_start else count
            for place in range(bordering):
                other = border[place]
                price = link[other] + own[other] + distance_cost * distance[other] / terms
                if price < least or (price == least and other < border[best]):
                    best, least = place, price
            totals[row] += least
            if not bordering:
                break
            node, bordering = border[best], bordering - 1
            members[row, count], edges[row, count] = node, link[node]
            border[best] = border[bordering]


def _named(graph: Graph, rows: np.ndarray) -> Iterable[Region]:
    return (tuple(row.tolist()) for row in np.array(graph.nodes)[rows])


def _distinct(regions: Iterable[Region]) -> list[Region]:
    """The first few that differ in their nodes."""
    first: dict[frozenset[int], Region] = {}
    for region in regions:
        first.setdefault(frozenset(region), region)
        if len(first) == _KEPT:
            break
    return list(first.values())
