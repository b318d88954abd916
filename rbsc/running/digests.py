"""Digests by which a run folder knows what it was made for."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from rbsc.executor.inputs import Batch
from rbsc.targets.build import Build
from rbsc.targets.storage import target_to_data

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


def digest_of_inputs(batch: Batch) -> str:
    return digest(
        *(
            piece
            for name, array in sorted(batch.arrays.items())
            for piece in (f"{name} {batch.leading[name]} {array.shape}", array)
        )
    )


def digest_of_program(build: Build) -> str:
    return digest(str(replace(build.program, notes=())))


def digest_of_circuits(build: Build) -> str:
    """As they were compiled, whatever has been done to them since."""
    return digest(*(part.text for part in build.parts))


def digest_of_device(build: Build) -> str:
    return digest(json.dumps(target_to_data(build.machine.target)))


def digest_of_edits(build: Build) -> str | None:
    """None if the circuits are still as they were compiled."""
    now, emitted = (
        [digest(*_lines(circuit)) for circuit in circuits]
        for circuits in (build.circuits, build.emitted)
    )
    return None if now == emitted else digest(digest_of_circuits(build), *now)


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
        yield from map(_text, getattr(step.operation, "params", ()))
        yield from (_text(getattr(step.operation, name, None)) for name in details)


def _text(value: Any) -> str:
    if isinstance(value, QuantumCircuit):
        return digest(*_lines(value))
    return str(value.tolist() if isinstance(value, np.ndarray) else value)
