"""The compiler as a Qiskit pass manager."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import QuantumRegister
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import Layout, PassManager, TransformationPass

from rbsc.api.compiling import choice_of_qubits, compile_executable, usable_part
from rbsc.compiler.emit import parameters_of
from rbsc.compiler.executable import Executable
from rbsc.compiler.passes.context import Objective
from rbsc.devices.catalog import resolve
from rbsc.interop.instructions import split_at_measurements
from rbsc.interop.parameters import Parameters
from rbsc.interop.reading import program_of
from rbsc.ir.program import Program
from rbsc.ir.readouts import WholeState
from rbsc.simulation.ideal.inputs import checked


def pass_manager(
    target: Any,
    *,
    objective: Objective = "fidelity",
    effort: float = 1.0,
    seed: int = 0,
    ignore_barriers: bool = False,
    qubits: Iterable[int] | str | None = None,
    avoid: Iterable[int] | str | None = None,
) -> PassManager:
    """A Qiskit pass manager that takes a circuit all the way to a device's own gates.

    It assumes that every qubit starts at 0, so it does not keep the unitary. It keeps the
    distribution of the measured bits; or, if nothing is measured, the final state up to a phase.
    The result has the circuit's classical registers and parameters, and a `layout` for
    `apply_layout`. While it has parameters, dense layers are routed rather than resynthesised:
    their new angles would be no expressions of the old. `from_qiskit` and `compile` do not have
    that limit.

    Args:
        target: The device, in any form that `compile` takes.
        objective: What to make best: the expected "fidelity", two-qubit "gates", or their "depth".
        effort: How long to search, as a multiple of the default.
        seed: The same seed gives the same circuit.
        ignore_barriers: Optimise as if there were none. By default they stay, and nothing is merged
            or cancelled across them.
        qubits, avoid: Use only these qubits of the device, and none of these, as in `compile`.

    Raises:
        RbscError: If the device or a qubit is unknown. Its `run` raises what `from_qiskit` and
            `compile` do.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.x(0), circuit.append(rbsc.RBSGate(0.3), [0, 1]), circuit.measure_all()
        >>> rbsc.pass_manager("manila").run(circuit).count_ops()["cx"]
        1
    """
    settings = {"preset": "default", "objective": objective, "effort": effort, "seed": seed}
    settings |= choice_of_qubits({"qubits": qubits, "avoid": avoid}, device := resolve(target))
    for_device = partial(compile_executable, device=device, settings=settings)
    return PassManager([CompilePass(for_device, ignore_barriers)])


class CompilePass(TransformationPass):
    def __init__(self, for_device: Callable[..., Executable], ignore_barriers: bool) -> None:
        super().__init__()
        self._compile, self._ignores_barriers = for_device, ignore_barriers

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        circuit = dag_to_circuit(dag)
        bits = split_at_measurements(circuit).bits
        program = program_of(circuit, None, "drop" if self._ignores_barriers else "keep")
        if not bits:
            used = sorted({qubit for op in program.ops for qubit in op.qubits})
            program = replace(program, readout=WholeState((tuple(used) or (0,),)))
        built = self._compile(program, keeps_angles=bool(circuit.parameters))
        (emitted,), native = built.circuits, built.compiled[0].program
        if circuit.parameters:
            names = parameters_of(native)
            angles = Parameters(circuit.parameters).expressions(names, native.lets)
            values = dict(zip(names.values(), angles, strict=True))
        else:
            values = built.angles(0, checked({}, {}))[0]
        emitted = emitted.assign_parameters(values)
        result = QuantumCircuit(*emitted.qregs, circuit.clbits, *circuit.cregs, name=circuit.name)
        result.metadata = circuit.metadata
        for instruction in emitted.data:
            if instruction.name != "measure":
                result.append(instruction, copy=False)
        if bits:
            placed = dict(zip(program.readout.qubits, native.readout.qubits, strict=True))
            result.measure([placed[qubit] for qubit in bits.values()], list(bits))
        # A parameter whose gates have gone must stay, or the user's rows of values would not fit.
        result.global_phase = sum(p for p in circuit.parameters if not result.has_parameter(p))
        self._set_layout(circuit, program, built)
        return circuit_to_dag(result)

    def _set_layout(self, circuit: QuantumCircuit, program: Program, built: Executable) -> None:
        """Set the layout. All qubits start at 0, so each may be said to start where it ends."""
        native, usable = built.compiled[0].program, usable_part(built.device, built.settings).qubits
        places = dict(zip(program.readout.qubits, native.readout.qubits, strict=True))
        for source, qubit in native.layout:
            if qubit not in places.values():
                places.setdefault(source, qubit)
        # An observable may yet measure a qubit that has no gate, so those get usable ones first.
        free = sorted(set(range(native.qubits)) - set(places.values()))
        spare = iter(sorted(free, key=lambda qubit: qubit not in usable))
        ancillas = QuantumRegister(native.qubits - circuit.num_qubits, "ancilla")
        if any(register.name == ancillas.name for register in circuit.qregs):
            ancillas = QuantumRegister(ancillas.size)
        qubits = [*circuit.qubits, *ancillas]
        layout = Layout(
            {q: places[n] if n in places else next(spare) for n, q in enumerate(qubits)}
        )
        for register in (*circuit.qregs, *[ancillas] * bool(ancillas)):
            layout.add_register(register)
        self.property_set["layout"] = layout
        self.property_set["original_qubit_indices"] = {q: n for n, q in enumerate(qubits)}
