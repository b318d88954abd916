"""A round: pieces that do not depend on each other, and so run as one batch of one circuit.

Every piece loads a short vector, applies an orthogonal matrix, and reads signed amplitudes.
"""

from typing import Any, NamedTuple

import numpy as np

from rbsc.ir.builder import Builder
from rbsc.ir.program import Program
from rbsc.simulation.ideal.inputs import Arrays
from rbsc.simulation.ideal.sectors.kernels import rotate_rows
from rbsc.synthesis.jit import kernel

# Pads the slots of a small piece. The state's last slot is kept empty for it.
PADDING = -1


class Shape(NamedTuple):
    """Of a circuit, which loads its first `inputs` qubits and reads its first `outputs`."""

    qubits: int
    inputs: int
    outputs: int

    def is_overlap(self, has_ancilla: bool) -> bool:
        """One row of a matrix is a vector, which is quicker to bind."""
        return has_ancilla and self.outputs == 1 and self.inputs == self.qubits

    def program(self, has_ancilla: bool) -> Program:
        builder = Builder(self.qubits).load("x", range(self.inputs))
        if self.is_overlap(has_ancilla):
            return builder.read_overlap("row", range(self.inputs))
        method: Any = "ancilla" if has_ancilla else "quadrature"
        builder.orthogonal("matrix", range(self.qubits))
        return builder.read_amplitudes(range(self.outputs), method=method)


class Round(NamedTuple):
    """Each piece takes the amplitudes out of its `sources`, and adds its outputs to its `targets`.

    Together they do what the `rotations` do. A round that has none takes the readout's overlap.
    """

    rotations: np.ndarray
    sources: np.ndarray  # a row of slots for each piece
    targets: np.ndarray
    # Whether a piece is one block of a wider matrix. It then runs divided by its norm.
    is_block: np.ndarray
    shape: Shape
    share: float = 1.0  # of the shots

    @property
    def pieces(self) -> int:
        return len(self.sources)

    def matrices(self, angles: np.ndarray, slots: int) -> np.ndarray:
        """For each row of `angles` and each piece: what it does, from its sources to its targets.

        Rows of the round's matrix are found by running it backwards. Groups of slots that never
        meet share the work, each with its k-th target in the k-th column.
        """
        targets = np.unique(self.targets[self.targets != PADDING])
        groups = groups_of(self.rotations, slots)[0][targets]
        order = groups.argsort(kind="stable")
        column = np.zeros(slots, int)
        column[targets[order]] = np.arange(len(order)) - groups[order].searchsorted(groups[order])
        pairs = np.ascontiguousarray(self.rotations[::-1, :2].T, np.int32)
        found = np.empty((len(angles), *self.targets.shape, self.sources.shape[1]))
        for own, turns in zip(found, angles[:, self.rotations[::-1, 2], None], strict=True):
            rows = np.zeros((slots, column.max() + 1))
            rows[targets, column[targets]] = 1
            rotate_rows(rows, pairs, np.cos(turns), -np.sin(turns))
            own[:] = rows[self.sources[:, None], column[self.targets][:, :, None]]
        return found * (self.targets != PADDING)[:, :, None]

    def norms(self, matrices: np.ndarray) -> np.ndarray:
        """What each piece's matrix is divided by."""
        found = np.ones(matrices.shape[:2])
        if self.is_block.any():
            found[:, self.is_block] = np.linalg.matrix_norm(matrices[:, self.is_block], ord=2)
        return found

    def inputs(
        self, program: Program, pieces: np.ndarray, vectors: np.ndarray, matrices: np.ndarray
    ) -> Arrays:
        """Of the shape's `program`, with a row for each of `pieces`."""
        qubits, inputs, _ = self.shape
        x = np.pad(vectors, [(0, 0), (0, inputs - vectors.shape[1])])
        sizes = np.column_stack([(s != PADDING).sum(axis=1) for s in (self.targets, self.sources)])
        if "row" in program.inputs:
            rows = np.pad(matrices[:, 0], [(0, 0), (0, inputs - vectors.shape[1])])
            # A single number is made up to norm 1 where the data has none.
            is_single = (sizes[pieces, 1] == 1) & (inputs > 1)
            rows[is_single, -1] = np.sqrt((1 - rows[is_single, 0] ** 2).clip(0))
            return {"x": x, "row": rows}
        found = np.empty((len(pieces), qubits, qubits))
        for height, width in np.unique(sizes[pieces], axis=0):
            own = (sizes[pieces] == (height, width)).all(axis=1)
            found[own] = dilated(matrices[own, :height, :width], qubits)
        return {"x": x, "matrix": found}


def dilated(blocks: np.ndarray, size: int) -> np.ndarray:
    """Orthogonal matrices that have these in their top left corners.

    Below a block U·S·Vᵀ stands √(1 − S²)·Vᵀ, which takes a row for each singular value under 1.
    """
    _, rows, columns = blocks.shape
    losses, directions = np.linalg.eigh(np.eye(columns) - blocks.mT @ blocks)
    rest = (np.sqrt(losses.clip(0))[:, :, None] * directions.mT)[:, ::-1][:, : size - rows]
    first = np.concatenate([blocks, rest], axis=1)
    first = np.pad(first, [(0, 0), (0, size - first.shape[1]), (0, 0)])
    return np.concatenate([first, np.linalg.qr(first, mode="complete").Q[..., columns:]], axis=2)


def groups_of(rotations: np.ndarray, slots: int) -> tuple[np.ndarray, np.ndarray]:
    """A label for each slot, which those share that the rotations join; and after each rotation,
    the size of the largest group so far."""
    labels, largest = np.arange(slots), np.empty(len(rotations), int)
    _join(np.ascontiguousarray(rotations, int), labels, np.ones(slots, int), largest)
    return labels, largest


@kernel()
def _join(rotations: np.ndarray, parents: np.ndarray, sizes: np.ndarray, most: np.ndarray) -> None:
    """Union-find by size."""
    largest = 1
    for number in range(len(rotations)):
        a, b = rotations[number, 0], rotations[number, 1]
        while parents[a] != a:
            a = parents[a]
        while parents[b] != b:
            b = parents[b]
        if a != b:
            a, b = (a, b) if sizes[a] >= sizes[b] else (b, a)
            parents[b] = a
            sizes[a] += sizes[b]
            largest = max(largest, sizes[a])
        most[number] = largest
    for slot in range(len(parents)):
        while parents[parents[slot]] != parents[slot]:
            parents[slot] = parents[parents[slot]]
