"""Givens elimination: the angles that make a fixed mesh of gates equal an orthogonal matrix."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rbsc.ir.recipes import Edges
from rbsc.synthesis.loading import rotate


class Mesh(NamedTuple):
    """Gates on nodes 0 to n − 1 that can realise the `wanted` rows of any orthogonal matrix.

    Each funnel is a tree of (keep, drop) edges that gathers one row into the last node that it
    keeps, which then leaves the mesh. For a wanted node, that is its row of the matrix. For any
    other, it is a direction that no wanted row has a part of. The nodes left over lie on `path`,
    where the brick order of Clements et al. finishes in as many steps as there are nodes.

    A `transposed` mesh runs backwards, and realises the `wanted` columns instead.
    """

    wanted: tuple[int, ...]
    funnels: tuple[Edges, ...]
    path: tuple[int, ...]
    transposed: bool = False

    def pairs(self) -> list[tuple[int, int]]:
        """The two nodes of each gate, in time order."""
        steps = list(_brick_steps(self.path))
        pairs = [edge for funnel in self.funnels for edge in funnel]
        pairs += [(keep, drop) for on_rows, _, keep, drop in steps if not on_rows]
        pairs += [(keep, drop) for on_rows, _, keep, drop in reversed(steps) if on_rows]
        return pairs[::-1] if self.transposed else pairs


def brick(size: int) -> Mesh:
    return Mesh(tuple(range(size)), (), tuple(range(size)))


def pyramid(size: int) -> Mesh:
    funnels = tuple(tuple((i + 1, i) for i in range(last)) for last in range(size - 1, 0, -1))
    return Mesh(tuple(range(size)), funnels, (0,))


def eliminate(matrices: np.ndarray, mesh: Mesh) -> np.ndarray:
    """The angles of `mesh.pairs()`, then a phase of 0 or π.

    Gates reach determinant +1 only. A mesh that wants every row leaves the sign to a phase gate
    on the last node, after the gates. Any other hides it in a row that is not wanted.
    """
    work = np.array(matrices, dtype=float)
    size = work.shape[-1]
    phase = np.zeros(work.shape[:-2])
    if len(mesh.wanted) == size:
        phase = _phase_of_determinant(work)
        work[..., -1, :] *= np.cos(phase)[..., None]
    if mesh.transposed:
        work = work.swapaxes(-1, -2)
    angles = _funnel_angles(work, mesh) + _brick_angles(work, mesh.path)
    if mesh.transposed:
        angles = [-angle for angle in reversed(angles)]
    return np.stack([*angles, phase], axis=-1)


def _phase_of_determinant(matrices: np.ndarray) -> np.ndarray:
    return np.where(np.linalg.slogdet(matrices).sign < 0, np.pi, 0.0)


def _clear(rows: np.ndarray, row: int, keep: int, drop: int) -> np.ndarray:
    """Rotate two columns so that `row` is zero at `drop` and not negative at `keep`."""
    angle = np.arctan2(-rows[..., row, drop], rows[..., row, keep])
    rotate(rows, keep, drop, angle)
    return angle


def _funnel_angles(work: np.ndarray, mesh: Mesh) -> list[np.ndarray]:
    angles: list[np.ndarray] = []
    pending = list(mesh.wanted)
    spare = work.shape[-1] - len(pending)
    for funnel in mesh.funnels:
        leaf, neighbour = funnel[-1]
        if leaf in pending:
            pending.remove(leaf)
            angles += [_clear(work, leaf, keep, drop) for keep, drop in funnel]
            continue
        nodes = sorted({node for edge in funnel for node in edge})
        block = work[..., pending, :][..., nodes].swapaxes(-1, -2)
        work[..., leaf, :] = 0
        work[..., leaf, nodes] = np.linalg.qr(block, mode="complete").Q[..., -1]
        angles += [_clear(work, leaf, keep, drop) for keep, drop in funnel]
        spare -= 1
        if not spare:
            # The last chance to hide the sign of what remains: a further half turn flips it.
            half_turn = _phase_of_determinant(work[..., pending, :][..., pending])
            rotate(work, leaf, neighbour, half_turn)
            angles[-1] = angles[-1] + half_turn
    return angles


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


def _brick_angles(work: np.ndarray, path: tuple[int, ...]) -> list[np.ndarray]:
    early, late = [], []
    for on_rows, line, keep, drop in _brick_steps(path):
        if on_rows:
            late.append(-_clear(work.swapaxes(-1, -2), line, keep, drop))
        else:
            early.append(_clear(work, line, keep, drop))
    return early + late[::-1]
