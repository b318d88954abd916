"""The plan of a matrix loader on a graph.

It is easiest to follow backwards, as it unloads the matrix. A Householder reflection I − 2·u·uᵀ
lays each row but the last along the last: a tree gathers u into one column qubit, and a CZ from the
row's qubit reflects there. What remains has rank one, and two trees unload its factors.

That is nd − 1 RBS gates, as many as the matrix has degrees of freedom, n − 1 CZ gates, and the
swaps that bring each row beside a column. Each register holds one excitation throughout.
"""

from itertools import pairwise, product
from random import Random
from typing import NamedTuple

from rbsc.ir.recipes import Edges
from rbsc.ir.registers import Register
from rbsc.synthesis.graph import Graph
from rbsc.synthesis.trees import OVERLAPPING_DEPTH_COSTS, Frontier, grow_tree


class Reflection(NamedTuple):
    """Forwards in time: a CZ on `link`, swaps that take the row home, and the tree's spreading."""

    row: int
    link: tuple[int, int]
    swaps: Edges
    tree: Edges


class MatrixPlan(NamedTuple):
    start: Register  # the qubit on which each row begins
    link: tuple[int, int]  # a row qubit and a column qubit, where the two excitations begin
    row_tree: Edges
    column_tree: Edges
    last_row: int
    reflections: tuple[Reflection, ...]  # last in time first

    def pairs(self) -> list[tuple[int, int]]:
        """The two qubits of each gate, last in time first."""
        pairs = [p for r in self.reflections for p in (*r.tree[::-1], *r.swaps[::-1], r.link)]
        return [*pairs, *self.column_tree[::-1], *self.row_tree[::-1]]


def plan_matrix(
    graph: Graph, rows: Register, columns: Register, after: Frontier, random: Random
) -> MatrixPlan:
    row_graph, column_graph = graph.among(rows).bridged(), graph.among(columns).bridged()
    links = _links(graph, rows, columns)
    random.shuffle(links)
    # Rows are served link by link, nearest first, so that the trees of one link overlap in time.
    turn = {row: position for position, (row, _) in enumerate(links)}
    ways = {qubit: row_graph.path(qubit, turn) for qubit in rows}
    farthest = max(rows, key=lambda qubit: len(ways[qubit]))
    served = sorted(set(rows) - {farthest}, key=lambda q: (turn[ways[q][-1]], len(ways[q]), q))
    held = {qubit: row for row, qubit in enumerate(rows)}
    frontier, reflections, link = after.copy(), [], links[0]
    depth_cost = random.choice(OVERLAPPING_DEPTH_COSTS)
    for qubit in served:
        swaps, link = tuple(pairwise(ways[qubit])), links[turn[ways[qubit][-1]]]
        tree = grow_tree(column_graph, link[1], frontier, random, depth_cost)
        reflections.append(Reflection(held[qubit], link, swaps[::-1], tree))
        frontier.extend((*tree[::-1], *swaps, link))
        for a, b in swaps:
            held[a], held[b] = held[b], held[a]
    (last_row,) = set(range(len(rows))) - {reflection.row for reflection in reflections}
    return MatrixPlan(
        start=tuple(sorted(held, key=held.__getitem__)),
        link=link,
        row_tree=grow_tree(row_graph, link[0], frontier, random, depth_cost),
        column_tree=grow_tree(column_graph, link[1], frontier, random, depth_cost),
        last_row=last_row,
        reflections=tuple(reflections),
    )


def _links(graph: Graph, rows: Register, columns: Register) -> list[tuple[int, int]]:
    """Each row qubit that touches a column, with its best one; or else the closest two."""
    links = []
    for row in rows:
        touching = [(cost, q) for q, cost in graph.neighbours[row].items() if q in columns]
        if touching:
            links.append((row, min(touching)[1]))
    return links or [min(product(rows, columns), key=lambda pair: graph.distance(*pair))]
