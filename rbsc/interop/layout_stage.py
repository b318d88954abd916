"""The compiler as the layout stage of Qiskit's own pass managers.

Their init stage comes first, and unrolls every gate on three qubits or more. A loader then takes
exponentially many gates, and no longer shows as one. So it is unrolled between two marks on each
qubit, by which this stage puts it back. A mark is an Ry of an unbound angle, which no pass moves
or merges, and which does nothing once that is 0.
"""

from copy import copy
from functools import partial
from typing import Any
from uuid import uuid4

from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.passmanager import ConditionalController
from qiskit.transpiler import PassManager, TransformationPass
from qiskit.transpiler.passes import HLSConfig
from qiskit.transpiler.passes.synthesis.plugin import HighLevelSynthesisPlugin

from rbsc.api.compiling import compile_executable, loads_nothing
from rbsc.compiler.executable import Executable
from rbsc.devices.catalog import resolve
from rbsc.errors import RbscError, warn
from rbsc.interop.gate import RBSGate
from rbsc.interop.states import prepared
from rbsc.interop.transpiling import CompilePass
from rbsc.ir.angle import Angle
from rbsc.ir.gates import Gate
from rbsc.ir.program import Program
from rbsc.synthesis.controls import controlled

# Qiskit's names for an RBS under one or two controls, which may be open.
_CONTROLLED = "crbs", "crbs_o0", "ccrbs", "ccrbs_o0", "ccrbs_o1", "ccrbs_o2"


def layout_stage(config: Any, default: PassManager) -> PassManager:
    marker, controls = _Marker(), [(_ControlledRBS(), dict[str, Any]())]
    ours: dict[str, Any] = {"state_preparation": [(marker, {})]} | dict.fromkeys(
        _CONTROLLED, controls
    )
    # Below level 3, Qiskit builds its init stage after this one, from the same configuration.
    config.hls_config = copy(config.hls_config or HLSConfig())
    config.hls_config.methods = ours | config.hls_config.methods
    has_gates = config.target is not None and len(config.target.operation_names) > 0
    device = config.target if has_gates else config.coupling_map
    otherwise = ConditionalController(default.to_flow_controller(), condition=_has_no_layout)
    return PassManager([_CompileIfPossible(device, config.seed_transpiler, marker), otherwise])


def _has_no_layout(properties: Any) -> bool:
    return properties["layout"] is None


class _ControlledRBS(HighLevelSynthesisPlugin):
    """Unrolls it as rbsc would, so that the weight stays known."""

    def run(self, high_level_object: Any, *_: Any, **__: Any) -> QuantumCircuit | None:
        gate = high_level_object
        if not isinstance(getattr(gate, "base_gate", None), RBSGate):
            return None
        circuit, count = QuantumCircuit(gate.num_qubits), gate.num_ctrl_qubits
        rotation = Gate("rbs", (count, count + 1), Angle(1.0))
        for part in controlled(rotation, {n: bool(gate.ctrl_state >> n & 1) for n in range(count)}):
            if part.angle:
                circuit.append(RBSGate(part.angle.constant * gate.params[0]), part.qubits)
            else:
                circuit.cz(*part.qubits)
        return circuit


class _Marker(HighLevelSynthesisPlugin):
    def __init__(self) -> None:
        # Each preparation, with the angles of the marks before and after it.
        self._marked: list[tuple[Any, list[Any], list[Any]]] = []

    def run(self, high_level_object: Any, *_: Any, **__: Any) -> QuantumCircuit | None:
        gate, count = high_level_object, high_level_object.num_qubits
        # One on fewer qubits is unrolled after this stage, which would leave its marks.
        if count < 3 or not prepared(gate, tuple(range(count)), ""):
            return None
        before, after = ([*ParameterVector(f"rbsc_mark_{uuid4().hex}", count)] for _ in range(2))
        self._marked.append((gate, before, after))
        circuit = gate.definition.copy_empty_like()
        for qubit, angle in enumerate(before):
            circuit.ry(angle, qubit)
        for step in gate.definition.data:
            circuit.append(step)
        for qubit, angle in enumerate(after):
            circuit.ry(angle, qubit)
        return circuit

    def undone(self, circuit: QuantumCircuit) -> tuple[QuantumCircuit, QuantumCircuit]:
        """The circuit with its first preparations put back, and with them unrolled."""
        whole, marked, self._marked = circuit, self._marked, []
        for gate, before, after in marked:
            whole = _put_back(whole, gate, before, after)
        zeros = {angle: 0.0 for _, before, after in marked for angle in before + after}
        return (
            whole.assign_parameters(zeros, strict=False),
            circuit.assign_parameters(zeros, strict=False),
        )


def _put_back(circuit: QuantumCircuit, gate: Any, before: list, after: list) -> QuantumCircuit:
    """Only if its qubits begin with its marks. So an inverse or a control leaves it unrolled."""
    first: dict[Any, Any] = {}
    ends: dict[tuple[Any, str], int] = {}
    for place, step in enumerate(circuit.data):
        angle = str(step.params[0]) if step.name == "ry" else ""
        for qubit in step.qubits if step.name != "reset" or step.qubits[0] in first else ():
            first.setdefault(qubit, angle)
            ends.setdefault((qubit, angle), place)
    owners = {angle: qubit for qubit, angle in first.items()}
    qubits = [owners.get(str(angle)) for angle in before]
    last = {qubit: ends.get((qubit, str(a)), -1) for qubit, a in zip(qubits, after, strict=True)}
    if -1 in last.values():
        return circuit
    found = circuit.copy_empty_like()
    found.append(gate, qubits)
    for place, step in enumerate(circuit.data):
        if all(last.get(qubit, -1) < place for qubit in step.qubits):
            found._append(step)
    return found


class _CompileIfPossible(TransformationPass):
    """It sets no layout for a circuit that rbsc cannot take."""

    def __init__(self, device: Any, seed: int | None, marker: _Marker) -> None:
        super().__init__()
        self._device, self._seed, self._marker = device, abs(seed or 0), marker

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        whole, unrolled = self._marker.undone(dag_to_circuit(dag))
        step = CompilePass(partial(_compiled, self._device, self._seed), ignore_barriers=False)
        step.property_set = self.property_set
        try:
            if dag.num_vars or dag.num_stretches:
                raise RbscError("it has classical variables")
            return step.run(circuit_to_dag(whole))
        except RbscError as error:
            warn(f"Qiskit lays this circuit out, since rbsc cannot: {error}")
            return circuit_to_dag(unrolled)


def _compiled(device: Any, seed: int, program: Program, keeps_angles: bool) -> Executable:
    if loads_nothing(program):
        # It may be meant to follow another circuit.
        raise RbscError("nothing is loaded, so on qubits that are 0 its gates would do nothing")
    settings = {"preset": "default", "objective": "fidelity", "effort": 1.0, "seed": seed}
    return compile_executable(program, resolve(device), settings, keeps_angles=keeps_angles)
