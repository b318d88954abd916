"""Checking emitted circuits against the program that they came from."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from rbsc.compiler.emit import can_emit, emit
from rbsc.compiler.executable import CompiledCircuit, Executable
from rbsc.compiler.pipeline import TOMOGRAPHY, Stage
from rbsc.devices.catalog import faults_on
from rbsc.errors import RbscError, WrongCircuit, warn
from rbsc.ir.program import Program
from rbsc.ir.weights import HammingWeights, total_weights
from rbsc.limits import MAX_BOND, MAX_VALUES, check_limit
from rbsc.measurement.events import Tally
from rbsc.simulation.aer import Unreadable
from rbsc.simulation.exact_counts import exact_tally, seconds_to_simulate
from rbsc.simulation.ideal.chain import Chain, TooEntangled, in_gates
from rbsc.simulation.ideal.dense.choice import general_simulator
from rbsc.simulation.ideal.dense.star import Star
from rbsc.simulation.ideal.derive import derive, valid_inputs
from rbsc.simulation.ideal.execute import execute
from rbsc.simulation.ideal.inputs import Batch, Inputs, checked

# The check before circuits are used takes at most this many forecast seconds, and inputs.
_QUICK_SECONDS, _QUICK_ROWS = 5.0, 4
# An error that this check lets pass. No budget of shots could show it, and a matrix that was stored
# in single precision causes less.
HARMLESS_ERROR = 1e-4
# Estimators that take a root turn the rounding error of a probability into this much.
_STAGE_TOLERANCE = 1e-6
# Two random inputs give an orthogonal matrix both determinants.
_STAGE_ROWS = 2
# A statevector of this many qubits is quick, however entangled.
_NARROW = 16


@dataclass(frozen=True)
class Verification:
    """Whether circuits give their program's values, from `Compiled.verify`. It is true if `ok`.

    Args:
        error: The largest difference in a value, or the largest share of shots discarded.
        tolerance: The largest error that passes.
        inputs: How many inputs were tried.
        faults: Why the circuits cannot run on the device or cannot be read, if that is so.

    Example:
        >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
        >>> verification = rbsc.compile(program, "manila").verify()
        >>> verification.ok, verification.inputs, verification.faults
        (True, 2, ())
    """

    error: float
    tolerance: float
    inputs: int
    faults: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether the error is within the tolerance, and there is no fault."""
        return self.error <= self.tolerance and not self.faults

    def __bool__(self) -> bool:
        return self.ok

    def to_dict(self) -> dict[str, Any]:
        """The fields and `ok`, fit for JSON. An error that is not finite becomes None.

        Example:
            >>> rbsc.Verification(error=0.5, tolerance=1e-7, inputs=2).to_dict()
            {'ok': False, 'error': 0.5, 'tolerance': 1e-07, 'inputs': 2, 'faults': []}
        """
        error = self.error if math.isfinite(self.error) else None
        fields = {"tolerance": self.tolerance, "inputs": self.inputs, "faults": list(self.faults)}
        return {"ok": self.ok, "error": error, **fields}

    def __str__(self) -> str:
        verdict = "verified" if self.ok else "NOT verified"
        summary = f"largest error {self.error:.1e} on {self.inputs} inputs"
        return "; ".join([f"{verdict}: {summary}", *self.faults])


def verify(executable: Executable, inputs: Inputs, tolerance: float) -> Verification:
    """Simulate the Qiskit circuits, decode their exact frequencies, and compare with `execute`."""
    batch = checked(executable.program.inputs, inputs)
    faults = tuple(fault for c in executable.circuits for fault in faults_on(executable.device, c))
    try:
        error = _largest_error(executable, batch, _bond_of(executable), zero=0)
    except Unreadable as fault:
        error, faults = math.inf, (*faults, str(fault))
    return Verification(error, tolerance, batch.size, faults)


def verify_before_use(executable: Executable, batch: Batch | None = None) -> None:
    """Refuse wrong circuits. If checking them would be slow, warn that they were not checked.

    They are tried on a few rows of `batch`, or on random inputs.
    """
    bond = _bond_of(executable)
    seconds = sum(
        seconds_to_simulate(circuit, compiled.events, bond)
        for copy in executable.copies
        for circuit, compiled in zip(copy.circuits, copy.compiled, strict=False)
    )
    if seconds > _QUICK_SECONDS:
        return _warn_unverified("simulating them would take more than a few seconds")
    rows = int(min(_QUICK_ROWS, _QUICK_SECONDS / max(seconds, 1e-9)))
    needs, random = executable.program.inputs, np.random.default_rng(0)
    if batch is None or not batch.size:
        batch = checked(needs, valid_inputs(executable.program, rows, random))
    sample = batch.at(random.permutation(batch.size)[:rows])
    try:
        error = _largest_error(executable, checked(needs, sample), bond, zero=HARMLESS_ERROR)
    except (Unreadable, RbscError) as reason:
        return _warn_unverified(str(reason))
    if not error <= HARMLESS_ERROR:
        raise WrongCircuit(
            f"the circuits do not give the program's values: they are off by {error:.2g}. Unless "
            "you edited them, please report this program; verify=False (--no-verify) goes on anyway"
        )
    return None


def _warn_unverified(reason: str) -> None:
    warn(f"the circuits were not verified: {reason}")


def verify_stages(executable: Executable) -> None:
    """Execute every stage of one copy on random inputs. Refuse the first that changes the value."""
    inputs = valid_inputs(executable.program, _STAGE_ROWS, np.random.default_rng(0))
    bond, scheme = _bond_of(executable), executable.scheme

    def values_of(program: Program) -> np.ndarray:
        own = {name: inputs[name] for name in program.inputs}
        size = math.prod(program.readout.shape)
        # Between its Hadamards an RBS fills too many sectors for the executor, but not for Aer.
        if can_emit(program):
            unchecked = replace(program, expects=())
            compiled, circuit = CompiledCircuit([Stage("", unchecked)], "device"), emit(unchecked)
            angles = compiled.angles(circuit, checked(program.inputs, own))
            values = exact_tally(circuit, angles, compiled.events, bond).counts
        else:
            values = execute(program, own)
        return np.broadcast_to(values.reshape(-1, size), (_STAGE_ROWS, size))

    def compare(name: str, found: np.ndarray, expected: np.ndarray) -> None:
        if not (error := np.abs(found - expected).max()) <= _STAGE_TOLERANCE:
            raise WrongCircuit(f"the {name} pass changed a value of the program by {error:.2g}")

    exact = values_of(executable.program)
    counted = [values_of(compiled.counted) for compiled in executable.compiled]
    for compiled, frequencies in zip(executable.compiled, counted, strict=True):
        expected = exact
        for (_, before), (name, after) in pairwise(compiled.stages):
            if name == TOMOGRAPHY:
                # It turns the value into frequencies, from which the scheme must get it back.
                found = scheme.uncorrected(list(map(Tally.ideal, counted))).values
                compare(name, scheme.with_unmeasured_signs(found, exact, HARMLESS_ERROR), exact)
                expected = frequencies
            elif after != before:
                compare(name, values_of(after), expected)


def _largest_error(executable: Executable, batch: Batch, bond: int, zero: float) -> float:
    """A scheme is forgiven the signs that it loses at an amplitude smaller than `zero`."""
    if not batch.size:
        raise Unreadable("there is no input to verify on")
    if len(executable.circuits) != len(executable.compiled):
        raise Unreadable(f"the readout needs {len(executable.compiled)} circuits")
    if executable.packed:
        try:
            copies = executable.as_edited()
        except RbscError as fault:
            raise Unreadable(str(fault)) from None
        return max(_largest_error(copy, batch, bond, zero) for copy in copies)
    found, lost = exact_values(executable, batch, bond)
    if found is None:
        return lost
    exact = execute(executable.program, batch.rows(0, batch.size)).reshape(found.shape)
    found = executable.scheme.with_unmeasured_signs(found, exact, zero)
    return max(float(np.abs(found - exact).max()), lost)


def exact_values(
    executable: Executable, batch: Batch, bond: int | None = None
) -> tuple[np.ndarray | None, float]:
    """What one copy's circuits give with endless shots; and the largest share of them discarded."""
    scheme, bond = executable.scheme, bond or _bond_of(executable)
    check_limit("values to verify", math.prod(scheme.shape), MAX_VALUES)
    tallies = [
        exact_tally(circuit, compiled.angles(circuit, batch), compiled.events, bond)
        for circuit, compiled in zip(executable.circuits, executable.compiled, strict=True)
    ]
    lost = float(max(np.abs(1 - tally.kept).max() for tally in tallies))
    # With most shots of the wrong Hamming weight, there is nothing to estimate from.
    return None if lost > 0.5 else scheme.uncorrected(tallies).values, lost


def _bond_of(executable: Executable) -> int:
    """Where the weight says too little, the bond dimension that a random input reaches."""
    bound, found = _bond_bound(executable.program), []
    if bound <= MAX_BOND or len(executable.program.active) <= _NARROW:
        return bound
    inputs = valid_inputs(executable.program, 1, np.random.default_rng(0))
    with suppress(TooEntangled):
        for program in (in_gates(compiled.mapped) for compiled in executable.compiled):
            found.append(Chain(program, derive(program.lets, inputs), 1).largest_bond)
        # Half way through a gate it may be twice that.
        return min(bound, 2 * max(found))
    return bound


def _bond_bound(program: Program) -> int:
    """A state of weight w has at most this many Schmidt terms; an ancilla may double them."""
    weights = total_weights(HammingWeights(program.ops).groups)
    if isinstance(executor := general_simulator(program, weights), Star):
        return 2 * executor.branches
    half = len(program.active) // 2 + 1
    weight = min(max(weights), half)
    return 2 * sum(math.comb(half, min(left, weight - left)) for left in range(weight + 1))
