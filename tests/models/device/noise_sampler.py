"""A sampler with Aer's noise model of a device, for many bindings of one small circuit.

Aer prepares the noise anew for every binding, which makes the model tables take hours. Here all
bindings go through the circuit together, as Pauli transfer matrices. A test compares the two.
"""

from dataclasses import dataclass
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit.quantum_info import PTM
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors

from rbsc.targets.catalog import resolve

# A qubit is its coefficients of I, X, Y and Z.
_ZERO = np.array([[[1.0], [0.0], [0.0], [1.0]]])
_MEASURE = np.array([[0.5, 0, 0, 0.5], [0.5, 0, 0, -0.5]])
_STATE_ENTRIES = 2**19


@dataclass
class _Block:
    """All gates on a pair between its uses with other qubits: a matrix for each binding."""

    qubits: tuple[int, int]
    matrices: np.ndarray


class NoiseSampler:
    """For circuits in which every qubit meets another, and is measured at the end."""

    def __init__(self, device: str | None, seed: int) -> None:
        """With no `device`, only shot noise is left."""
        self._device, self._random = device, np.random.default_rng(seed)

    def run(self, pubs: list[tuple[QuantumCircuit, np.ndarray]], *, shots: int) -> Any:
        result = PrimitiveResult([self._sample(*pub, shots) for pub in pubs])
        return SimpleNamespace(result=lambda: result)

    def _sample(self, circuit: QuantumCircuit, angles: np.ndarray, shots: int) -> SamplerPubResult:
        batch, bits = angles.shape[:-1], circuit.num_clbits
        chances = probabilities(circuit, angles.reshape(-1, angles.shape[-1]), self._device)
        counts = self._random.multinomial(shots, chances / chances.sum(axis=1, keepdims=True))
        outcomes = np.tile(np.arange(2**bits, dtype=">u2"), len(counts)).repeat(counts.ravel())
        packed = outcomes.view(np.uint8).reshape(*batch, shots, 2)[..., -((bits + 7) // 8) :]
        register = {circuit.cregs[0].name: BitArray(packed, bits)}
        return SamplerPubResult(DataBin(**register, shape=batch))


def probabilities(circuit: QuantumCircuit, angles: np.ndarray, device: str | None) -> np.ndarray:
    """Of each outcome, for each row of `angles`."""
    blocks, measured = _blocks(circuit, angles, device)
    step = max(1, _STATE_ENTRIES // 4 ** len(measured))
    pieces = [slice(start, start + step) for start in range(0, len(angles), step)]
    return np.concatenate([_contract(blocks, measured, rows) for rows in pieces]).clip(0)


def _blocks(
    circuit: QuantumCircuit, angles: np.ndarray, device: str | None
) -> tuple[list[_Block], list[int]]:
    """The blocks in time order, and the qubit of each classical bit."""
    columns = dict(zip(circuit.parameters, angles.T, strict=True))
    errors, readout = _noise(device)
    waiting: dict[int, np.ndarray] = {}
    latest: dict[int, _Block] = {}
    blocks, measured = [], [0] * circuit.num_clbits
    for instruction in circuit.data:
        name, qubits = instruction.name, tuple(circuit.find_bit(q)[0] for q in instruction.qubits)
        if name == "measure":
            measured[circuit.find_bit(instruction.clbits[0])[0]] = qubits[0]
            matrix = readout.get(qubits, np.eye(2)) @ _MEASURE
        elif name == "rz":
            (angle,) = instruction.params
            matrix = _turn(columns[angle] if isinstance(angle, Parameter) else np.array([angle]))
        else:
            matrix = errors.get((name, qubits), np.eye(4 ** len(qubits))) @ _ideal(name)
        if len(qubits) == 1:
            waiting[qubits[0]] = matrix @ waiting.get(qubits[0], _ZERO)
            continue
        # Qiskit counts from the right.
        a, b = sorted(qubits, reverse=True)
        if qubits[0] == a:
            matrix = matrix.reshape(4, 4, 4, 4).transpose(1, 0, 3, 2).reshape(16, 16)
        matrix = matrix @ _kron(waiting.get(a, _ZERO), waiting.get(b, _ZERO))
        if a in latest and latest[a] is latest.get(b):
            latest[a].matrices = matrix @ latest[a].matrices
        else:
            blocks.append(_Block((a, b), matrix))
            latest[a] = latest[b] = blocks[-1]
        waiting[a] = waiting[b] = np.eye(4)[None]
    for block in blocks:
        ends = [waiting[q] if latest[q] is block else np.eye(4)[None] for q in block.qubits]
        whole = _kron(*ends) @ block.matrices
        sizes = [end.shape[1] for end in ends]
        block.matrices = np.broadcast_to(whole, (len(angles), *whole.shape[1:])).reshape(
            len(angles), *sizes, -1
        )
    return blocks, measured


def _contract(blocks: list[_Block], measured: list[int], rows: slice) -> np.ndarray:
    """A qubit's axis has 1 entry before its first gate, 2 after its last, and 4 between."""
    order, count = list(measured), len(blocks[0].matrices[rows])
    state = np.ones((count, *[1] * len(order)))
    for block in blocks:
        matrices = block.matrices[rows]
        state = np.moveaxis(state, [1 + order.index(q) for q in block.qubits], (1, 2))
        order = [*block.qubits, *(q for q in order if q not in block.qubits)]
        width = matrices.shape[-1]
        moved = matrices.reshape(count, -1, width) @ state.reshape(count, width, -1)
        state = moved.reshape(*matrices.shape[:3], *state.shape[3:])
    return state.transpose(0, *(1 + order.index(q) for q in reversed(measured))).reshape(count, -1)


def _kron(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    product = first[:, :, None, :, None] * second[:, None, :, None, :]
    return product.reshape(len(product), first.shape[1] * second.shape[1], -1)


def _turn(angles: np.ndarray) -> np.ndarray:
    matrices = np.tile(np.eye(4), (len(angles), 1, 1))
    matrices[:, 1, 1] = matrices[:, 2, 2] = np.cos(angles)
    matrices[:, 2, 1], matrices[:, 1, 2] = np.sin(angles), -np.sin(angles)
    return matrices


@cache
def _ideal(name: str) -> np.ndarray:
    return PTM(get_standard_gate_name_mapping()[name]).data.real


@cache
def _noise(device: str | None) -> tuple[dict, dict]:
    if device is None:
        return {}, {}
    target = resolve(device).target
    gates = {
        (name, tuple(qubits)): PTM(error.to_quantumchannel()).data.real
        for name, qubits, error in basic_device_gate_errors(target=target)
    }
    readout = basic_device_readout_errors(target=target)
    return gates, {tuple(qubits): error.probabilities.T for qubits, error in readout}
