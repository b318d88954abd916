"""Compiled circuits as OpenQASM and QPY files, which say what each of their bits is."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, qasm2, qasm3, qpy

from rbsc.compiler.emit import REGISTER, REORDERED
from rbsc.compiler.executable import CompiledCircuit, Executable, in_bit_order
from rbsc.devices.circuits import without_delays
from rbsc.errors import RbscError
from rbsc.files.disk import replacing, write_text
from rbsc.ir.readouts import Expectation, Interference, Overlap
from rbsc.simulation.ideal.inputs import Inputs, checked

SUFFIXES = (".qasm", ".qpy")

_ANCILLA = "the ancilla, whose interference gives the signs"
# Qiskit writes these gates as if qelib1.inc had them, but that of the specification does not.
_BEYOND_QELIB = {
    "u": "(a,b,c) q { u3(a,b,c) q; }",
    "p": "(a) q { u1(a) q; }",
    "sx": " q { rx(pi/2) q; }",
    "sxdg": " q { rx(-pi/2) q; }",
    "swap": " q,r { cx q,r; cx r,q; cx q,r; }",
    "cp": "(a) q,r { cu1(a) q,r; }",
    "crx": "(a) q,r { h r; crz(a) q,r; h r; }",
    "cry": "(a) q,r { ry(a/2) r; cx q,r; ry(-a/2) r; cx q,r; }",
    "csx": " q,r { h r; cu1(pi/2) q,r; h r; }",
    "cu": "(a,b,c,d) q,r { u1(d) q; cu3(a,b,c) q,r; }",
    "rzz": "(a) q,r { cx q,r; rz(a) r; cx q,r; }",
    "rxx": "(a) q,r { cx q,r; rx(a) q; cx q,r; }",
}


def exported(
    executable: Executable,
    inputs: Inputs | None = None,
    source_bits: Mapping[int, int] | None = None,
) -> list[QuantumCircuit]:
    """The circuits: bound to each of the inputs in turn, if there are any.

    Bit j is entry j of the readout. For a circuit that was imported, `source_bits` has the entry
    that each of its own bits measured, and those bits are kept. Copies follow each other.
    """
    register = REGISTER if executable.bit_order == "readout" else REORDERED
    executable, circuits = in_bit_order(executable, "readout"), []
    count = len(executable.circuits)
    for number, circuit in enumerate(executable.circuits):
        places, meanings = dict[int, list[int]](), list[str]()
        for label, copy in enumerate(executable.copies):
            own, texts = _bits_of(copy.compiled[number], source_bits)
            places |= {len(places) + bit: [len(meanings) + p for p in own[bit]] for bit in own}
            meanings += [f"copy {label}: " * bool(executable.packed) + text for text in texts]
        circuit = _measuring_into(circuit, register, places)
        circuit.metadata = {
            "readout": f"{executable.program.readout}",
            "scheme": f"{executable.scheme.name}, circuit {number + 1} of {count}",
            "bits": meanings,
        }
        circuits.append(circuit)
    if inputs is None:
        return circuits
    batch = checked(executable.program.inputs, inputs)
    return bound((circuit, executable.angles(n, batch)) for n, circuit in enumerate(circuits))


def _bits_of(
    compiled: CompiledCircuit, source_bits: Mapping[int, int] | None
) -> tuple[dict[int, list[int]], list[str]]:
    """Where each bit of one copy goes, and what each bit then is."""
    meanings = dict(enumerate(_meanings(compiled)))
    places = {bit: [bit] for bit in meanings}
    if source_bits:
        places = _places_in_source(source_bits, len(meanings))
        meanings = {place: meanings[bit] for bit, own in places.items() for place in own}
        meanings |= {place: f"bit {place} of the source circuit" for place in source_bits}
    return places, [meanings.get(bit, "not measured") for bit in range(max(meanings) + 1)]


def _meanings(compiled: CompiledCircuit) -> list[str]:
    """What each bit of the circuit is."""
    source, counted = compiled.stages[0].program.readout, compiled.counted.readout
    read = compiled.program.readout
    found = dict.fromkeys(compiled.measured, "only for post-selection on the Hamming weight")
    found |= dict.fromkeys(read.qubits, _ANCILLA)
    kinds = ("row", "column") if len(read.registers) == 2 else ("entry",)
    for kind, register in zip(kinds, read.registers, strict=True):
        found |= {qubit: f"{kind} {place}" for place, qubit in enumerate(register)}
    first = read.registers[0]
    if isinstance(source, Expectation):
        pairs = zip(first, counted.qubits, strict=True)
        found |= {q: f"qubit {own} of the program, along its Pauli axis" for q, own in pairs}
    elif isinstance(counted, Interference) and counted.name:
        found |= zip(first, ("the qubit into which the overlap is gathered", _ANCILLA), strict=True)
    elif isinstance(source, Overlap):
        found |= dict.fromkeys(first, "a qubit into which the overlap is gathered")
    else:
        found |= dict.fromkeys(first[len(source.registers[0]) :], "the reference for signs")
    return list(found.values())


def _places_in_source(source_bits: Mapping[int, int], count: int) -> dict[int, list[int]]:
    """For each of `count` bits, where it goes. Those that the source lacks come after its own."""
    entries = max(source_bits.values()) + 1
    places = {bit: [max(source_bits) + 1 + bit - entries] for bit in range(entries, count)}
    for place, entry in source_bits.items():
        places.setdefault(entry, []).append(place)
    return places


def _measuring_into(
    circuit: QuantumCircuit, name: str, places: Mapping[int, list[int]]
) -> QuantumCircuit:
    register = ClassicalRegister(max(map(max, places.values())) + 1, name)
    moved = QuantumCircuit(*circuit.qregs, register, name=circuit.name)
    moved.global_phase, moved._layout = circuit.global_phase, circuit.layout
    measurements = []
    for step in circuit.data:
        if step.name == "measure":
            own = places[circuit.find_bit(step.clbits[0]).index]
            measurements += [(place, step.qubits[0]) for place in own]
        else:
            moved._append(step)
    for place, qubit in sorted(measurements, key=lambda pair: pair[0]):
        moved.measure(qubit, place)
    return moved


def bound(pubs: Iterable[tuple[QuantumCircuit, np.ndarray]]) -> list[QuantumCircuit]:
    """A circuit for each row of each pub."""
    return [
        circuit.assign_parameters(angles[row])
        for circuit, angles in pubs
        for row in np.ndindex(angles.shape[:-1])
    ]


def qasm_text(circuit: QuantumCircuit, version: int) -> str:
    if version not in (2, 3):
        raise RbscError(f"OpenQASM has versions 2 and 3, not {version}")
    if version == 3:
        # Qiskit would otherwise round an angle near a fraction of π to that fraction.
        text, definitions = qasm3.dumps(circuit, disable_constants=True), []
    elif circuit.parameters:
        raise RbscError("OpenQASM 2 has no parameters; give the inputs, or write OpenQASM 3")
    else:
        # The language has no notion of time.
        text = qasm2.dumps(without_delays(circuit))
        used = set(re.findall(r"[{;]\s*(\w+)", text))
        definitions = [f"gate {name}{rest}" for name, rest in _BEYOND_QELIB.items() if name in used]
    opening, include, body = text.split("\n", 2)
    return "\n".join([opening, include, *_comments(circuit), *definitions, body])


def _comments(circuit: QuantumCircuit) -> list[str]:
    if "bits" not in (about := circuit.metadata):
        return []
    bits = (f"// {circuit.cregs[0].name}[{n}]: {what}" for n, what in enumerate(about["bits"]))
    return [f"// {about['readout']}", f"// scheme: {about['scheme']}", *bits]


def write_circuits(circuits: Sequence[QuantumCircuit], path: Path, version: int) -> list[Path]:
    """A QPY file holds all circuits. An OpenQASM file holds one, so several are numbered."""
    if path.suffix.lower() == ".qpy":
        with replacing(path) as file:
            # Every release of Qiskit 2 reads this version.
            qpy.dump(list(circuits), file, version=qpy.QPY_COMPATIBILITY_VERSION)
        return [path]
    digits = len(str(len(circuits) - 1))
    numbered = [path.with_stem(f"{path.stem}-{i:0{digits}}") for i in range(len(circuits))]
    paths = [path] if len(circuits) == 1 else numbered
    for circuit, each in zip(circuits, paths, strict=True):
        write_text(each, qasm_text(circuit, version))
    return paths
