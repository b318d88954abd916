"""What a run asks for: all that gives its counts their meaning. A folder serves one request.

Large things, such as inputs and circuits, are held as digests.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from rbsc.executor.inputs import Batch
from rbsc.targets.build import Build, text_of
from rbsc.targets.catalog import short_name
from rbsc.targets.storage import target_to_data

Request = Mapping[str, Any]
# Version 1 of the run folder did not record these.
_SINCE_VERSION_2 = {"backend", "device's calibration", "hardware"}
# What tells delays, conditional blocks and annotated gates apart, besides their parameters.
_DETAILS = ("unit", "condition", "target", "base_op", "modifiers")


def identity(build: Build, batch: Batch, seed: int | None) -> dict[str, Any]:
    """The part of a request that says what is run. Errors quote its keys."""
    return {
        "program": digest_of_program(build),
        "inputs": _digest_of_inputs(batch),
        "device": build.machine.device.name,
        "compiler settings": build.settings,
        "circuits": digest_of_circuits(build),
        "edits to the circuits": digest_of_edits(build),
        "device's calibration": _digest_of_device(build),
        # A call without a seed resumes a run with any.
        **({} if seed is None else {"seed": seed}),
    }


def source_of(build: Build) -> tuple[object, ...]:
    """All that was given to the compiler."""
    return digest_of_program(build), _digest_of_device(build), build.settings


def difference(stored: Request, request: Request) -> str | None:
    """The first thing that keeps `request` from resuming the `stored` one."""
    ignored = _SINCE_VERSION_2 - stored.keys()
    if request["hardware"]:
        ignored |= _may_differ_on_hardware(stored, request)
    differing = (key for key, value in request.items() if stored.get(key) != value)
    return next((key for key in differing if key not in ignored), None)


def _may_differ_on_hardware(stored: Request, request: Request) -> set[str]:
    """What may differ when a run on a real device resumes.

    The program may have been compiled for a newer calibration, since each job names its build.
    """
    free = {"circuits", "device's calibration"}
    if request["device"] == short_name(request["backend"]):
        free.add("device")
    # Version 1 knew a sampler on a real device only by its class, and not always as noisy.
    if "backend" not in stored and stored.get("sampler") == request["sampler"]:
        free.add("calibration")
    # `backend=` and `sampler=` resume each other's runs on one device.
    if stored.get("backend") or stored.get("sampler") == f"backend {request['backend']}":
        free.add("sampler")
    return free


def digest(*pieces: str | np.ndarray) -> str:
    found = hashlib.sha256()
    for piece in pieces:
        found.update(
            piece.encode() if isinstance(piece, str) else np.ascontiguousarray(piece, "<f8").data
        )
        found.update(b"\0")
    return found.hexdigest()


def _digest_of_inputs(batch: Batch) -> str:
    pieces: list[str | np.ndarray] = []
    for name, array in sorted(batch.arrays.items()):
        pieces += f"{name} {batch.leading[name]} {array.shape}", array
    return digest(*pieces)


def digest_of_program(build: Build) -> str:
    return digest(text_of(build.program))


def digest_of_circuits(build: Build) -> str:
    """As they were compiled, whatever has been done to them since."""
    return digest(*(part.text for part in build.parts))


def _digest_of_device(build: Build) -> str:
    return digest(json.dumps(target_to_data(build.machine.target)))


def digest_of_edits(build: Build) -> str | None:
    """None if the circuits are still as they were compiled."""
    now, emitted = list(map(_text, build.circuits)), list(map(_text, build.emitted))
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
