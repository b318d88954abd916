"""Starting places that put the tokens of early gates close together, by simulated annealing."""

import math
from random import Random

import numpy as np

from rbsc.compiler.routing.problem import Coupling, Queues
from rbsc.synthesis.jit import kernel

# A token's first gates count, each this much less than the one before: by the time of the later
# ones, swaps will have moved it anyway.
_EARLY_GATES, _DECAY = 10, 0.75
# Exchanges tried for each token. More tokens need more each, but little is gained past the limit.
_TRIES_PER_NODE, _MOST_TRIES = 16, 1200
# The first temperature, over the square root of the size: about the width of a planar device.
_HEAT = 9.0
# Park and Miller's random numbers, which are the same in every version of Numba.
_MULTIPLIER, _MODULUS = 48271, 2**31 - 1


def annealed(coupling: Coupling, queues: Queues, random: Random) -> np.ndarray:
    """The node of each token. Tokens trade places only within their class."""
    size, slots = len(queues.classes), np.arange(len(queues.gates))
    owners = np.searchsorted(queues.first_slot, slots, "right") - 1
    # A gate's turn is its place in the longer of its two queues. The last entry is for the ends.
    turns = np.append(np.zeros(len(queues.absorbs), int), _EARLY_GATES)
    np.maximum.at(turns, queues.gates, slots - queues.first_slot[owners])
    powers = np.cumprod([1.0, *[_DECAY] * (_EARLY_GATES - 1), 0.0])
    weights = powers[np.minimum(turns, _EARLY_GATES)[queues.gates]]
    pairs = np.stack([owners.astype(np.uint32), queues.others], axis=1)[weights > 0]
    places = np.tile(np.arange(size, dtype=np.uint32), (2, 1))
    tries = size * min(_TRIES_PER_NODE * size, _MOST_TRIES)
    heat, seed = _HEAT * math.sqrt(size), random.randrange(1, _MODULUS)
    _anneal(coupling, queues, weights, pairs, places, tries, heat, seed)
    return places[0]


@kernel(_nrt=False)
def _anneal(
    coupling: Coupling,
    queues: Queues,
    weights: np.ndarray,
    pairs: np.ndarray,
    places: np.ndarray,
    tries: int,
    heat: float,
    seed: int,
) -> None:
    """Move one token of a random pair beside the other, unless the potential rises too much."""
    nodes, tokens, potentials = places[0], places[1], coupling.potentials
    for left in range(tries, 0, -1):
        pair = seed * len(pairs) // _MODULUS
        seed = seed * _MULTIPLIER % _MODULUS
        a, near = pairs[pair, 0], nodes[pairs[pair, 1]]
        arcs = coupling.arcs.first[near + 1] - coupling.arcs.first[near]
        u, v = nodes[a], coupling.arcs.heads[coupling.arcs.first[near] + seed * arcs // _MODULUS]
        seed = seed * _MULTIPLIER % _MODULUS
        v = near if v == u else v
        b, change = tokens[v], 0.0
        if queues.classes[a] != queues.classes[b]:
            continue
        for token, here, there in ((a, u, v), (b, v, u)):
            slot = queues.first_slot[token]
            while weights[slot]:
                other = nodes[queues.others[slot]]
                change += weights[slot] * (potentials[there, other] - potentials[here, other])
                slot += 1
        # A uniform threshold stands in for the usual exponential, which processors round unalike.
        if change * tries * _MODULUS <= heat * left * seed:
            nodes[a], nodes[b], tokens[u], tokens[v] = v, u, b, a
        seed = seed * _MULTIPLIER % _MODULUS
