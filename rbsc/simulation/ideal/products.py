"""Products of gate matrices, many at once. The arrays are NumPy's, or JAX's in training."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rbsc.ir.angle import WHOLE, Angle
from rbsc.ir.gates import GATES, exchanged
from rbsc.ir.ops import Gate, Op

# An array of the namespace `xp`. Inputs all have the same number of batch axes, first.
Array = Any
Values = Mapping[str, Array]


def times(left: Array, right: Array) -> Array:
    """`left @ right`, in a form that is far quicker for a great many tiny matrices."""
    return sum(left[..., :, k, None] * right[..., None, k, :] for k in range(left.shape[-1]))


def angles_of(angles: Sequence[Angle], inputs: Values, xp: Any) -> Array:
    """The batch axes of the inputs that are used, and then one for the angles."""
    uses: dict[tuple[str, bool], dict[int, list[tuple[int, float]]]] = defaultdict(dict)
    for row, angle in enumerate(angles):
        for name, entry, factor in angle.terms:
            uses[name, entry == WHOLE].setdefault(row, []).append((max(entry, 0), factor))
    values = xp.asarray([angle.constant for angle in angles])
    for (name, is_scalar), rows in uses.items():
        shape = (len(angles), max(map(len, rows.values())))
        entries, factors = np.zeros(shape, int), np.zeros(shape)
        for row, terms in rows.items():
            entries[row, : len(terms)], factors[row, : len(terms)] = zip(*terms, strict=True)
        source = inputs[name][..., None] if is_scalar else inputs[name]
        values = values + (source[..., entries] * factors).sum(axis=-1)
    return values


def matrices_of(gates: Sequence[Gate], size: int, inputs: Values, xp: Any) -> Array:
    """The gates' matrices and a last identity, with the axes batch…, gate, `size`, `size`.

    Among 4×4 matrices, a single-qubit gate acts on the less significant bit.
    """
    by_name: dict[str, list[int]] = defaultdict(list)
    for number, gate in enumerate(gates):
        by_name[gate.name].append(number)
    stacks = []
    for name, numbers in by_name.items():
        angles = [gates[number].angle or Angle() for number in numbers]
        is_fixed = not any(angle.terms for angle in angles)
        stack = GATES[name].matrix(angles_of(angles, inputs, np if is_fixed else xp))
        if stack.shape[-1] < size:
            doubled = stack[..., None, :, None, :] * np.eye(2)[:, None, :, None]
            stack = doubled.reshape(*stack.shape[:-2], 4, 4)
        stacks.append(stack + 0j)
    stacks.append(np.eye(size, dtype=complex)[None])
    batch = np.broadcast_shapes(*(stack.shape[:-3] for stack in stacks))
    joined = xp.concatenate([xp.broadcast_to(s, batch + s.shape[-3:]) for s in stacks], axis=-3)
    order = [number for numbers in by_name.values() for number in numbers]
    return joined[..., np.argsort([*order, len(gates)]), :, :]


def padded_numbers(runs: Sequence[Sequence[object]]) -> np.ndarray:
    """A row for each run, with its members' indices among all, padded with their total number."""
    lengths = np.array([len(run) for run in runs], int)
    places = np.arange(max(lengths.max(initial=0), 1))
    starts = np.cumsum(lengths) - lengths
    return np.where(places < lengths[:, None], starts[:, None] + places, lengths.sum())


def products(runs: Sequence[Sequence[Gate]], size: int, inputs: Values, xp: Any) -> Array:
    """The matrix of each run of gates, laid out as by `matrices_of`."""
    matrices = matrices_of([gate for run in runs for gate in run], size, inputs, xp)
    first, *later = padded_numbers(runs).T
    found = matrices[..., first, :, :]
    for numbers in later:
        found = times(matrices[..., numbers, :, :], found)
    return found


def two_qubit_matrices(ops: Sequence[Op], inputs: Values, dtype: type = complex) -> np.ndarray:
    """The product of gates on the qubits 0 and 1, for each row of the inputs that they use."""
    gates = [op for op in ops if isinstance(op, Gate)]
    matrices = matrices_of(gates, 4, inputs, np).astype(dtype).reshape(-1, len(gates) + 1, 4, 4)
    total = matrices[:, -1]
    for gate, matrix in zip(gates, matrices.swapaxes(0, 1), strict=False):
        total = (exchanged(matrix) if gate.qubits[0] else matrix) @ total
    return total


def opening(gates: Sequence[Gate], qubits: Sequence[int]) -> tuple[list[list[Gate]], list[Gate]]:
    """Split off each qubit's single-qubit gates before its first two-qubit gate."""
    runs: dict[int, list[Gate]] = {qubit: [] for qubit in qubits}
    alone, rest = set(qubits), []
    for gate in gates:
        if len(gate.qubits) == 1 and gate.qubits[0] in alone:
            runs[gate.qubits[0]].append(gate)
        else:
            alone.difference_update(gate.qubits)
            rest.append(gate)
    return list(runs.values()), rest
