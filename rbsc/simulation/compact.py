"""A device circuit on only the qubits that it uses."""

from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from rbsc.targets.emit import uses


class Compact(NamedTuple):
    circuit: QuantumCircuit
    qubits: tuple[int, ...]  # of the device


def width(circuit: QuantumCircuit) -> int:
    """The number of qubits that the circuit uses."""
    return len({qubit for _, qubits in uses(circuit) for qubit in qubits})


def compact(circuit: QuantumCircuit) -> Compact:
    """Coupled qubits end up close in the order, which keeps a matrix product state quick."""
    used = {qubits for _, qubits in uses(circuit)}
    rows, columns = np.array([(qubits[0], qubits[-1]) for qubits in sorted(used)] or [(0, 0)]).T
    links = csr_array((np.ones(len(rows)), (rows, columns)), shape=(circuit.num_qubits,) * 2)
    touched = {*rows.tolist(), *columns.tolist()}
    order = tuple(qubit for qubit in reverse_cuthill_mckee(links).tolist() if qubit in touched)
    small = QuantumCircuit(len(order))
    small.add_bits(circuit.clbits)
    wires = {circuit.qubits[qubit]: wire for qubit, wire in zip(order, small.qubits, strict=True)}
    for instruction in circuit.data:
        if instruction.name != "barrier":
            small._append(
                instruction.replace(qubits=[wires[qubit] for qubit in instruction.qubits])
            )
    return Compact(small, order)
