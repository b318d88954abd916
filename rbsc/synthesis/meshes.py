"""Meshes of Givens rotations: their gates on a graph, and their angles for a matrix.

For an orthogonal matrix the gates are RBS. For a unitary one, each has a phase beside it.
"""

from collections.abc import Collection, Iterator
from itertools import pairwise, takewhile
from random import Random
from typing import NamedTuple

import numpy as np

from rbsc.ir.recipes import Edges
from rbsc.synthesis.graph import Graph
from rbsc.synthesis.loading import phase_of_sign, rotate
from rbsc.synthesis.regions import long_paths
from rbsc.synthesis.trees import OVERLAPPING_DEPTH_COSTS, Frontier, grow_tree


class Mesh(NamedTuple):
    """Gates on nodes 0 to n − 1 that can realise the `wanted` rows of any orthogonal matrix.

    `funnels` are elimination trees. Each has (keep, drop) edges that gather one row into the last
    node that it keeps, which then leaves the mesh. For a wanted node, that is its row of the
    matrix. For any other, it is a direction orthogonal to all wanted rows. The nodes left over lie
    on `path`, where the brick order of Clements et al. finishes in as many steps as there are
    nodes.

    A `transposed` mesh runs backwards, and realises the `wanted` columns instead.
    """

    wanted: tuple[int, ...]
    funnels: tuple[Edges, ...]
    path: tuple[int, ...]
    transposed: bool = False

    @property
    def size(self) -> int:
        """The number of RBS gates."""
        return sum(map(len, self.funnels)) + len(self.path) * (len(self.path) - 1) // 2

    def steps(self, has_phases: bool = False) -> list[tuple[int, ...]]:
        """The nodes of each gate, in time order: two for an RBS, and one for a phase.

        RBS gates reach determinant +1 only. So a real mesh that wants every row ends in a phase of
        0 or π on its last node. Any other hides that sign in a row that is not wanted.
        """
        early = [edge for tree in self.funnels for edge in tree]
        late: list[tuple[int, int]] = []
        for on_rows, _, keep, drop in _brick_steps(self.path):
            (late if on_rows else early).append((keep, drop))
        steps: list[tuple[int, ...]] = [*early, *reversed(late)]
        if has_phases:
            steps = [step for edge in early for step in (edge[1:], edge)]
            steps += [(node,) for node in self.wanted]
            steps += [step for edge in reversed(late) for step in (edge, edge[1:])]
        steps = steps[::-1] if self.transposed else steps
        return steps + [(len(self.wanted) - 1,)] * (not has_phases and self.is_square)

    @property
    def is_square(self) -> bool:
        """Whether it wants every row."""
        used = {node for tree in self.funnels for edge in tree for node in edge}
        return bool(self.wanted) and used <= set(self.wanted)


def brick(size: int) -> Mesh:
    return Mesh(tuple(range(size)), (), tuple(range(size)))


def pyramid(size: int) -> Mesh:
    funnels = tuple(tuple((i + 1, i) for i in range(last)) for last in range(size - 1, 0, -1))
    return Mesh(tuple(range(size)), funnels, (0,))


def eliminate(matrices: np.ndarray, mesh: Mesh, has_phases: bool = False) -> np.ndarray:
    """The angles of `mesh.steps(has_phases)`. Without phases the last is always the sign's."""
    work = np.array(matrices, dtype=complex if has_phases else float)
    sign = np.zeros(work.shape[:-2])
    if not has_phases and mesh.is_square:
        sign = _phase_of_determinant(work)
        work[..., -1, :] *= np.cos(sign)[..., None]
    if mesh.transposed:
        work = work.swapaxes(-1, -2)
    early, late = _elimination_angles(work, mesh), []
    for on_rows, line, keep, drop in _brick_steps(mesh.path):
        if on_rows:
            late += _transposed(_clear(work.swapaxes(-1, -2), line, keep, drop))[::-1]
        else:
            early += _clear(work, line, keep, drop)
    middle = [_Turn(np.angle(work[..., node, node]), True) for node in mesh.wanted if has_phases]
    turns = early + middle + late[::-1]
    angles = [turn.angle for turn in (_transposed(turns) if mesh.transposed else turns)]
    return np.stack(angles if has_phases else [*angles, sign], axis=-1)


class _Turn(NamedTuple):
    angle: np.ndarray
    is_phase: bool = False


def _transposed(turns: list[_Turn]) -> list[_Turn]:
    """The gates of the transposed matrix: in reverse, and with each rotation the other way."""
    return [turn if turn.is_phase else _Turn(-turn.angle) for turn in reversed(turns)]


def _phase_of_determinant(matrices: np.ndarray) -> np.ndarray:
    return phase_of_sign(np.linalg.slogdet(matrices).sign)


def _clear(rows: np.ndarray, row: int, keep: int, drop: int) -> list[_Turn]:
    """Mix two columns so that `row` is zero at `drop`. A real row ends not negative at `keep`."""
    kept, dropped, turns = rows[..., row, keep], rows[..., row, drop], []
    if np.iscomplexobj(rows):
        turns.append(_Turn(np.angle(dropped) - np.angle(kept), True))
        kept, dropped = np.abs(kept), np.abs(dropped)
        rows[..., drop] *= np.exp(-1j * turns[0].angle)[..., None]
    angle = np.arctan2(-dropped, kept)
    rotate(rows, keep, drop, angle)
    return [*turns, _Turn(angle)]


def _elimination_angles(work: np.ndarray, mesh: Mesh) -> list[_Turn]:
    turns: list[_Turn] = []
    pending = list(mesh.wanted)
    spare = work.shape[-1] - len(pending)
    for tree in mesh.funnels:
        leaf, neighbour = tree[-1]
        is_spare = leaf not in pending
        if is_spare:
            nodes = sorted({node for edge in tree for node in edge})
            block = work[..., pending, :][..., nodes].swapaxes(-1, -2)
            work[..., leaf, :] = 0
            work[..., leaf, nodes] = np.linalg.qr(block, mode="complete").Q[..., -1]
            spare -= 1
        else:
            pending.remove(leaf)
        turns += [turn for keep, drop in tree for turn in _clear(work, leaf, keep, drop)]
        if is_spare and not spare and not np.iscomplexobj(work):
            # The last chance to hide the sign of what remains: a further half turn flips it.
            half_turn = _phase_of_determinant(work[..., pending, :][..., pending])
            rotate(work, leaf, neighbour, half_turn)
            turns[-1] = _Turn(turns[-1].angle + half_turn)
    return turns


def _brick_steps(path: tuple[int, ...]) -> Iterator[tuple[bool, int, int, int]]:
    """Clear the lower triangle by diagonals, mixing columns and rows in turn.

    Yields whether rows are mixed, the line that is cleared, and the nodes to keep and to drop.
    """
    last = len(path) - 1
    for diagonal in range(last):
        for step in range(diagonal + 1):
            if diagonal % 2:
                row = last - diagonal + step
                yield True, path[step], path[row - 1], path[row]
            else:
                column = diagonal - step
                yield False, path[last - step], path[column + 1], path[column]


STYLES = ("brick", "spine", "depth first", "breadth first", "wanted first")
# A path over this share of the nodes is long enough to spare the search for a longer one.
_LONG_ENOUGH = 2 / 3
# Trials differ by drawing their path from this many of the best.
_SPINES = 3
# On a shorter path, the brick order and the pyramid are one.
_SHORTEST_SPARED = 4


def mesh_size(nodes: int, wanted: int) -> int:
    """Gates in any mesh: the degrees of freedom of `wanted` orthonormal rows."""
    return nodes * wanted - wanted * (wanted + 1) // 2


def fit_mesh(
    graph: Graph, wanted: Collection[int], style: str, pipelined: bool, step: float, random: Random
) -> Mesh:
    """A mesh on a connected graph, in the graph's own node names.

    Nodes are eliminated one by one, in an order that keeps the rest connected. Each gets an
    elimination tree: rotations that gather a row into it. Every order takes `mesh_size` gates;
    `style` picks the order, and so the depth and the gates that fuse with a loader's. If
    `pipelined`, all trees follow one spanning tree: the first is slower, but the others run close
    behind it.

    A wanted node's tree starts at every leaf, where a loader's gates can fuse with it. So for a few
    rows it pays to take the "wanted first", as soon as each can go.

    `step` is the cost of one more gate of depth.
    """
    spine: tuple[int, ...] = ()
    if style in ("brick", "spine"):
        spine = _spine(graph, random)[:: random.choice((1, -1))]
        if len(wanted) == len(graph):
            spine = _without_poor_ends(graph, spine, step)
        parents = _outward(graph, spine, depth_first=False)
    elif style == "wanted first":
        gaps = graph.hops[[graph.index[node] for node in wanted]].sum(axis=0)
        parents = _outward(graph, (graph.nodes[gaps.argmax()],), depth_first=False)
    else:
        anchor = random.choice(sorted(random.choice((wanted, graph.nodes))))
        parents = _outward(graph, (anchor,), style == "depth first")
    order = list(parents)
    if pipelined:
        graph = Graph(order, {edge: graph.price(*edge) for edge in list(parents.items())[1:]})
    pending, remaining = set(wanted), set(graph.nodes)
    depth_cost = random.choice(OVERLAPPING_DEPTH_COSTS)
    frontier, funnels = Frontier(), []
    while pending and len(order) > 1:
        if style == "brick" and len(pending) == len(order) <= len(spine):
            break
        leaf = order[-1]
        if style == "wanted first":
            leaf = max(graph.among(order).removable(), key=lambda n: (n in pending, order.index(n)))
        order.remove(leaf)
        size = None if leaf in pending else len(pending) + 1
        tree = grow_tree(graph, leaf, frontier, random, depth_cost, remaining, size)[::-1]
        frontier.extend(tree)
        funnels.append(tree)
        remaining.remove(leaf)
        pending.discard(leaf)
    return Mesh(tuple(sorted(wanted)), tuple(funnels), tuple(order) if pending else ())


def _spine(graph: Graph, random: Random) -> tuple[int, ...]:
    """A long path. Placement may have laid the first nodes along one already."""
    joined = takewhile(lambda pair: pair[1] in graph.neighbours[pair[0]], pairwise(graph.nodes))
    given = graph.nodes[: len(list(joined)) + 1]
    if len(given) >= _LONG_ENOUGH * len(graph):
        return given
    return random.choice(long_paths(graph, len(graph), {})[:_SPINES])


def _without_poor_ends(graph: Graph, spine: tuple[int, ...], step: float) -> tuple[int, ...]:
    """Trim costly ends off the spine, if that pays.

    The brick order uses all couplers alike; elimination trees use the k-th from an end k times.
    """
    size = len(spine)
    costs = np.array([graph.price(*edge) for edge in pairwise(spine)])
    if size < _SHORTEST_SPARED:
        return spine
    cuts = np.arange(1, size // 3 + 1)
    savings = [
        np.cumsum((size / 2 - cuts) * (end[: len(cuts)] - costs.mean())) - step * cuts
        for end in (costs, costs[::-1])
    ]
    first, last = (int(each.argmax()) + 1 if each.max() > 0 else 0 for each in savings)
    # The first tree cannot overlap the brick, and makes it deeper by about half.
    depth = step * size / 2 * (size == len(graph))
    is_worth_it = sum(max(each.max(), 0) for each in savings) > depth
    return spine[first : size - last] if is_worth_it else spine


def _outward(graph: Graph, core: tuple[int, ...], depth_first: bool) -> dict[int, int]:
    """The core, then every other node; each with a neighbour that came before it."""
    parents = dict(zip(core, core[:1] + core, strict=False))
    for start in core:
        queue = [(other, start) for other in graph.neighbours[start]]
        while queue:
            node, parent = queue.pop(-1 if depth_first else 0)
            if node not in parents:
                parents[node] = parent
                queue += [(other, node) for other in graph.neighbours[node]]
    return parents
