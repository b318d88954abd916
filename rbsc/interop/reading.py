"""A Qiskit circuit as an rbsc program."""

import math

from qiskit import QuantumCircuit

from rbsc.errors import RbscError
from rbsc.interop.instructions import Reader, measurements
from rbsc.interop.ladders import with_fbs
from rbsc.interop.parameters import Parameters
from rbsc.interop.spellings import with_rbs
from rbsc.ir.gates import Gate
from rbsc.ir.parser import parse
from rbsc.ir.program import Draft, Program, Statement
from rbsc.ir.readouts import Probabilities, Readout
from rbsc.synthesis.hops import nearest


def from_qiskit(circuit: QuantumCircuit, *, read: str | None = None) -> Program:
    """The program that a Qiskit circuit is, started from all zeros, with its RBS gates recognised.

    Args:
        circuit: Its parameters become inputs of the same names, and a `ParameterVector` one vector.
            In a name, each run of other signs than letters and digits becomes `_`.
        read: A readout, such as "amplitudes 0:4"; amplitudes are up to the circuit's global phase.
            By default, the probabilities of the measured qubits in the order of their bits, or of
            all qubits if none is measured.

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
    draft, reader = Draft(circuit.num_qubits), Reader(Parameters(circuit.parameters))
    measured = tuple(measurements(circuit).values()) or tuple(range(circuit.num_qubits))
    readout: Readout = Probabilities((measured,))
    if read is not None:
        readout = parse(f"qubits {circuit.num_qubits}\nread {read}").readout
    reader.read(circuit, range(circuit.num_qubits), is_outermost=True)
    # A ladder may hide in a spelling, and a spelling's search may take a ladder's gates.
    gates, phase = with_rbs(with_fbs(reader.gates))
    gates, phase = with_fbs(gates), phase + reader.phase
    if readout.is_signed and not phase.terms and abs(nearest(phase.constant)) == math.pi:
        gates = _negated(gates)
    statements: list[Statement] = [*reader.parameters.lets, *gates, readout]
    for statement in statements:
        draft.add(statement)
    return draft.finish()


def _negated(gates: list[Gate]) -> list[Gate]:
    """A Z is −1 on a qubit that is 1."""
    if gates and gates[0].name == "x":
        return [gates[0], Gate("z", gates[0].qubits), *gates[1:]]
    return [*(Gate(name, (0,)) for name in "xzx"), *gates]
