"""Swaps that bring the qubits of each gate together, and the best places for them to start."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from rbsc.synthesis.graph import Graph
from rbsc.synthesis.routing.beam import Beam
from rbsc.synthesis.routing.kernels import SWAP
from rbsc.synthesis.trees import Frontier

# How much less each later step of gates counts. Searches draw from this range, to differ.
_DECAYS = (0.45, 0.7)


class Route(NamedTuple):
    """A token is named by the node that it was given on."""

    start: dict[int, int]  # the node on which each token starts
    steps: list[tuple[int | None, int, int]]  # a gate's number, or None for a swap; two nodes


@dataclass(frozen=True)
class Router:
    """Routes on a connected `graph`. The token on a `pinned` node stays, unless in the way.

    `mirror_cost` is the price of a swap beside a gate that absorbs it, and `depth_cost` that of a
    step of depth, both as shares of a lone swap. `width` and `rounds` are the effort.
    """

    graph: Graph
    random: Random
    mirror_cost: float
    depth_cost: float
    width: int
    rounds: int
    pinned: Collection[int] = ()

    def route(
        self,
        pairs: Sequence[Sequence[int]],
        absorbs: Sequence[bool],
        classes: Sequence[Sequence[int]] = (),
    ) -> Route:
        """Route gates on `pairs` of tokens. The tokens of one class may trade starting places."""
        index, nodes = self.graph.index, self.graph.nodes
        gates = np.array([[index[a], index[b]] for a, b in pairs])
        groups = [np.array([index[node] for node in members]) for members in classes if members]
        runs = self._runs(gates, np.array(absorbs), groups)
        start, log = min(runs, key=lambda run: self._cost(run[1]))
        steps = [(None if g == SWAP else g, nodes[u], nodes[v]) for g, u, v in log.tolist()]
        return Route({nodes[token]: nodes[node] for token, node in enumerate(start)}, steps)

    def _runs(
        self, gates: np.ndarray, absorbs: np.ndarray, groups: list[np.ndarray]
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Starts and logs. Where the reversed gates end is a good start for the real ones."""
        staying = set(self.pinned).intersection(self.graph.removable())
        movable = np.array([node not in staying for node in self.graph.nodes])
        forward = Beam(self.graph, gates, absorbs, movable, self.mirror_cost)
        start = np.arange(len(self.graph))
        runs = [(start, self._search(forward, start))]
        if not groups:
            return runs
        backward = Beam(self.graph, gates[::-1], absorbs[::-1], movable, self.mirror_cost)
        for turn in range(self.rounds):
            # If only the first gates are apart, it is the given places that suit the end.
            end = _after(*runs[-1]) if turn or self._ends_apart(gates) else start
            log = self._search(backward, end)
            wish = _after(end, log)
            start = self._nearest_allowed(wish, groups)
            if np.array_equal(start, wish):
                log[log[:, 0] != SWAP, 0] = len(gates) - 1 - log[log[:, 0] != SWAP, 0]
                runs.append((start, log[::-1]))
            runs.append((start, self._search(forward, start)))
        return runs

    def _search(self, beam: Beam, start: np.ndarray) -> np.ndarray:
        return beam.search(start, self.width, decay=self.random.uniform(*_DECAYS))

    def _ends_apart(self, gates: np.ndarray) -> bool:
        return bool(np.any(self.graph.hops[*gates[len(gates) // 2 :].T] > 1))

    def _nearest_allowed(self, wish: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
        start = np.arange(len(wish))
        for group in groups:
            _, chosen = linear_sum_assignment(self.graph.hops[np.ix_(wish[group], group)] ** 2)
            start[group] = group[chosen]
        return start

    def _cost(self, log: np.ndarray) -> float:
        frontier, nodes = Frontier(), self.graph.nodes
        separate = frontier.extend((nodes[u], nodes[v]) for u, v in log[:, 1:].tolist())
        spent = sum(self.graph.neighbours[a][b] for a, b in separate)
        absorbed = self.mirror_cost * (len(log) - len(separate))
        return spent + absorbed + self.depth_cost * frontier.depth


def _after(start: np.ndarray, log: np.ndarray) -> np.ndarray:
    """The node of each token once the swaps of `log` are done."""
    tokens = np.argsort(start).tolist()
    for _, u, v in log[log[:, 0] == SWAP].tolist():
        tokens[u], tokens[v] = tokens[v], tokens[u]
    return np.argsort(tokens)
