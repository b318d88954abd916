"""A routing problem as the flat arrays that compiled kernels can read.

Tokens are the program's qubits and nodes the device's, both numbered by `Graph.index`. Costs are
in lone swaps.
"""

from random import Random
from typing import NamedTuple

import numpy as np

from rbsc.ir.schedule import Clock
from rbsc.synthesis.graph import Arcs, Graph
from rbsc.synthesis.jit import kernel

# A gate d edges apart adds _SLOPE · ((d − 1)^1.25 + _UNDONE) to the potential. The power serves
# the farthest gates first, and the slope lets progress outweigh the price of a swap.
_SLOPE, _UNDONE = 3.5, 0.5
# No edge is shorter, so that two good edges never seem closer than one ordinary edge.
_SHORTEST = 0.75
# Two such numbers multiply, and a million products add up, with no rounding in a float.
_KEY_BITS = 16
_NEVER = 2**40


class Coupling(NamedTuple):
    """The device."""

    arcs: Arcs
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
    size, arcs, random = len(graph), graph.arcs, Random(0)
    # Halfway between counting gates and weighing them: a detour also costs depth.
    costs = (1 + arcs.costs / np.sort(arcs.costs)[len(arcs.costs) // 2]) / 2
    coupling = Coupling(
        arcs=arcs._replace(costs=costs.astype(np.float32)),
        pinned=pinned,
        potentials=np.full((size, size), np.inf, np.float32),
        keys=np.reshape([random.getrandbits(_KEY_BITS) + 1.0 for _ in range(2 * size)], (2, size)),
    )
    _fill_distances(coupling, np.empty(size, np.uint32), np.zeros(size, bool))
    excess = (coupling.potentials - 1).clip(0)
    # A gate between neighbours runs where it is, however poor their coupler.
    excess[*arcs.ends.T] = excess[*arcs.ends.T[::-1]] = 0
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
            for arc in range(coupling.arcs.first[u], coupling.arcs.first[u + 1]):
                v = coupling.arcs.heads[arc]
                length = max(coupling.arcs.costs[coupling.arcs.edges[arc]], _SHORTEST)
                if np.float32(distances[u] + length) < distances[v]:
                    distances[v] = distances[u] + length
                    if not (is_queued[v] or coupling.pinned[v]):
                        queue[added % len(queue)], is_queued[v], added = v, True, added + 1


def queues_of(pairs: np.ndarray, absorbs: np.ndarray, classes: np.ndarray) -> Queues:
    clock = Clock()
    layers = [round(clock.add(pair, 1)) - 1 for pair in pairs.tolist()]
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
