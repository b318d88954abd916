"""The steps of the router's beam search, compiled by Numba.

A state of the search is ranked by what it has spent plus a potential: the distances of the coming
gates, the later ones weighing less. Each state knows the price of every swap, and a step corrects
only the prices that it changes.

Everything here is a plain loop over scalars. That is quick to compile, adds in the same order on
every processor, and allocates nothing, so that Numba's reference counting can be switched off.
"""

from typing import NamedTuple

import numpy as np

from rbsc.compiler.routing.problem import Coupling, Queues
from rbsc.synthesis.jit import helper, kernel

# Rows of a state. By token: its node, its starting node, and the slot of its next gate. By node:
# its token, its depth so far, and the node with which it shares a last gate that absorbs swaps.
NODE, START, NEXT, TOKEN, CLOCK, PARTNER = range(STATE_ROWS := 6)
# Rows of prices, by edge: the change in potential as the token on the lower node moves up, the
# change as the other moves down, and the cost of the swap.
UP, DOWN, FEE = range(PRICE_ROWS := 3)
# A state's totals. LEFT counts gates, STALLS the swaps since the last gate that did not lower the
# potential, and CLOCKS adds up that row. TAIL is the state's last row in the log.
SPENT, POTENTIAL, LEFT, STALLS, DEPTH, CLOCKS, HASH, TAIL = range(TOTALS := 8)
# The search's counters: the states alive, the first of them, rows logged, the current layer, and
# the gates that were left when that layer was last checked.
ALIVE, FIRST, LOGGED, LAYER, CHECKED = range(5)
SWAP = -1

# A smaller fall in the potential may be a rounding error.
_LEAST_GAIN = 1e-3
# After more stalls than this, one gate is routed along a shortest path. So every search ends.
_PATIENCE = 3
# A swap that gains less than it costs goes behind the others by this much, however cheap it is.
_USELESS = 2.0
# A swap goes behind by this much for each step that it lies after the mean clock, up to a limit.
# The whole device then moves on together, which keeps the depth down.
_LATENESS, _MOST_LATENESS = 0.2, 1.5

_helper = helper(_nrt=False, forceinline=True)


class Beam(NamedTuple):
    """Two generations of states, and the memory in which the search works."""

    states: np.ndarray
    prices: np.ndarray
    totals: np.ndarray
    counters: np.ndarray
    weights: np.ndarray  # of a gate, by how many layers it lies ahead
    choices: np.ndarray  # the best swaps of a step: rank, hash, state, edge
    seen: np.ndarray  # a table of hashes, in which a new one may push out an old one
    stack: np.ndarray  # tokens whose next gate may be ready
    log: np.ndarray  # rows of a gate or SWAP, its edge, and the row before
    mirror_cost: float
    depth_cost: float


@_helper
def _weight(queues: Queues, beam: Beam, slot: int) -> float:
    """Zero beyond the horizon."""
    ahead = queues.layers[slot] - beam.counters[LAYER]
    return beam.weights[min(max(ahead, 0), len(beam.weights) - 1)]


@_helper
def _is_relabelling(queues: Queues, state: np.ndarray, a: int, b: int) -> bool:
    """Tokens of one class that have had no gate swap for free: each starts where the other did."""
    is_fresh = state[NEXT, a] == queues.first_slot[a] and state[NEXT, b] == queues.first_slot[b]
    return is_fresh and queues.classes[a] == queues.classes[b]


@_helper
def _are_partners(state: np.ndarray, u: int, v: int) -> bool:
    return state[PARTNER, u] == v and state[PARTNER, v] == u


@_helper
def _reprice(coupling: Coupling, queues: Queues, beam: Beam, s: int, u: int) -> None:
    """Price anew the moves of the token on node `u`."""
    state, prices, potentials = beam.states[s], beam.prices[s], coupling.potentials
    token = state[TOKEN, u]
    for arc in range(coupling.arcs.first[u], coupling.arcs.first[u + 1]):
        v, edge = coupling.arcs.heads[arc], coupling.arcs.edges[arc]
        change = np.float32(0)
        for slot in range(state[NEXT, token], len(queues.gates)):
            weight = _weight(queues, beam, slot)
            if not weight:
                break
            other = state[NODE, queues.others[slot]]
            change += weight * (potentials[other, v] - potentials[other, u])
        prices[UP if u < v else DOWN, edge] = change
        if coupling.pinned[u] or coupling.pinned[v]:
            prices[FEE, edge] = np.inf
        elif _are_partners(state, u, v):
            prices[FEE, edge] = beam.mirror_cost * coupling.arcs.costs[edge]
        elif _is_relabelling(queues, state, token, state[TOKEN, v]):
            prices[FEE, edge] = 0
        else:
            prices[FEE, edge] = coupling.arcs.costs[edge]


@_helper
def _move(coupling: Coupling, queues: Queues, beam: Beam, s: int, token: int, goal: int) -> None:
    """Move a token, and correct the prices of the tokens that it is soon to meet."""
    state, prices = beam.states[s], beam.prices[s]
    before, after = coupling.potentials[state[NODE, token]], coupling.potentials[goal]
    for slot in range(state[NEXT, token], len(queues.gates)):
        weight = _weight(queues, beam, slot)
        if not weight:
            break
        u = state[NODE, queues.others[slot]]
        here = after[u] - before[u]
        for arc in range(coupling.arcs.first[u], coupling.arcs.first[u + 1]):
            v = coupling.arcs.heads[arc]
            change = weight * (after[v] - before[v] - here)
            prices[UP if u < v else DOWN, coupling.arcs.edges[arc]] += change
    state[NODE, token], state[TOKEN, goal] = goal, token


@_helper
def _hash_change(coupling: Coupling, state: np.ndarray, edge: int) -> float:
    u, v, keys = coupling.arcs.ends[edge, 0], coupling.arcs.ends[edge, 1], coupling.keys
    return (keys[0, state[TOKEN, u]] - keys[0, state[TOKEN, v]]) * (keys[1, v] - keys[1, u])


@_helper
def _record(coupling: Coupling, beam: Beam, s: int, gate: int, edge: int) -> None:
    """Log and pay for a gate or a swap."""
    state, totals, row = beam.states[s], beam.totals[s], beam.counters[LOGGED]
    u, v = coupling.arcs.ends[edge, 0], coupling.arcs.ends[edge, 1]
    beam.log[row, 0], beam.log[row, 1], beam.log[row, 2] = gate, edge, totals[TAIL]
    totals[TAIL], beam.counters[LOGGED] = row, row + 1
    if _are_partners(state, u, v):
        totals[SPENT] += beam.mirror_cost * coupling.arcs.costs[edge]
    else:
        # Every route runs every gate, so a gate pays only for a worse coupler than usual.
        totals[SPENT] += coupling.arcs.costs[edge] - (gate != SWAP)
        time = max(state[CLOCK, u], state[CLOCK, v]) + 1
        totals[CLOCKS] += 2.0 * time - state[CLOCK, u] - state[CLOCK, v]
        totals[DEPTH] = max(totals[DEPTH], time)
        state[CLOCK, u] = state[CLOCK, v] = time
        state[PARTNER, u], state[PARTNER, v] = u, v


@_helper
def _ready_edge(coupling: Coupling, queues: Queues, state: np.ndarray, token: int) -> int:
    """The edge on which the token's next gate can run now, or −1."""
    slot, u = state[NEXT, token], state[NODE, token]
    other = queues.others[slot]
    if queues.gates[slot] >= 0 and queues.gates[slot] == queues.gates[state[NEXT, other]]:
        for arc in range(coupling.arcs.first[u], coupling.arcs.first[u + 1]):
            if coupling.arcs.heads[arc] == state[NODE, other]:
                return coupling.arcs.edges[arc]
    return -1


@_helper
def _advance(coupling: Coupling, queues: Queues, beam: Beam, s: int, edge: int) -> None:
    """Swap on `edge`, unless it is −1. Then run all gates that can run, mirrored where it pays."""
    state, prices, totals, stack = beam.states[s], beam.prices[s], beam.totals[s], beam.stack
    is_swap, height = True, 0
    while edge < 0 and height < state.shape[1]:
        stack[height], height = height, height + 1
    while edge >= 0 or height:
        if edge < 0:
            height -= 1
            is_swap, edge = False, _ready_edge(coupling, queues, state, stack[height])
            continue
        u, v = coupling.arcs.ends[edge, 0], coupling.arcs.ends[edge, 1]
        a, b = state[TOKEN, u], state[TOKEN, v]
        gate = SWAP if is_swap else queues.gates[state[NEXT, a]]
        if is_swap and _is_relabelling(queues, state, a, b):
            state[START, a], state[START, b] = state[START, b], state[START, a]
        else:
            _record(coupling, beam, s, gate, edge)
        if is_swap:
            change = prices[UP, edge] + prices[DOWN, edge]
            totals[POTENTIAL] += change
            totals[STALLS] += change > -_LEAST_GAIN
            totals[HASH] += _hash_change(coupling, state, edge)
            for token, goal in ((a, v), (b, u)):
                _move(coupling, queues, beam, s, token, goal)
        else:
            totals[POTENTIAL] -= _weight(queues, beam, state[NEXT, a]) * coupling.potentials[u, v]
            totals[HASH] += coupling.keys[0, a] * coupling.keys[0, b]
            totals[LEFT], totals[STALLS] = totals[LEFT] - 1, 0
            state[NEXT, a] += 1
            state[NEXT, b] += 1
            if queues.absorbs[gate]:
                state[PARTNER, u], state[PARTNER, v] = v, u
        for node in (u, v):
            _reprice(coupling, queues, beam, s, node)
        stack[height], stack[height + 1], height = a, b, height + 2
        price = prices[UP, edge] + prices[DOWN, edge] + prices[FEE, edge]
        is_swap = not is_swap and _are_partners(state, u, v) and price < -_LEAST_GAIN
        edge = edge if is_swap else -1


@_helper
def _reweigh(coupling: Coupling, queues: Queues, beam: Beam, s: int) -> None:
    """Work out a state's prices and potential from nothing."""
    state, potential = beam.states[s], 0.0
    for token in range(state.shape[1]):
        u = state[NODE, token]
        _reprice(coupling, queues, beam, s, u)
        for slot in range(state[NEXT, token], len(queues.gates)):
            weight = _weight(queues, beam, slot)
            if not weight:
                break
            potential += weight * coupling.potentials[u, state[NODE, queues.others[slot]]]
    beam.totals[s, POTENTIAL] = potential / 2


@_helper
def _most_urgent(queues: Queues, state: np.ndarray) -> int:
    """A token whose next gate is in the earliest layer."""
    best, least = 0, queues.layers[state[NEXT, 0]]
    for token in range(state.shape[1]):
        if queues.layers[state[NEXT, token]] < least:
            best, least = token, queues.layers[state[NEXT, token]]
    return best


@_helper
def _handicap(coupling: Coupling, beam: Beam, s: int, edge: int, price: float) -> float:
    """What puts a swap behind others of the same price: being useless, or being late."""
    state, totals, fee = beam.states[s], beam.totals[s], beam.prices[s, FEE, edge]
    time = max(state[CLOCK, coupling.arcs.ends[edge, 0]], state[CLOCK, coupling.arcs.ends[edge, 1]])
    lateness = min(_LATENESS * max(0.0, time - totals[CLOCKS] / state.shape[1]), _MOST_LATENESS)
    useless = _USELESS + coupling.arcs.costs[edge] - fee if price > -_LEAST_GAIN else 0.0
    return useless + beam.depth_cost * (lateness + (time >= totals[DEPTH]))


@_helper
def _choose(coupling: Coupling, beam: Beam) -> int:
    """Put the best swaps that lead to new states into `choices`, in order, and count them."""
    choices, count, worst = beam.choices, 0, np.inf
    for s in range(beam.counters[FIRST], beam.counters[FIRST] + beam.counters[ALIVE]):
        prices, totals = beam.prices[s], beam.totals[s]
        if totals[STALLS] > _PATIENCE:
            return 0
        base = totals[SPENT] + totals[POTENTIAL] + beam.depth_cost * totals[DEPTH]
        for edge in range(prices.shape[1]):
            price = prices[UP, edge] + prices[DOWN, edge] + prices[FEE, edge]
            if price >= worst - base:
                continue
            rank = base + price + _handicap(coupling, beam, s, edge, price)
            key = totals[HASH] + _hash_change(coupling, beam.states[s], edge)
            if rank >= worst or beam.seen[int(key) & (len(beam.seen) - 1)] == key:
                continue
            # The new choice pushes out another way to the same state, or else the worst choice.
            row = 0
            while row < count and choices[row, 1] != key:
                row += 1
            if row < count and choices[row, 0] <= rank:
                continue
            row = min(row, len(choices) - 1)
            count = max(count, row + 1)
            while row and choices[row - 1, 0] > rank:
                for column in range(4):
                    choices[row, column] = choices[row - 1, column]
                row -= 1
            choices[row, 0], choices[row, 1], choices[row, 2], choices[row, 3] = rank, key, s, edge
            if count == len(choices):
                worst = choices[count - 1, 0]
    return count


@_helper
def _way_out(coupling: Coupling, queues: Queues, state: np.ndarray) -> int:
    """The edge whose swap brings the tokens of the most urgent gate closest."""
    token = _most_urgent(queues, state)
    u, goal = state[NODE, token], state[NODE, queues.others[state[NEXT, token]]]
    if coupling.pinned[u]:
        u, goal = goal, u
    best, least = 0, np.inf
    for arc in range(coupling.arcs.first[u], coupling.arcs.first[u + 1]):
        v = coupling.arcs.heads[arc]
        if not coupling.pinned[v] and coupling.potentials[goal, v] < least:
            best, least = coupling.arcs.edges[arc], coupling.potentials[goal, v]
    return best


@_helper
def _copy(array: np.ndarray, source: int, target: int) -> None:
    old, new = array[source].flat, array[target].flat
    for position in range(array[source].size):
        new[position] = old[position]


@kernel(_nrt=False)
def take_steps(coupling: Coupling, queues: Queues, beam: Beam, room: int) -> int:
    """Search until a state has run every gate, or `room` rows are logged. Return the best state."""
    counters, totals, choices = beam.counters, beam.totals, beam.choices
    while counters[LOGGED] < room:
        first, is_beginning = counters[FIRST], counters[LAYER] < 0
        if totals[first, LEFT] != counters[CHECKED]:
            # Weights count from the earliest layer that the best state has not finished.
            counters[CHECKED], state = totals[first, LEFT], beam.states[first]
            layer = queues.layers[state[NEXT, _most_urgent(queues, state)]]
            if layer > counters[LAYER]:
                counters[LAYER] = layer
                for s in range(first, first + counters[ALIVE]):
                    _reweigh(coupling, queues, beam, s)
        count = 0 if is_beginning else _choose(coupling, beam)
        if not count:
            # The best state goes on alone. If it is stuck, it stays so until it has run a gate.
            count, totals[first, STALLS] = 1, 0 if is_beginning else np.inf
            edge = -1 if is_beginning else _way_out(coupling, queues, beam.states[first])
            choices[0, 1], choices[0, 2], choices[0, 3] = totals[first, HASH], first, edge
        # The next generation goes to the other half of the memory; an only child needs no copy.
        other_half = len(choices) if first < len(choices) else 0
        counters[FIRST], counters[ALIVE] = other_half if count > 1 else int(choices[0, 2]), count
        for row in range(count):
            s, parent = counters[FIRST] + row, int(choices[row, 2])
            if s != parent:
                _copy(beam.states, parent, s)
                _copy(beam.prices, parent, s)
                _copy(totals, parent, s)
            _advance(coupling, queues, beam, s, int(choices[row, 3]))
            if not totals[s, LEFT]:
                return s
            for key in (choices[row, 1], totals[s, HASH]):
                beam.seen[int(key) & (len(beam.seen) - 1)] = key
    return counters[FIRST]


@kernel(_nrt=False)
def trace(log: np.ndarray, row: int, rows: np.ndarray) -> int:
    """Follow the log back from `row`, writing the numbers of its rows to `rows`; count them."""
    count = 0
    while row >= 0:
        rows[count], row = row, log[row, 2]
        count += 1
    return count
