"""Checking a cut program against the program that it came from."""

import math

import numpy as np

from rbsc.compiler.verification import (
    HARMLESS_ERROR,
    Verification,
    exact_values,
    verify,
    verify_before_use,
)
from rbsc.errors import WrongCircuit
from rbsc.hybrid.cutting.cut import Cut, Measure, Measured, Pieces, exactly
from rbsc.hybrid.cutting.executable import CutExecutable
from rbsc.simulation.aer import Unreadable
from rbsc.simulation.ideal.derive import valid_inputs
from rbsc.simulation.ideal.execute import execute
from rbsc.simulation.ideal.inputs import Batch, Inputs, checked

# The check before a run takes so many of its inputs.
_QUICK_ROWS = 2


def verify_cut(built: CutExecutable, inputs: Inputs, tolerance: float) -> Verification:
    """Simulate every piece's circuit exactly, round after round, and compare with `execute`.

    The pieces go through the first copy. Each other copy is checked on random inputs.
    """
    batch, random = checked(built.cut.program.inputs, inputs), np.random.default_rng(0)
    own = [
        verify(each, valid_inputs(each.program, _QUICK_ROWS, random), tolerance)
        for each in built.executables.values()
    ]
    faults = tuple(fault for each in own for fault in each.faults)
    error = max(each.error for each in own)

    def simulated(_: int, pieces: Pieces) -> Measured:
        executable = built.executables[pieces.round.shape].as_edited()[0]
        values, outputs = np.zeros_like(pieces.typical_squares), len(pieces.round.targets.T)
        if len((where := pieces.scales.nonzero())[0]):
            rows = checked(executable.program.inputs, pieces.inputs(executable.program, *where))
            if (found := exact_values(executable, rows)[0]) is None:
                raise Unreadable("most shots of a piece have the wrong Hamming weight")
            values[where] = found[:, :outputs]
        return Measured(
            values, np.zeros_like(values), np.zeros(values.shape[:2], bool), pieces.scales
        )

    try:
        if not batch.size:
            raise Unreadable("there is no input to verify on")
        for measure in (exactly, simulated):
            if not faults and error <= tolerance:
                error = max(error, _largest_error(built.cut, batch, measure))
    except Unreadable as fault:
        error, faults = math.inf, (str(fault),)
    return Verification(error, tolerance, batch.size, faults)


def verify_cut_before_use(built: CutExecutable, batch: Batch | None) -> None:
    program = built.cut.program
    if batch is None or not batch.size:
        batch = checked(program.inputs, valid_inputs(program, 1, np.random.default_rng(0)))
    verify_rounds(built.cut, batch)
    for each in built.executables.values():
        verify_before_use(each)


def verify_rounds(cut: Cut, batch: Batch) -> None:
    """Refuse rounds that would not give the program's values even if their circuits were right."""
    error = _largest_error(cut, batch.part(0, min(batch.size, _QUICK_ROWS)), exactly)
    if not error <= HARMLESS_ERROR:
        raise WrongCircuit(
            f"the pieces do not give the program's values: they are off by {error:.2g}. Please "
            "report this program; verify=False (--no-verify) goes on anyway"
        )


def _largest_error(cut: Cut, batch: Batch, measure: Measure) -> float:
    found = cut.values(cut.amplitudes(batch, measure)).values
    exact = execute(cut.program, batch.rows(0, batch.size))
    return float(np.abs(found - exact.reshape(-1, found.shape[1])).max())
