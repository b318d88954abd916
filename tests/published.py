"""The papers' circuits, as a general compiler is given them."""

import math
from dataclasses import replace

from qiskit import QuantumCircuit
from qiskit.circuit.library import XXPlusYYGate, get_standard_gate_name_mapping

from rbsc.compiler.passes.context import Context
from rbsc.compiler.passes.native.decompose import with_cz
from rbsc.compiler.pipeline import PRESETS, Stage, extended
from rbsc.devices.catalog import resolve
from rbsc.ir.angle import Angle
from rbsc.ir.ops import Load
from rbsc.measurement.tomography import experiments
from rbsc.simulation.ideal.derive import derive
from rbsc.simulation.ideal.inputs import AngleTable, checked


def published_program(program, device, loader):
    """The program as the papers write it, before any device is involved, and its scheme."""
    ops = [replace(op, shape=loader) if isinstance(op, Load) else op for op in program.ops]
    context, pipeline = Context(resolve(device), published=True), PRESETS["paper"]
    analysed = extended([Stage("source", program.with_ops(ops))], pipeline.analyse, context)
    [((counted,), scheme)] = experiments(analysed[-1].program, True, True)
    return extended([Stage("tomography", counted)], pipeline.prepare, context)[-1].program, scheme


def bound_circuit(published, inputs, spelling):
    """RBS is spelled "xy" as XXPlusYYGate, or "figure" as Landman's Figure 1."""
    gates = published.gates
    if spelling == "figure":
        gates = [part for g in gates for part in (with_cz(g) if g.name == "rbs" else [g])]
    arrays = derive(published.lets, checked(published.inputs, inputs).rows(0, 1))
    angles = AngleTable([gate.angle or Angle() for gate in gates])(arrays)[:, 0]
    circuit = QuantumCircuit(published.qubits, len(published.measured))
    standard = get_standard_gate_name_mapping()
    for gate, angle in zip(gates, angles.tolist(), strict=True):
        if gate.name == "rbs":
            circuit.append(XXPlusYYGate(2 * angle, math.pi / 2), gate.qubits)
        else:
            circuit.append(
                standard[gate.name].base_class(*[angle][: bool(gate.angle)]), gate.qubits
            )
    circuit.measure(list(published.measured), range(circuit.num_clbits))
    return circuit
