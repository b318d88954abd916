"""A Qiskit circuit as an rbsc program."""

import math
from typing import Literal

from qiskit import QuantumCircuit

from rbsc.compiler.passes.stretches import stretches
from rbsc.errors import RbscError, warn
from rbsc.interop.instructions import Reader, split_at_measurements
from rbsc.interop.ladders import with_fbs
from rbsc.interop.parameters import Parameters
from rbsc.interop.spellings import with_rbs
from rbsc.ir.gates import Gate
from rbsc.ir.parser import parse
from rbsc.ir.program import Draft, Program, Statement
from rbsc.ir.readouts import Probabilities, Readout
from rbsc.ir.recipes import Let, Vector
from rbsc.synthesis.hops import nearest


def from_qiskit(circuit: QuantumCircuit, *, read: str | None = None) -> Program:
    """The program that a Qiskit circuit is, started from all zeros, with its RBS gates recognised.

    Args:
        circuit: Its parameters become inputs of the same names, and a `ParameterVector` one vector.
            In a name, each run of other signs than letters and digits becomes `_`.
        read: A readout, such as "amplitudes 0:4"; amplitudes are up to the circuit's global phase.
            By default, the probabilities of the measured qubits in the order of their bits, or of
            all qubits if none is measured. A qubit that is measured twice counts once.

    Raises:
        RbscError: For control flow, a measurement or reset in mid-circuit, or an instruction that
            is no gate.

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
    return program_of(circuit, read, "warn")


def program_of(
    circuit: QuantumCircuit, read: str | None, barriers: Literal["keep", "drop", "warn"]
) -> Program:
    """With "warn", barriers are dropped, with a warning if gates may then cancel."""
    draft, reader = Draft(circuit.num_qubits), Reader(Parameters(circuit.parameters))
    before, bits, has_later_gates = split_at_measurements(circuit)
    measured = tuple(dict.fromkeys(bits.values())) or tuple(range(circuit.num_qubits))
    readout: Readout = Probabilities((measured,))
    if read is not None:
        if has_later_gates:
            raise RbscError("the circuit goes on after its measurements; remove those to use read=")
        readout = parse(f"qubits {circuit.num_qubits}\nread {read}").readout
    try:
        reader.read(before, range(circuit.num_qubits))
    except RecursionError:
        raise RbscError("the definitions of the circuit's gates are nested too deeply") from None
    loaded = {qubit for _, load in reader.loads for qubit in load.qubits}
    gates = [gate for gate in reader.gates if not gate.kind.is_barrier]
    if barriers == "keep" and len(gates) < len(reader.gates):
        gates = _with_barriers_that_matter(reader.gates, loaded)
    elif barriers == "warn" and _meetings(gates) < _meetings(reader.gates):
        warn(
            "the circuit's barriers are dropped, so gates on the same qubits on either side of one "
            "may merge or cancel; rbsc.pass_manager keeps barriers"
        )
    # A ladder may hide in a spelling, and a spelling's search may take a ladder's gates.
    gates, phase = with_rbs(with_fbs(gates), from_zero=not loaded)
    gates, phase = with_fbs(gates), phase + reader.phase
    vectors, loads = [let for let, _ in reader.loads], [load for _, load in reader.loads]
    if readout.is_signed and not phase.terms and abs(nearest(phase.constant)) == math.pi:
        # A Z is −1 on a qubit that is 1.
        if vectors and isinstance(first := vectors[0].recipe, Vector):
            vectors[0] = Let(vectors[0].name, Vector(tuple(-entry for entry in first.entries)))
        elif gates and gates[0].name == "x":
            gates.insert(1, Gate("z", gates[0].qubits))
        else:
            gates = [*(Gate(name, (0,)) for name in "xzx"), *gates]
    statements: list[Statement] = [*vectors, *reader.parameters.lets, *loads, *gates, readout]
    for statement in statements:
        draft.add(statement)
    return draft.finish()


def _meetings(gates: list[Gate]) -> int:
    return sum(len(stretch[0].qubits) == 2 for stretch in stretches(gates))


def _with_barriers_that_matter(gates: list[Gate], loaded: set[int]) -> list[Gate]:
    """Barriers on the qubits in use; or none, if none has gates on both sides.

    So the barrier of `measure_all` alone costs nothing.
    """
    first, last = dict.fromkeys(loaded, -1), dict.fromkeys(loaded, -1)
    for place, gate in enumerate(gates):
        for qubit in () if gate.kind.is_barrier else gate.qubits:
            first.setdefault(qubit, place)
            last[qubit] = place
    marks = [(n, g) for n, g in enumerate(gates) if g.kind.is_barrier and g.qubits[0] in first]
    after_gates = {mark.angle for place, mark in marks if first[mark.qubits[0]] < place}
    before_gates = {mark.angle for place, mark in marks if place < last[mark.qubits[0]]}
    spanned = first.keys() if after_gates & before_gates else set()
    return [gate for gate in gates if not gate.kind.is_barrier or gate.qubits[0] in spanned]
