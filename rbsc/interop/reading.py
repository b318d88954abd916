"""A Qiskit circuit as an rbsc program, and Qiskit's parameters as rbsc's angles and back."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Parameter, ParameterExpression

from rbsc.errors import RbscError
from rbsc.interop.gate import RBSGate
from rbsc.interop.spellings import with_rbs
from rbsc.ir.angle import WHOLE, Angle
from rbsc.ir.gates import GATES
from rbsc.ir.inputs import check_name
from rbsc.ir.ops import Gate
from rbsc.ir.parser import parse
from rbsc.ir.program import Draft, Program
from rbsc.ir.readouts import Probabilities
from rbsc.limits import MAX_GATES, check_limit

_IDLE = ("id", "barrier", "delay", "global_phase")

# An entry of a vector: `t[3]` in Qiskit, and `_t_3_` once it has been through OpenQASM 3.
_ENTRY = re.compile(r"(.+)\[([0-9]+)\]|_(.+)_([0-9]+)_")


def from_qiskit(circuit: QuantumCircuit, *, read: str | None = None) -> Program:
    """The program that a Qiskit circuit is, started from all zeros, with its RBS gates recognised.

    Args:
        circuit: Its parameters become inputs of the same names, and a `ParameterVector` one vector.
        read: A readout, such as "amplitudes 0:4"; amplitudes are up to the circuit's global phase.
            By default, the probabilities of the measured qubits in the order of their bits, or of
            all qubits if none is measured.

    Raises:
        RbscError: For control flow, a measurement or reset in mid-circuit, an instruction that is
            no gate, or an angle that is not linear in its parameters.

    Example:
        >>> from qiskit.circuit import Parameter, QuantumCircuit
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.x(0), circuit.append(rbsc.RBSGate(Parameter("t")), [0, 1])
        >>> program = rbsc.from_qiskit(circuit, read="amplitudes 0:2")
        >>> rbsc.execute(program, {"t": -np.pi / 6}).round(3)
        array([ 0.866, -0.5  ])
    """
    if not isinstance(circuit, QuantumCircuit):
        raise RbscError(f"from_qiskit takes a QuantumCircuit, not a {type(circuit).__name__}")
    draft = Draft(circuit.num_qubits)
    measured = measurements(circuit)
    gates = []
    for gate in _gates(circuit, range(circuit.num_qubits), is_outermost=True):
        gates.append(gate)
        check_limit("gates", len(gates), MAX_GATES)
    for gate in with_rbs(gates):
        draft.add(gate)
    if read is None:
        draft.add(Probabilities((tuple(measured.values()) or tuple(range(circuit.num_qubits)),)))
    else:
        draft.add(parse(f"qubits {circuit.num_qubits}\nread {read}").readout)
    return draft.finish()


def measurements(circuit: QuantumCircuit) -> dict[int, int]:
    """The qubit that each bit measures, in the order of the bits."""
    found: dict[int, int] = {}
    used: set[int] = set()
    done: set[int] = set()
    for instruction in circuit.data:
        qubits = {circuit.find_bit(qubit).index for qubit in instruction.qubits}
        if instruction.name in _IDLE:
            continue
        if qubits & done or (instruction.name == "reset" and qubits & used):
            raise RbscError(
                f"{instruction.name} on qubit {min(qubits & (done or used))} comes too late: "
                "rbsc takes resets only at the start, and measurements only at the end"
            )
        if instruction.name == "measure":
            found[circuit.find_bit(instruction.clbits[0]).index] = min(qubits)
            done |= qubits
        used |= qubits
    return dict(sorted(found.items()))


def _gates(circuit: QuantumCircuit, wires: Sequence[int], is_outermost: bool) -> Iterator[Gate]:
    for instruction in circuit.data:
        qubits = tuple(wires[circuit.find_bit(qubit).index] for qubit in instruction.qubits)
        if instruction.name in _IDLE or (is_outermost and instruction.name in ("measure", "reset")):
            continue
        known = _known(instruction, qubits)
        definition = None if known else getattr(instruction.operation, "definition", None)
        if not known and definition is None:
            raise RbscError(f"the {instruction.name} instruction is no gate that rbsc can take")
        yield from known or _gates(definition, qubits, is_outermost=False)


def _known(instruction: CircuitInstruction, qubits: tuple[int, ...]) -> list[Gate]:
    """Names are trusted only on Qiskit's own gates: anyone's "rbs" may have other signs."""
    name, values = instruction.name, instruction.params
    if not instruction.is_standard_gate():
        is_ours = isinstance(instruction.operation, RBSGate)
        return [Gate("rbs", qubits, angle_of(values[0]))] if is_ours else []
    if name in GATES and len(values) == GATES[name].takes_angle:
        return [Gate(name, qubits, *map(angle_of, values))]
    if name == "u":
        tilt, last, first = map(angle_of, values)
        steps = ("p", first), ("ry", tilt), ("p", last)
        return [
            Gate(step, qubits, angle) for step, angle in steps if step == "ry" or angle != Angle()
        ]
    if name == "xx_plus_yy" and (side := _quarter_turn(values[1])):
        return [Gate("rbs", qubits, angle_of(values[0]) * (side / 2))]
    return []


def _quarter_turn(value: Any) -> int:
    """1 for π/2, −1 for −π/2, and 0 for any other angle."""
    angle = angle_of(value)
    is_quarter = not angle.terms and abs(math.cos(angle.constant)) < 1e-10
    return round(math.sin(angle.constant)) * is_quarter


def _entry_of(parameter: Parameter) -> tuple[str, int]:
    match = _ENTRY.fullmatch(parameter.name)
    name, entry = (
        (match[1] or match[3], int(match[2] or match[4])) if match else (parameter.name, WHOLE)
    )
    check_name(name)
    return name, entry


def angle_of(value: Any) -> Angle:
    if not isinstance(value, ParameterExpression) or not value.parameters:
        return Angle(_real(value, value))
    parameters = sorted(value.parameters, key=lambda parameter: parameter.name)
    slopes = [_real(value.gradient(parameter), value) for parameter in parameters]
    terms = (Angle.of(*_entry_of(p)) * slope for p, slope in zip(parameters, slopes, strict=True))
    return sum(terms, Angle(_real(value.bind(dict.fromkeys(parameters, 0)), value)))


def _real(number: Any, whole: Any) -> float:
    try:
        found = complex(number)
    except (TypeError, RuntimeError):
        raise RbscError(f"the angle {whole} is not linear in its parameters") from None
    if found.imag or not math.isfinite(found.real):
        raise RbscError(f"the angle {whole} is not a finite real number")
    return found.real


def expressions_of(angles: Iterable[Angle], parameters: Iterable[Parameter]) -> list[Any]:
    by_entry = {_entry_of(parameter): parameter for parameter in parameters}
    return [
        sum((factor * by_entry[name, entry] for name, entry, factor in angle.terms), angle.constant)
        for angle in angles
    ]
