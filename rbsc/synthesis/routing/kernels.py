"""The steps of the router's search, compiled by Numba.

Tokens are the program's qubits and nodes the device's. A search state is ranked by what it has
spent and by a potential: the distances of all gates still to run, the later ones weighing less.

Everything here is a plain loop over scalars: array expressions would multiply the time that Numba
takes to compile this file on first use. Nothing allocates, so reference counting is switched off,
which makes the search five times as fast.
"""

from typing import NamedTuple

import numpy as np

from rbsc.synthesis.jit import kernel

# Rows of a state, by token or by node. Partners share a last gate that absorbs swaps.
NODE, DONE, TOKEN, CLOCK, PARTNER = range(5)
# A state's running totals. Its mark is a hash of where the tokens are and which gates have run.
SPENT, POTENTIAL, LEFT, IDLE_STEPS, MARK = range(5)
SWAP = -1


class Problem(NamedTuple):
    queues: np.ndarray  # the gates of each token, in order, then −1
    others: np.ndarray  # the other token of each of those gates
    weights: np.ndarray  # of each gate in the potential; the search updates them in place
    absorbs: np.ndarray  # whether a swap beside the gate costs only `mirror_cost`
    edges: np.ndarray  # the pairs of nodes that may swap
    costs: np.ndarray  # between nodes; infinite if they are not coupled
    strain: np.ndarray  # between nodes: what a gate that far apart adds to the potential
    movable: np.ndarray  # by node
    keys: np.ndarray  # random whole numbers for the mark, by token and node
    mirror_cost: float  # as a share of a lone swap
    wait_cost: float  # of one node standing idle for one step
    lookahead: int  # gates of a token that count towards the potential


@kernel(inline="always")
def _pull(problem: Problem, states: np.ndarray, s: int, here: int, there: int) -> float:
    """The change in potential when the token on `here` trades places with the one on `there`."""
    token, change = states[s, TOKEN, here], 0.0
    for slot in range(states[s, DONE, token], states[s, DONE, token] + problem.lookahead):
        gate = problem.queues[token, slot]
        if gate < 0:
            break
        other = states[s, NODE, problem.others[token, slot]]
        if other != there:
            gain = problem.strain[other, there] - problem.strain[other, here]
            change += problem.weights[gate] * gain
    return change


@kernel(inline="always")
def _fee(problem: Problem, states: np.ndarray, s: int, u: int, v: int) -> float:
    if states[s, PARTNER, u] == v and states[s, PARTNER, v] == u:
        return problem.mirror_cost * problem.costs[u, v]
    return problem.costs[u, v] + problem.wait_cost * abs(states[s, CLOCK, u] - states[s, CLOCK, v])


@kernel(_nrt=False)
def price_swaps(
    problem: Problem, states: np.ndarray, totals: np.ndarray, prices: np.ndarray
) -> None:
    """For each state and edge, the rank that a swap there would leave."""
    for s in range(len(states)):
        for edge in range(len(problem.edges)):
            u, v = problem.edges[edge, 0], problem.edges[edge, 1]
            change = _pull(problem, states, s, u, v) + _pull(problem, states, s, v, u)
            fee = _fee(problem, states, s, u, v)
            # Free swaps that gain nothing would crowd out every swap that makes progress.
            if fee < problem.costs[u, v] and change + fee > -1e-9:
                fee = 2 * problem.costs[u, v]
            prices[s, edge] = totals[s, SPENT] + totals[s, POTENTIAL] + change + fee


@kernel(_nrt=False)
def advance(
    problem: Problem,
    states: np.ndarray,
    totals: np.ndarray,
    edges: np.ndarray,
    stack: np.ndarray,
    log: np.ndarray,
) -> int:
    """Swap on each state's edge (or nowhere, if it is negative), and run every gate that can run.

    A gate takes a cheap swap with it if that pays. Rows of (gate or SWAP, node, node) go to `log`
    while it has room; their number is returned.
    """
    logged = 0
    for s in range(len(states)):
        gate, u, v, height = SWAP, -1, -1, 0
        if edges[s] >= 0:
            u, v = problem.edges[edges[s], 0], problem.edges[edges[s], 1]
            totals[s, IDLE_STEPS] += 1
        else:
            for height in range(1, states.shape[2] + 1):
                stack[height - 1] = height - 1
        forced = True
        while u >= 0 or height:
            if u < 0:
                # Look for a gate whose two tokens both wait for it, side by side.
                height -= 1
                a = stack[height]
                gate = problem.queues[a, states[s, DONE, a]]
                b = problem.others[a, states[s, DONE, a]]
                if gate >= 0 and gate == problem.queues[b, states[s, DONE, b]]:
                    u, v = states[s, NODE, a], states[s, NODE, b]
                    u = u if problem.costs[u, v] < np.inf else -1
                continue
            a, b = states[s, TOKEN, u], states[s, TOKEN, v]
            fee = _fee(problem, states, s, u, v)
            if gate == SWAP:
                change = _pull(problem, states, s, u, v) + _pull(problem, states, s, v, u)
                if not forced and change + fee > -1e-9:
                    u = -1
                    continue
                states[s, TOKEN, u], states[s, TOKEN, v] = b, a
                states[s, NODE, a], states[s, NODE, b] = v, u
                totals[s, MARK] += problem.keys[a, v] + problem.keys[b, u]
                totals[s, MARK] -= problem.keys[a, u] + problem.keys[b, v]
            else:
                change = -problem.weights[gate] * problem.strain[u, v]
                fee = max(fee - 1, 0.0)
                states[s, DONE, a] += 1
                states[s, DONE, b] += 1
                totals[s, LEFT] -= 1
                totals[s, MARK] += problem.keys[a, b] / 2 + problem.keys[b, a] / 2
                totals[s, IDLE_STEPS] = 0
            totals[s, SPENT] += fee
            totals[s, POTENTIAL] += change
            if states[s, PARTNER, u] != v or states[s, PARTNER, v] != u:
                time = max(states[s, CLOCK, u], states[s, CLOCK, v]) + 1
                states[s, CLOCK, u] = states[s, CLOCK, v] = time
                states[s, PARTNER, u] = states[s, PARTNER, v] = -1
            if logged < len(log):
                log[logged, 0], log[logged, 1], log[logged, 2] = gate, u, v
                logged += 1
            stack[height], stack[height + 1], height = a, b, height + 2
            if gate != SWAP and problem.absorbs[gate] and problem.movable[u] & problem.movable[v]:
                states[s, PARTNER, u], states[s, PARTNER, v] = v, u
                gate, forced = SWAP, False
            else:
                u = -1
    return logged
