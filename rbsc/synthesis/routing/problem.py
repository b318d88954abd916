"""A routing problem as the flat arrays that compiled kernels can read.

Tokens are the program's qubits and nodes the device's, both numbered by `Graph.index`. Costs are
in lone swaps. Indices are unsigned, which spares Numba a test for negative ones.
"""

from random import Random
from typing import NamedTuple

import numpy as np

from rbsc.synthesis.graph import Graph
from rbsc.synthesis.jit import kernel

# A gate d edges apart adds _SLOPE · ((d − 1)^1.25 + _UNDONE) to the potential. The power serves
# the farthest gates first, and the slope lets progress outweigh the price of a swap.
_SLOPE, _UNDONE = 3.0, 0.5
# No edge is shorter, so that two good edges never seem closer than one ordinary edge.
_SHORTEST = 0.75
# Two such numbers multiply, and a million products add up, with no rounding in a float.
_KEY_BITS = 16
_NEVER = 2**40


class Coupling(NamedTuple):
    """The device. The arcs out of node u are those from `first_arc[u]` to `first_arc[u + 1]`."""

    first_arc: np.ndarray
    heads: np.ndarray  # the node to which each arc leads
    edges: np.ndarray  # the edge of each arc
    ends: np.ndarray  # the lower and the higher node of each edge
    costs: np.ndarray  # by edge
    pinned: np.ndarray  # by node
    potentials: np.ndarray  # of a gate of weight 1, by its two nodes; infinite if there is no way
    keys: np.ndarray  # random whole numbers for hashing: a row for tokens, and one for nodes


class Queues(NamedTuple):
    """The gates. Each token has a slot for each of its gates, in order, and one to end them."""

    first_slot: np.ndarray  # by token
    classes: np.ndarray  # by token: tokens with the same number may trade starting places
    gates: np.ndarray  # by slot; −1 at the end
    others: np.ndarray  # the gate's other token, by slot
    layers: np.ndarray  # the gate's depth in the circuit, by slot; huge at the end
    absorbs: np.ndarray  # by gate


def coupling_of(graph: Graph, pinned: np.ndarray) -> Coupling:
    size, index, random = len(graph), graph.index, Random(0)
    ends = np.sort(np.array([(index[a], index[b]) for a, b in graph.edges], np.uint32))
    costs = np.array(list(graph.edges.values()))
    # Halfway between counting gates and weighing them: a detour also costs depth.
    costs = (1 + costs / np.sort(costs)[len(costs) // 2]) / 2
    arcs = np.argsort(ends.ravel(), kind="stable")
    coupling = Coupling(
        first_arc=np.searchsorted(ends.ravel()[arcs], np.arange(size + 1)).astype(np.uint32),
        heads=ends.ravel()[arcs ^ 1],
        edges=(arcs // 2).astype(np.uint32),
        ends=ends,
        costs=costs.astype(np.float32),
        pinned=pinned,
        potentials=np.full((size, size), np.inf, np.float32),
        keys=np.reshape([random.getrandbits(_KEY_BITS) + 1.0 for _ in range(2 * size)], (2, size)),
    )
    _fill_distances(coupling, np.empty(size, np.uint32), np.zeros(size, bool))
    excess = (coupling.potentials - 1).clip(0)
    # A gate between neighbours runs where it is, however poor their coupler.
    excess[*ends.T] = excess[*ends.T[::-1]] = 0
    # Square roots round alike on every processor, which NumPy's powers do not.
    coupling.potentials[:] = _SLOPE * (excess * np.sqrt(np.sqrt(excess)) + _UNDONE)
    return coupling


@kernel(_nrt=False)
def _fill_distances(coupling: Coupling, queue: np.ndarray, is_queued: np.ndarray) -> None:
    """Write to `potentials` the shortest ways that pass through no pinned node (Bellman–Ford)."""
    for source in range(len(queue)):
        distances = coupling.potentials[source]
        distances[source], queue[0], done, added = 0, source, 0, 1
        while done < added:
            u = queue[done % len(queue)]
            done, is_queued[u] = done + 1, False
            for arc in range(coupling.first_arc[u], coupling.first_arc[u + 1]):
                v, length = coupling.heads[arc], max(coupling.costs[coupling.edges[arc]], _SHORTEST)
                if np.float32(distances[u] + length) < distances[v]:
                    distances[v] = distances[u] + length
                    if not (is_queued[v] or coupling.pinned[v]):
                        queue[added % len(queue)], is_queued[v], added = v, True, added + 1


def queues_of(pairs: np.ndarray, absorbs: np.ndarray, classes: np.ndarray) -> Queues:
    clock, layers = [0] * len(classes), []
    for a, b in pairs.tolist():
        layers.append(max(clock[a], clock[b]))
        clock[a] = clock[b] = layers[-1] + 1
    tokens = np.concatenate([pairs.ravel(), np.arange(len(classes))])
    slots = np.argsort(tokens, kind="stable")
    gates = np.where(slots < pairs.size, slots // 2, -1)
    return Queues(
        first_slot=np.searchsorted(tokens[slots], np.arange(len(classes))).astype(np.uint32),
        classes=classes,
        gates=gates,
        others=tokens[np.where(gates < 0, slots, slots ^ 1)].astype(np.uint32),
        layers=np.array([*layers, _NEVER])[gates],
        absorbs=absorbs.copy(),
    )
