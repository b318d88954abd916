"""A beam search over swaps, in which a swap beside an RBS gate is cheap.

One tie broken another way gives another route. So that a seed gives the same route on every
processor, nothing here uses NumPy's powers or unstable sorts, whose results depend on its vector
instructions.
"""

import numpy as np
import rustworkx as rx
from scipy.sparse.csgraph import floyd_warshall

from rbsc.synthesis.graph import Graph
from rbsc.synthesis.routing.kernels import (
    DONE,
    IDLE_STEPS,
    LEFT,
    MARK,
    NODE,
    PARTNER,
    POTENTIAL,
    SPENT,
    TOKEN,
    Problem,
    advance,
    price_swaps,
)

_LOOKAHEAD = 8
# In lone swaps: a gate d hops apart adds _STRAIN · ((d − 1)^1.25 + _UNDONE) to the potential.
# The power serves the farthest first, which also keeps the depth down.
_STRAIN, _UNDONE = 2.5, 0.5
# Gates further ahead than this many steps all weigh the same, which is next to nothing.
_HORIZON = 200
_WAIT_COST = 0.03
_NO_LOG = np.empty((0, 3), np.int64)


class Beam:
    """Searches for swaps that let `gates` run in order. Tokens and nodes are `graph.index`es."""

    def __init__(
        self,
        graph: Graph,
        gates: np.ndarray,
        absorbs: np.ndarray,
        movable: np.ndarray,
        mirror_cost: float,
    ) -> None:
        self._gates, self._size = gates, len(graph)
        queues: list[list[tuple[int, int]]] = [[] for _ in graph.nodes]
        levels, clock = [], [0] * len(graph)
        for gate, (a, b) in enumerate(gates.tolist()):
            levels.append(max(clock[a], clock[b]))
            clock[a] = clock[b] = levels[-1] + 1
            queues[a].append((gate, b))
            queues[b].append((gate, a))
        self._levels = np.array(levels)
        length = max(map(len, queues)) + 1
        padded = np.array([queue + [(-1, 0)] * (length - len(queue)) for queue in queues])
        costs = rx.adjacency_matrix(graph.indexed, float, null_value=np.inf)
        edges = np.array(graph.indexed.edge_list(), np.int64)
        # Halfway between counting gates and weighing them: a detour also costs depth.
        costs = (1 + costs / np.median(costs[*edges.T])) / 2
        stretch = (_distances(costs, movable) - 1).clip(0)
        self._problem = Problem(
            queues=padded[..., 0].copy(),
            others=padded[..., 1].copy(),
            weights=np.zeros(len(gates)),
            absorbs=np.ascontiguousarray(absorbs),
            edges=edges[movable[edges].all(axis=1)],
            costs=costs,
            strain=_STRAIN * (stretch * np.sqrt(np.sqrt(stretch)) + _UNDONE),
            movable=movable,
            keys=np.random.default_rng(0).integers(2**32, size=costs.shape).astype(float),
            mirror_cost=float(mirror_cost),
            wait_cost=_WAIT_COST,
            lookahead=_LOOKAHEAD,
        )
        self._stack = np.empty(4 * len(gates) + len(graph) + 2, np.int64)

    def search(self, start: np.ndarray, width: int, decay: float) -> np.ndarray:
        """Rows of (gate or SWAP, node, node), with token t starting on node `start[t]`.

        Each further step into the future makes a gate weigh `decay` times as much.
        """
        states, totals, _ = self._begin(start, decay, _NO_LOG)
        history: list[tuple[np.ndarray, np.ndarray, int]] = []
        seen: set[float] = set()
        level = -1
        while totals[:, LEFT].all():
            if not (history and totals[0, IDLE_STEPS]):
                front = self._levels[self._first_waiting(states[0])]
                if front > level:
                    self._weigh(level := front, decay)
                    totals[:, POTENTIAL] = self._potentials(states)
            if totals[0, IDLE_STEPS] > self._size:
                parents, edges = np.zeros(1, np.int64), self._way_out(states[0])
            else:
                parents, edges = self._best_swaps(states, totals, 3 * width // 2)
            states, totals = states[parents], totals[parents]
            advance(self._problem, states, totals, edges, self._stack, _NO_LOG)
            kept = _best_unseen(totals, seen, width)
            states, totals = states[kept], totals[kept]
            history.append((parents[kept], edges[kept], level))
        entry = np.where(totals[:, LEFT], np.inf, totals[:, SPENT]).argmin()
        moves = []
        for parents, edges, level in reversed(history):
            moves.append((edges[entry : entry + 1], level))
            entry = parents[entry]
        return self._replay(start, decay, moves[::-1])

    def _begin(
        self, start: np.ndarray, decay: float, log: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, int]:
        states, totals = np.zeros((1, 5, self._size), np.int32), np.zeros((1, 5))
        states[0, NODE], states[0, TOKEN], states[0, PARTNER] = start, np.argsort(start), -1
        totals[0, LEFT] = len(self._gates)
        self._weigh(0, decay)
        return (
            states,
            totals,
            advance(self._problem, states, totals, np.full(1, -1), self._stack, log),
        )

    def _weigh(self, level: int, decay: float) -> None:
        powers = np.cumprod([1.0] + [decay] * _HORIZON)
        self._problem.weights[:] = powers[(self._levels - level).clip(0, _HORIZON)]

    def _first_waiting(self, state: np.ndarray) -> int:
        heads = self._problem.queues[np.arange(self._size), state[DONE]]
        return heads[heads >= 0].min()

    def _potentials(self, states: np.ndarray) -> np.ndarray:
        problem, tokens = self._problem, np.arange(self._size)[:, None]
        slots = (states[:, DONE, :, None] + np.arange(_LOOKAHEAD)).clip(
            0, len(problem.queues.T) - 1
        )
        gates, nodes = problem.queues[tokens, slots], states[:, NODE]
        others = nodes[np.arange(len(states))[:, None, None], problem.others[tokens, slots]]
        # Padding may point at a token that is out of reach, and 0 × ∞ is NaN.
        strains = np.where(gates >= 0, problem.strain[nodes[..., None], others], 0)
        terms = problem.weights[gates] * strains
        return terms.sum(axis=(1, 2)) / 2

    def _best_swaps(
        self, states: np.ndarray, totals: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        prices = np.empty((len(states), len(self._problem.edges)))
        price_swaps(self._problem, states, totals, prices)
        return np.divmod(_smallest(prices.ravel(), count), prices.shape[1])

    def _way_out(self, state: np.ndarray) -> np.ndarray:
        """For a search that has run no gate for long: the swap that best serves the first alone."""
        gate, (u, v) = self._first_waiting(state), self._problem.edges.T
        ends = [np.where((u == p) | (v == p), u + v - p, p) for p in state[NODE, self._gates[gate]]]
        return self._problem.strain[*ends].argmin(keepdims=True)

    def _replay(
        self, start: np.ndarray, decay: float, moves: list[tuple[np.ndarray, int]]
    ) -> np.ndarray:
        log = np.empty((2 * len(self._gates) + len(moves), 3), np.int64)
        states, totals, logged = self._begin(start, decay, log)
        weighed = 0
        for edge, level in moves:
            if level != weighed:
                self._weigh(weighed := level, decay)
            logged += advance(self._problem, states, totals, edge, self._stack, log[logged:])
        return log[:logged]


def _smallest(values: np.ndarray, count: int) -> np.ndarray:
    """The indices of the `count` smallest, in order, and the earlier first among equals."""
    last = min(count, len(values)) - 1
    (low,) = (values <= np.partition(values, last)[last]).nonzero()
    return low[values[low].argsort(kind="stable")[:count]]


def _best_unseen(totals: np.ndarray, seen: set[float], width: int) -> np.ndarray:
    marks = totals[:, MARK].tolist()
    ranked = (totals[:, SPENT] + totals[:, POTENTIAL]).argsort(kind="stable").tolist()
    fresh: list[int] = []
    for entry in ranked:
        if marks[entry] not in seen and len(fresh) < width:
            seen.add(marks[entry])
            fresh.append(entry)
    return np.array(fresh or ranked[:1])


def _distances(costs: np.ndarray, movable: np.ndarray) -> np.ndarray:
    """Between nodes, never passing through one that cannot move."""
    lengths = costs.clip(0.75)
    distances = floyd_warshall(np.where(movable[:, None] & movable, lengths, np.inf))
    for node in np.flatnonzero(~movable):
        distances[node] = distances[:, node] = (lengths[node, :, None] + distances).min(axis=0)
    np.fill_diagonal(distances, 0)
    # A gate between neighbours runs where it is, however poor their coupler.
    return np.where(np.isfinite(costs), 1, distances)
