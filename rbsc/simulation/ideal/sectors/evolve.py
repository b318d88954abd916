"""What each operation does to a state."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np

from rbsc.ir.angle import Angle
from rbsc.ir.gates import GATES
from rbsc.ir.ops import Clifford, Encode, Gate, Layer, Load, Op, Orthogonal, Subspace, turns_of
from rbsc.ir.registers import excitations
from rbsc.simulation.ideal.inputs import AngleTable, Arrays
from rbsc.simulation.ideal.sectors.state import State
from rbsc.synthesis.amplitudes import amplitude_angles, amplitude_gates, plain_plan
from rbsc.synthesis.loading import tree_angles, unit
from rbsc.synthesis.meshes import brick, eliminate
from rbsc.synthesis.subspaces import subspace_angles, subspace_pairs
from rbsc.synthesis.trees import named_tree


def evolve(state: State, ops: Iterable[Op], arrays: Arrays) -> None:
    for gate_name, run in groupby(ops, lambda op: op.name if isinstance(op, Gate) else None):
        members = list(run)
        if gate_name:
            gates = [op for op in members if isinstance(op, Gate)]
            angles = AngleTable([gate.angle or Angle() for gate in gates])(arrays)
            apply_run(state, gate_name, gates, angles)
        for op in members:
            if isinstance(op, Subspace):
                _load_subspace(state, op, arrays[op.name])
            elif isinstance(op, Load):
                _load(state, op, arrays[op.name])
            elif isinstance(op, Clifford):
                _apply_clifford(state, op, arrays[op.name])
            elif isinstance(op, Layer):
                state.rotate(op.pairs, arrays[op.name].T, op.gate == "fbs")
            elif isinstance(op, Orthogonal):
                _apply_matrices(state, op, arrays[op.name])
            elif isinstance(op, Encode) and op.method == "amplitude":
                plan = plain_plan(len(op.qubits))
                own = {"angles": amplitude_angles(arrays[op.name], plan)}
                evolve(state, amplitude_gates(op.qubits, plan, "angles"), own)
            elif isinstance(op, Encode):
                evolve(state, turns_of(op), arrays)


def apply_run(state: State, name: str, gates: Sequence[Gate], angles: np.ndarray) -> None:
    """Gates of one `name`, with a row of `angles` for each."""
    if name == "x" and state.sectors.keys() == {0}:
        flips = Counter(gate.qubits[0] for gate in gates)
        state.excite(tuple(qubit for qubit, times in flips.items() if times % 2))
    elif name in ("rbs", "fbs"):
        state.rotate(np.array([gate.qubits for gate in gates]), angles, name == "fbs")
    else:
        for gate, angle in zip(gates, angles, strict=True):
            state.apply(GATES[name].matrix(angle), gate.qubits)


def _load(state: State, load: Load, data: np.ndarray) -> None:
    unloaded = state.sectors
    ones = excitations(load.registers, load.weight)
    state.load(load.loaded, ones, unit(data.reshape(len(data), -1)).T, load.control)
    if load.vacuum:
        state.sectors = {
            weight: (unloaded.get(weight, 0) + state.sectors.get(weight, 0)) / np.sqrt(2)
            for weight in unloaded | state.sectors
        }


def _load_subspace(state: State, load: Subspace, columns: np.ndarray) -> None:
    """Load by Givens rotations, which is quicker than a determinant for each subset."""
    register, weight = np.array(load.loaded), load.weight
    pairs = subspace_pairs(len(register), weight)
    signs = np.ones(1) if pairs or not weight else np.sign(np.linalg.det(columns))
    state.load(load.loaded, register[None, len(register) - weight :], signs[None], load.control)
    if pairs:
        state.rotate(register[np.array(pairs)], subspace_angles(columns).T, False)


def _apply_clifford(state: State, op: Clifford, vectors: np.ndarray) -> None:
    """Apply it as U·X₀·U†, where U is the vector's diagonal loader."""
    tree = named_tree("diagonal", len(op.qubits))
    angles, flip = tree_angles(vectors[:, None], (tree,)).T, GATES["x"].matrix(np.zeros(1))
    if not tree:
        return state.apply(np.cos(angles[0])[:, None, None] * flip, op.qubits)
    pairs = np.array(op.qubits)[np.array(tree)]
    state.rotate(pairs[::-1], -angles[::-1], False)
    state.apply(flip, op.qubits[:1])
    return state.rotate(pairs, angles, False)


def _apply_matrices(state: State, op: Orthogonal, matrices: np.ndarray) -> None:
    if max(state.sectors) <= 1:
        state.multiply(matrices, op.qubits)
        return
    mesh = brick(len(op.qubits))
    angles = eliminate(matrices, mesh, op.has_phases).T
    # Runs of gates of one kind: rotations on two nodes, or phases on one.
    steps = zip(mesh.steps(op.has_phases), angles, strict=True)
    for size, run in groupby(steps, lambda step: len(step[0])):
        nodes, turns = map(np.array, zip(*run, strict=True))
        qubits = np.array(op.qubits)[nodes]
        if size == 2:
            state.rotate(qubits, turns, op.gate == "fbs")
            continue
        for qubit, matrix in zip(qubits.tolist(), GATES["p"].matrix(turns), strict=True):
            state.apply(matrix if op.has_phases else matrix.real, tuple(qubit))
