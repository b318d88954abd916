"""Reading a sampler's result."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.primitives import BitArray

from rbsc.errors import RbscError
from rbsc.readout.outcomes import Outcomes
from rbsc.targets.emit import REGISTER

_SHOTS_AT_ONCE = 2**20


def measured_bits(result: Any, widths: Sequence[int]) -> list[BitArray]:
    """The bits of each pub, which must be as many and as wide as `widths`, for one batch."""
    if not isinstance(result, Iterable):
        raise RbscError(f"expected a sampler's `job.result()`, not a {type(result).__name__}")
    found = [getattr(getattr(pub, "data", None), REGISTER, None) for pub in result]
    if len(found) != len(widths):
        raise RbscError(f"the result has {len(found)} pubs, but the program has {len(widths)}")
    for bits, width in zip(found, widths, strict=True):
        if not isinstance(bits, BitArray) or bits.num_bits != width:
            raise RbscError(f"the result is not this program's: it lacks its {width} measured bits")
    arrays: list[BitArray] = list(found)
    if len({bits.shape for bits in arrays}) > 1:
        raise RbscError("the pubs of the result are for batches of different shapes")
    return arrays


def measured_qubits(circuit: QuantumCircuit, bits: int) -> list[int]:
    """The qubit that is last measured into each of the result's bits, or −1 if none is."""
    register = next((list(found) for found in circuit.cregs if found.name == REGISTER), [])
    wanted = {clbit: bit for bit, clbit in enumerate(register[:bits])}
    qubits = [-1] * bits
    for instruction in reversed(circuit.data):
        if instruction.name == "measure" and instruction.clbits[0] in wanted:
            qubits[wanted.pop(instruction.clbits[0])] = circuit.find_bit(instruction.qubits[0])[0]
        if not wanted:
            break
    return qubits


def outcomes_of(bits: BitArray, rows: slice = slice(None)) -> Outcomes:
    return Outcomes.of_shots(bits.array.reshape(bits.size, *bits.array.shape[-2:])[rows])


def outcomes_in_pieces(bits: BitArray) -> Iterator[tuple[int, Outcomes]]:
    """Each with its first row."""
    step = max(1, _SHOTS_AT_ONCE // max(bits.num_shots, 1))
    for start in range(0, bits.size, step):
        yield start, outcomes_of(bits, slice(start, start + step))
