"""Reading OpenQASM 3, in any vendor's dialect. A gate that the file defines is the file's own."""

import re
from functools import partial
from typing import Any

import numpy as np
import openqasm3
from openqasm3 import ast
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import UnitaryGate
from qiskit_qasm3_import.converter import ConvertVisitor, GateBuilder

from rbsc.errors import RbscError
from rbsc.interop.vendors import BRAKET, COMMON
from rbsc.limits import MAX_BITS, MAX_GATES, MAX_QUBITS, check_limit

# Qiskit raises a gate to a power by way of its matrix.
_MOST_QUBITS_OF_A_POWER = 10
_PHYSICAL_QUBIT = re.compile(r"\$(\d{1,30})")
_COMMENT = re.compile(r"//.*|/\*[\s\S]*?\*/")
_UNITARY = re.compile(r"braket\s+unitary\s*\(\s*\[(.*)\]\s*\)(.*)")


def circuit_from_qasm3(text: str) -> QuantumCircuit:
    physical = map(int, _PHYSICAL_QUBIT.findall(_COMMENT.sub("", text)))
    check_limit("qubits", max(physical, default=0) + 1, MAX_QUBITS)
    return _Converter().convert(openqasm3.parse(text), source=text).circuit


class _Converter(ConvertVisitor):
    """Qiskit's converter, with more gates, and with sizes checked before anything is built."""

    def __init__(self) -> None:
        super().__init__()
        self._sizes: dict[str, int] = {}  # in gates, of those that the file defines
        self._gates = 0

    def visit_Program(self, node: ast.Program, context: Any) -> Any:
        includes = any(isinstance(statement, ast.Include) for statement in node.statements)
        own = set(map(_declared_name, node.statements))
        for name, known in (COMMON if includes else COMMON | BRAKET).items():
            if name not in own:
                super()._define_gate(name, *known, node, context)
        return super().visit_Program(node, context)

    def visit_Include(self, node: ast.Include, context: Any) -> Any:
        if node.filename not in ("stdgates.inc", "qelib1.inc"):
            raise RbscError(
                f"it includes {node.filename}; put those definitions in the file itself"
            )
        return context

    def visit_QubitDeclaration(self, node: ast.QubitDeclaration, context: Any) -> Any:
        size = 1 if node.size is None else self._resolve_constant_int(node.size, context)
        check_limit("qubits", context.circuit.num_qubits + size, MAX_QUBITS)
        return super().visit_QubitDeclaration(node, context)

    def visit_ClassicalDeclaration(self, node: ast.ClassicalDeclaration, context: Any) -> Any:
        if isinstance(node.type, ast.BitType) and node.type.size is not None:
            size = self._resolve_constant_int(node.type.size, context)
            check_limit("classical bits", context.circuit.num_clbits + size, MAX_BITS)
        return super().visit_ClassicalDeclaration(node, context)

    def visit_QuantumGateDefinition(self, node: ast.QuantumGateDefinition, context: Any) -> Any:
        outside, self._gates = self._gates, 0
        context = super().visit_QuantumGateDefinition(node, context)
        self._sizes[node.name.name], self._gates = max(self._gates, 1), outside
        return context

    def _define_gate(self, name: str, builder: GateBuilder, *rest: Any) -> Any:
        """For the file's own gates. Qiskit would bind their angles in alphabetical order."""
        *_, node, _ = rest
        by_name = {parameter.name: parameter for parameter in builder._definition.parameters}
        order = [by_name[argument.name] for argument in node.arguments]
        make = partial(_OwnGate, name, builder._definition, order)
        return super()._define_gate(name, make, *rest)

    def visit_QuantumGate(self, node: ast.QuantumGate, context: Any) -> Any:
        operands = (self._resolve_qarg(each, context) for each in node.qubits)
        width = max(len(each) if hasattr(each, "__len__") else 1 for each in operands)
        self._gates += width * self._sizes.get(node.name.name, 1)
        check_limit("gates", self._gates, MAX_GATES)
        self._check_modifiers(node, context)
        return super().visit_QuantumGate(node, context)

    def visit_QuantumPhase(self, node: ast.QuantumPhase, context: Any) -> Any:
        self._check_modifiers(node, context)
        return super().visit_QuantumPhase(node, context)

    def _check_modifiers(self, node: ast.QuantumGate | ast.QuantumPhase, context: Any) -> None:
        for modifier in node.modifiers:
            if modifier.modifier is ast.GateModifierName.pow:
                check_limit("qubits under pow", len(node.qubits), _MOST_QUBITS_OF_A_POWER)
            elif modifier.argument is not None:
                controls = self._resolve_constant_int(modifier.argument, context)
                check_limit("controls for the qubits given", controls, len(node.qubits))

    def visit_Pragma(self, node: ast.Pragma, context: Any) -> Any:
        """Read Braket's pragma for a unitary, skip those on how to run, and refuse any other."""
        if unitary := _UNITARY.fullmatch(node.command.strip()):
            rows = re.findall(r"\[([^][]*)\]", re.sub(r"\s", "", unitary[1]).replace("im", "j"))
            matrix = np.array([[complex(entry) for entry in row.split(",")] for row in rows])
            (barrier,) = openqasm3.parse(f"barrier {unitary[2]};").statements
            qubits = [self._resolve_qarg(each, context) for each in barrier.qubits]
            # Its first qubit is the most significant.
            context.circuit.append(UnitaryGate(matrix), qubits[::-1])
        elif node.command.split()[:2] not in (["braket", "result"], ["braket", "verbatim"]):
            raise RbscError(f"rbsc cannot follow the pragma {node.command.strip()}")
        return context


def _declared_name(statement: ast.Statement | ast.Pragma) -> str | None:
    match statement:
        case (
            ast.QuantumGateDefinition(name=declared)
            | ast.QubitDeclaration(qubit=declared)
            | ast.ClassicalDeclaration(identifier=declared)
            | ast.IODeclaration(identifier=declared)
            | ast.AliasStatement(target=declared)
        ):
            return declared.name
    return None


class _OwnGate(Gate):
    """A gate that the file defines. Its definition is made only once it is needed."""

    def __init__(self, name: str, body: QuantumCircuit, order: list[Any], *angles: Any) -> None:
        if len(angles) != len(order):
            raise RbscError(f"the gate {name} takes {len(order)} angles, not {len(angles)}")
        # Under a control, Qiskit would take a gate with one of its own names for its own.
        super().__init__(f"{name} of the file", body.num_qubits, list(angles))
        self._body, self._order = body, order

    def _define(self) -> None:
        angles = dict(zip(self._order, self.params, strict=True))
        self.definition = self._body.assign_parameters(angles)
