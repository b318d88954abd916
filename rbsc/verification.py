"""Checking emitted circuits against the program that they came from."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit import QuantumCircuit

from rbsc.executor.inputs import Inputs, checked
from rbsc.executor.run import execute
from rbsc.ir.program import Program
from rbsc.ir.weights import Weights
from rbsc.readout.estimators import estimate
from rbsc.targets.catalog import Machine
from rbsc.targets.emit import uses
from rbsc.targets.exact import Unreadable, exact_tally

if TYPE_CHECKING:
    from rbsc.compiled import Compiled


@dataclass(frozen=True)
class Verification:
    """`error` is the largest difference in a value, or the largest share of shots discarded."""

    error: float
    tolerance: float
    inputs: int
    faults: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return self.error <= self.tolerance and not self.faults

    def __bool__(self) -> bool:
        return self.ok

    def to_dict(self) -> dict[str, Any]:
        error = self.error if math.isfinite(self.error) else None
        fields = {"tolerance": self.tolerance, "inputs": self.inputs, "faults": list(self.faults)}
        return {"ok": self.ok, "error": error, **fields}

    def __str__(self) -> str:
        verdict = "verified" if self.ok else "NOT verified"
        summary = f"largest error {self.error:.1e} on {self.inputs} inputs"
        return "; ".join([f"{verdict}: {summary}", *self.faults])


def verify(compiled: Compiled, inputs: Inputs, tolerance: float) -> Verification:
    """Simulate the Qiskit circuits, decode their exact frequencies, and compare with `execute`."""
    batch = checked(compiled.program.inputs, inputs)
    faults = [fault for c in compiled.circuits for fault in _device_faults(c, compiled.machine)]

    def failed(fault: str) -> Verification:
        return Verification(math.inf, tolerance, batch.size, (*faults, fault))

    if not batch.size:
        return failed("there is no input to verify on")
    if len(compiled.circuits) != len(compiled.parts):
        return failed(f"the readout needs {len(compiled.parts)} circuits")
    bond = _bond_bound(compiled.program)
    try:
        tallies = [
            exact_tally(circuit, part.angles(circuit, batch), part.events, bond)
            for circuit, part in zip(compiled.circuits, compiled.parts, strict=True)
        ]
    except Unreadable as fault:
        return failed(str(fault))
    lost = max(np.abs(1 - tally.kept).max() for tally in tallies)
    if lost > 0.5:
        return failed("most shots have the wrong Hamming weight")
    found = estimate(compiled.scheme, tallies).values.reshape(batch.size, -1)
    exact = execute(compiled.program, inputs).reshape(batch.size, -1)
    errors = np.abs(found - exact).max(axis=1)
    if compiled.scheme.method == "pairs" and not compiled.scheme.reference:
        errors = np.minimum(errors, np.abs(found + exact).max(axis=1))
    return Verification(float(max(errors.max(), lost)), tolerance, batch.size, tuple(faults))


def _device_faults(circuit: QuantumCircuit, machine: Machine) -> list[str]:
    faults = []
    for name, qubits in dict.fromkeys(uses(circuit)):
        if not machine.target.instruction_supported(name, qubits):
            faults.append(f"{name} on {qubits} is not native to {machine.device.name}")
        elif not machine.works(name, qubits):
            faults.append(f"{name} on {qubits} uses a dead qubit or coupler")
    return faults


def _bond_bound(program: Program) -> int:
    """A state of weight w has at most this many Schmidt terms; an ancilla may double them."""
    half = len(program.active) // 2 + 1
    weight = min(Weights(program.ops).most(program.active), half)
    return 2 * sum(math.comb(half, min(left, weight - left)) for left in range(weight + 1))
