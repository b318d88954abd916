"""Checking emitted circuits against the program that they came from."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbsc.build import Build
from rbsc.executor.general import general_executor
from rbsc.executor.inputs import Inputs, checked
from rbsc.executor.run import execute
from rbsc.executor.star import Star
from rbsc.ir.program import Program
from rbsc.ir.weights import Weights
from rbsc.readout.channels import channels
from rbsc.readout.estimators import estimate
from rbsc.targets.exact import Unreadable, exact_tally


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


def verify(build: Build, inputs: Inputs, tolerance: float) -> Verification:
    """Simulate the Qiskit circuits, decode their exact frequencies, and compare with `execute`."""
    batch = checked(build.program.inputs, inputs)
    faults = [fault for c in build.circuits for fault in build.machine.faults(c)]

    def failed(fault: str) -> Verification:
        return Verification(math.inf, tolerance, batch.size, (*faults, fault))

    if not batch.size:
        return failed("there is no input to verify on")
    if len(build.circuits) != len(build.parts):
        return failed(f"the readout needs {len(build.parts)} circuits")
    bond = _bond_bound(build.program)
    try:
        tallies = [
            exact_tally(circuit, part.angles(circuit, batch), part.events, bond)
            for circuit, part in zip(build.circuits, build.parts, strict=True)
        ]
    except Unreadable as fault:
        return failed(str(fault))
    lost = max(np.abs(1 - tally.kept).max() for tally in tallies)
    if lost > 0.5:
        return failed("most shots have the wrong Hamming weight")
    found = estimate(build.scheme, [channels(build.scheme, t) for t in tallies]).values.reshape(
        batch.size, -1
    )
    exact = execute(build.program, inputs).reshape(batch.size, -1)
    errors = np.abs(found - exact).max(axis=1)
    if build.scheme.method == "pairs" and not build.scheme.reference:
        errors = np.minimum(errors, np.abs(found + exact).max(axis=1))
    return Verification(float(max(errors.max(), lost)), tolerance, batch.size, tuple(faults))


def _bond_bound(program: Program) -> int:
    """A state of weight w has at most this many Schmidt terms; an ancilla may double them."""
    if isinstance(executor := general_executor(program), Star):
        return 2 * executor.branches
    half = len(program.active) // 2 + 1
    weight = min(Weights(program.ops).most(program.active), half)
    return 2 * sum(math.comb(half, min(left, weight - left)) for left in range(weight + 1))
