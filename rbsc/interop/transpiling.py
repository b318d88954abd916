"""The compiler as a Qiskit pass manager."""

from collections.abc import Callable
from functools import partial
from typing import Any

from qiskit import QuantumCircuit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import PassManager, TransformationPass

from rbsc.compiler.compiling import build
from rbsc.errors import RbscError
from rbsc.executor.inputs import checked
from rbsc.interop.reading import expressions_of, from_qiskit, measurements
from rbsc.passes.context import Objective
from rbsc.targets.build import Build
from rbsc.targets.catalog import resolve
from rbsc.targets.emit import parameters_of


def pass_manager(
    target: Any, *, objective: Objective = "fidelity", effort: float = 1.0, seed: int = 0
) -> PassManager:
    """A Qiskit pass manager that takes a measured circuit all the way to a device's own gates.

    It assumes that every qubit starts at 0, and keeps only the distribution of the measured bits,
    not the unitary. The circuit keeps its classical registers and its parameters. While it has
    parameters, dense layers are routed rather than resynthesised: their new angles would be no
    expressions of the old. `from_qiskit` and `compile` do not have that limit.

    Args:
        target: The device, in any form that `compile` takes.
        objective: What to make best: the expected "fidelity", two-qubit "gates", or their "depth".
        effort: How long to search, as a multiple of the default.
        seed: The same seed gives the same circuit.

    Raises:
        RbscError: If the device is unknown. Its `run` raises what `from_qiskit` and `compile` do,
            and refuses a circuit that measures nothing.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.x(0), circuit.append(rbsc.RBSGate(0.3), [0, 1]), circuit.measure_all()
        >>> rbsc.pass_manager("manila").run(circuit).count_ops()["cx"]
        1
    """
    settings = {"preset": "default", "objective": objective, "effort": effort, "seed": seed}
    return PassManager([_Compile(partial(build, machine=resolve(target), settings=settings))])


class _Compile(TransformationPass):
    def __init__(self, build_for_device: Callable[..., Build]) -> None:
        super().__init__()
        self._build = build_for_device

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        circuit = dag_to_circuit(dag)
        bits = measurements(circuit)
        if not bits:
            raise RbscError("the circuit measures nothing, and only measured bits are preserved")
        program = from_qiskit(circuit)
        built = self._build(program, keeps_angles=bool(circuit.parameters))
        (emitted,), native = built.circuits, built.parts[0].program
        if circuit.parameters:
            names = parameters_of(native)
            angles = expressions_of(names, circuit.parameters)
            values = dict(zip(names.values(), angles, strict=True))
        else:
            values = built.angles(0, checked({}, {}))[0]
        emitted = emitted.assign_parameters(values)
        result = QuantumCircuit(*emitted.qregs, circuit.clbits, *circuit.cregs, name=circuit.name)
        result.metadata = circuit.metadata
        for instruction in emitted.data:
            if instruction.name != "measure":
                result.append(instruction, copy=False)
        result.measure(list(native.readout.qubits), list(bits))
        return circuit_to_dag(result)
