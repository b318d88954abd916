"""Values that are probabilities already."""

from dataclasses import replace

from rbsc.ir.program import Program
from rbsc.ir.readouts import Interference, Overlap
from rbsc.ir.weights import Group, HammingWeights, expectations
from rbsc.readout.schemes.base import Scheme, expecting_total, groups_with_reference


class Direct(Scheme):
    """One circuit, in which each value is the frequency of an event."""

    name = "direct"
    value_range = (0, 1)
    shot_variance = 0.25

    def circuits(self, program: Program) -> tuple[Program, ...]:
        match program.readout:
            case Overlap() | Interference(name=str()):
                return (expecting_total(program, HammingWeights(program.ops)),)
            case Interference(ancilla=ancilla):
                # The program brings its own ancilla, and the closing gates change the weights.
                groups = groups_with_reference(program)
                others = (Group(qubits - {ancilla}, allowed) for qubits, allowed in groups)
                expects = expectations(group for group in others if group.qubits)
                return (replace(program, expects=expects),)
        return (program,)
