"""Digests of circuits and arrays, which show whether anything has changed."""

import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

# What tells delays, conditional blocks and annotated gates apart, besides their parameters.
_DETAILS = ("unit", "condition", "target", "base_op", "modifiers")


def digest(*pieces: str | np.ndarray) -> str:
    found = hashlib.sha256()
    for piece in pieces:
        found.update(
            piece.encode() if isinstance(piece, str) else np.ascontiguousarray(piece, "<f8").data
        )
        found.update(b"\0")
    return found.hexdigest()


def _lines(circuit: QuantumCircuit) -> Iterator[str]:
    """All that can change the counts. Names and metadata cannot."""
    index = {bit: n for bits in (circuit.qubits, circuit.clbits) for n, bit in enumerate(bits)}
    for register in circuit.cregs:
        yield f"{register.name} {[index[bit] for bit in register]}"
    for step in circuit.data:
        bits = [index[bit] for bit in (*step.qubits, *step.clbits)]
        # A noise model may single out a gate by its label.
        yield f"{step.name} {step.label} {bits}"
        if step.is_standard_gate():
            yield from map(str, step.params)
            continue
        # A unitary's matrix says all, and its definition would have to be synthesised.
        details = _DETAILS if step.name == "unitary" else (*_DETAILS, "definition")
        yield from map(fingerprint, getattr(step.operation, "params", ()))
        yield from (fingerprint(getattr(step.operation, name, None)) for name in details)


def fingerprint(value: Any) -> str:
    if isinstance(value, QuantumCircuit):
        return digest(*_lines(value))
    return str(value.tolist() if isinstance(value, np.ndarray) else value)
