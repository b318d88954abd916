"""Swaps that bring the qubits of each gate together, and the best places for them to start.

Several starting layouts each get a greedy search forwards, backwards and forwards again: where the
reversed gates end is a good start for the real ones. The best start then gets a wide beam.
"""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from operator import attrgetter
from random import Random
from typing import NamedTuple

import numpy as np
import scipy

from rbsc.compiler.routing import kernels
from rbsc.compiler.routing.kernels import LEFT, NEXT, NODE, PARTNER, START, SWAP, TAIL, TOKEN, Beam
from rbsc.compiler.routing.layout import annealed
from rbsc.compiler.routing.problem import Coupling, Queues, coupling_of, queues_of
from rbsc.synthesis.graph import Graph

# Layers of gates that count towards the potential. Later ones would weigh next to nothing.
_HORIZON = 8
# The kernel comes back after logging this many rows, which lets Python see Ctrl-C.
_ROWS_AT_A_TIME = 2**15
# States remembered, so that the search does not walk in circles. A power of two.
_REMEMBERED = 2**12
# How much less each later layer of gates counts. Searches draw from this range, to differ.
_DECAYS = (0.3, 0.55)
# At an effort of 1. The two share the effort, since each alone soon stops helping.
_WIDTH, _LAYOUTS = 12, 3
# Both shrink as the gates times the nodes grow past this: in a large circuit, luck averages out.
_FULL_EFFORT_WORK = 10_000
_by_cost = attrgetter("cost")


class Run(NamedTuple):
    cost: float
    start: np.ndarray  # the node of each token
    end: np.ndarray
    steps: np.ndarray  # rows of a gate or SWAP, and its edge


class Route(NamedTuple):
    """A token is named by the node that it was given on."""

    start: dict[int, int]  # the node on which each token starts
    steps: list[tuple[int | None, int, int]]  # a gate's number, or None for a swap; two nodes


@dataclass(frozen=True)
class Router:
    """Routes on a connected `graph`. The token on a `pinned` node stays, unless in the way.

    `mirror_cost` is the price of a swap beside a gate that absorbs it, and `depth_cost` that of a
    step of depth, both as shares of a lone swap. The time grows as the square root of `effort`.
    `progress` is called now and then with the share of the work that is done.
    """

    graph: Graph
    random: Random
    mirror_cost: float
    depth_cost: float
    effort: float = 1.0
    pinned: Collection[int] = ()
    progress: Callable[[float], object] | None = None

    def route(
        self,
        pairs: Sequence[Sequence[int]],
        absorbs: Sequence[bool],
        classes: Sequence[Sequence[int]] = (),
    ) -> Route:
        """Route gates on `pairs` of tokens. The tokens of one class may trade starting places."""
        index, nodes = self.graph.index, self.graph.nodes
        gates = np.array([(index[a], index[b]) for a, b in pairs], int).reshape(-1, 2)
        coupling, labels = self._coupling(gates), np.arange(len(nodes))
        for members in classes:
            group = [index[node] for node in members if not coupling.pinned[index[node]]]
            labels[group] = group[:1]
        best = self._best_run(coupling, gates, np.array(absorbs, bool), labels)
        numbers, edges = best.steps.T
        steps = zip(numbers.tolist(), coupling.arcs.ends[edges].tolist(), strict=True)
        return Route(
            {token: nodes[node] for token, node in zip(nodes, best.start.tolist(), strict=True)},
            [(None if gate == SWAP else gate, nodes[u], nodes[v]) for gate, (u, v) in steps],
        )

    def _coupling(self, gates: np.ndarray) -> Coupling:
        """The device's arrays. Pins go if they cut the graph, or hold both tokens of a gate."""
        pinned = np.array([node in self.pinned for node in self.graph.nodes])
        coupling = coupling_of(self.graph, pinned)
        if np.isinf(coupling.potentials).any() or pinned[gates].all(axis=1).any():
            return coupling_of(self.graph, np.zeros_like(pinned))
        return coupling

    def _best_run(
        self, coupling: Coupling, gates: np.ndarray, absorbs: np.ndarray, labels: np.ndarray
    ) -> Run:
        given = np.arange(len(labels))
        share = min(1, math.sqrt(_FULL_EFFORT_WORK / max(1, len(gates) * len(labels))))
        scale = math.sqrt(self.effort * share)
        forward = queues_of(gates, absorbs, labels)
        # The tokens may end anywhere, so backwards they are all of one class.
        backward = queues_of(gates[::-1], absorbs[::-1], np.zeros_like(labels))
        is_free = len(gates) > 0 and (labels != given).any()
        layouts = math.ceil(_LAYOUTS * scale) if is_free else 0
        searches, total = count(), (3 if is_free else 1) * (layouts + 2) * len(gates)

        def searched(queues: Queues, start: np.ndarray, width: int) -> Run:
            past, show = next(searches) * len(gates), self.progress or (lambda _: None)
            return self._search(coupling, queues, start, width, lambda n: show((past + n) / total))

        def there_and_back(start: np.ndarray, width: int) -> Iterator[Run]:
            yield (there := searched(forward, start, width))
            if is_free:
                back = searched(backward, there.end, width)
                if is_allowed := np.array_equal(labels[back.end], labels):
                    yield _reversed(back, len(gates))
                start = back.end if is_allowed else self._nearest_allowed(back.end, labels)
                yield searched(forward, start, width)

        starts = [given, *(annealed(coupling, forward, self.random) for _ in range(layouts))]
        best = min((run for start in starts for run in there_and_back(start, 1)), key=_by_cost)
        return min(best, *there_and_back(best.start, math.ceil(_WIDTH * scale)), key=_by_cost)

    def _search(
        self,
        coupling: Coupling,
        queues: Queues,
        start: np.ndarray,
        width: int,
        tell: Callable[[int], object],
    ) -> Run:
        """Swaps that let all gates run. `tell` hears now and then how many have run."""
        size, gates, decay = len(start), len(queues.absorbs), self.random.uniform(*_DECAYS)
        # The most that one step can log: in each state a swap, then every gate and its mirror.
        step_rows = 2 * gates + 1
        beam = Beam(
            states=np.zeros((2 * width, kernels.STATE_ROWS, size), np.uint32),
            prices=np.zeros((2 * width, kernels.PRICE_ROWS, len(coupling.arcs.ends)), np.float32),
            totals=np.zeros((2 * width, kernels.TOTALS)),
            counters=np.array([1, 0, 0, -1, -1]),  # one state, and no layer yet
            weights=np.array([1.0, *[decay] * (_HORIZON - 1), 0.0], np.float32).cumprod(),
            choices=np.empty((width, 4)),
            seen=np.zeros(_REMEMBERED),
            stack=np.empty(2 * step_rows + size, np.uint32),
            log=np.empty((_ROWS_AT_A_TIME + width * step_rows, 3), np.int32),
            mirror_cost=float(self.mirror_cost),
            # Were a step of depth dearer than a swap, the search would put off gates that it needs.
            depth_cost=min(1.0, float(self.depth_cost)),
        )
        state, totals = beam.states[0], beam.totals[0]
        state[NODE] = state[START] = start
        state[TOKEN, start] = state[PARTNER] = np.arange(size)
        state[NEXT], totals[LEFT], totals[TAIL] = queues.first_slot, gates, -1
        room, done = _ROWS_AT_A_TIME, 0
        while totals[LEFT]:
            if room + width * step_rows > len(beam.log):
                beam = beam._replace(log=np.concatenate([beam.log, beam.log]))
            best = kernels.take_steps(coupling, queues, beam, room)
            state, totals, room = beam.states[best], beam.totals[best], room + _ROWS_AT_A_TIME
            tell(done := max(done, gates - int(totals[LEFT])))
        rows = np.empty(beam.counters[kernels.LOGGED], np.int64)
        count = kernels.trace(beam.log, int(totals[TAIL]), rows)
        cost = totals[kernels.SPENT] + self.depth_cost * totals[kernels.DEPTH]
        return Run(cost, state[START], state[NODE], beam.log[rows[:count][::-1], :2])

    def _nearest_allowed(self, wish: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """The start nearest to `wish` in which each class keeps its own nodes."""
        hops = self.graph.hops[wish]
        costs = np.where(labels[:, None] == labels, hops * hops, np.inf)
        return scipy.optimize.linear_sum_assignment(costs)[1]


def _reversed(run: Run, gates: int) -> Run:
    """A route of the reversed gates, read backwards, is a route of the real ones."""
    steps = run.steps[::-1].copy()
    steps[:, 0] = np.where(steps[:, 0] == SWAP, SWAP, gates - 1 - steps[:, 0])
    return Run(run.cost, run.end, run.start, steps)
